"""Faulty claims grouped by the one from which they inherit their fault, and the graph of such a group."""

from __future__ import annotations

import graphlib
from dataclasses import dataclass
from html import escape
from statistics import fmean

from zocheck.claims.base import Doubt, Verdict
from zocheck.claims.decisions import Audit, Decision

_COLUMN, _NODE, _ROW, _HEIGHT = 156, 134, 31, 22


@dataclass(frozen=True)
class Cause:
    """A faulty claim that inherits from no other, and those that fall with it, each after its sources."""

    root: Decision
    casualties: tuple[Decision, ...]

    @property
    def refutations(self) -> int:
        return sum(decision.verdict is Verdict.REFUTED for decision in (self.root, *self.casualties))


def _causes(audit: Audit) -> list[Cause]:
    faulty = {
        decision.id: decision
        for decision in audit.claims
        if decision.verdict is Verdict.REFUTED or decision.finding.doubt is Doubt.GAP
    }
    sources = {id: [other for other in d.claim.inherits if other in faulty] for id, d in faulty.items()}
    roots: dict[str, set[str]] = {}
    for id in graphlib.TopologicalSorter(sources).static_order():
        roots[id] = set().union(*(roots[source] for source in sources[id])) or {id}
    found = (
        Cause(faulty[root], tuple(faulty[id] for id in roots if root in roots[id] and id != root))
        for root in faulty
        if not sources[root]
    )
    return sorted(found, key=lambda cause: -len(cause.casualties))


def errors(audit: Audit) -> list[Cause]:
    """The causes that are refuted, the one with most casualties first."""
    return [cause for cause in _causes(audit) if cause.root.verdict is Verdict.REFUTED]


def gaps(audit: Audit) -> list[Cause]:
    """The causes that only leave a proof incomplete."""
    return [cause for cause in _causes(audit) if cause.root.verdict is not Verdict.REFUTED]


def _layout(sources: dict[str, list[str]]) -> dict[tuple[str, int], float]:
    """The row of each claim in its column, and of its line in each later column that the line crosses."""
    column: dict[str, int] = {}
    for id in sources:
        column[id] = max((column[source] + 1 for source in sources[id]), default=0)
    row: dict[tuple[str, int], float] = {}
    for place in range(max(column.values()) + 1):
        wishes = {
            id: fmean([row[source, place - 1] for source in sources[id]] or [0])
            for id in sources
            if column[id] == place
        } | {
            source: row[source, place - 1]
            for id in sources
            for source in sources[id]
            if column[source] < place < column[id]
        }
        for index, id in enumerate(sorted(wishes, key=wishes.__getitem__)):
            row[id, place] = index - (len(wishes) - 1) / 2
    return row


def graph(cause: Cause) -> str:
    """An SVG picture in which each claim links to its entry, and stands to the right of its sources."""
    members = {decision.id: decision for decision in (cause.root, *cause.casualties)}
    sources = {id: [other for other in d.claim.inherits if other in members] for id, d in members.items()}
    row = _layout(sources)
    column = {id: min(place for other, place in row if other == id) for id in members}
    top = min(row.values()) - 0.5

    def level(id: str, place: int) -> float:
        return (row[id, place] - top) * _ROW

    lines, boxes, between = [], [], _COLUMN - _NODE
    for id, decision in members.items():
        for source in sources[id]:
            path = f"M{column[source] * _COLUMN + _NODE} {level(source, column[source])}"
            for place in range(column[source] + 1, column[id] + 1):
                arrives = place == column[id]
                x, old = place * _COLUMN, level(source, place - 1)
                new = level(id if arrives else source, place)
                path += f"C{x - between / 2} {old} {x - between / 2} {new} {x} {new}"
                path += "" if arrives else f"h{_NODE}"
            lines.append(f'<path d="{path}"/>')
        x, y = column[id] * _COLUMN, level(id, column[id])
        boxes.append(
            f'<a href="#{escape(id)}" class="{"cause" if decision is cause.root else "casualty"}">'
            f"<title>{escape(decision.claim.where)}</title>"
            f'<rect x="{x}" y="{y - _HEIGHT / 2}" width="{_NODE}" height="{_HEIGHT}" rx="4"/>'
            f'<text x="{x + _NODE / 2}" y="{y}">{escape(id)}</text></a>'
        )
    width, height = max(column.values()) * _COLUMN + _NODE + 2, -2 * top * _ROW
    return (
        f'<svg class="graph" viewBox="-1 0 {width} {height}" '
        f'aria-label="What falls with {escape(cause.root.id)}">'
        f"{''.join(lines + boxes)}</svg>"
    )
