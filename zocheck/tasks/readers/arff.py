"""Weka's ARFF, dense or sparse. SciPy's reader will not do: it refuses sparse rows and strings."""

from __future__ import annotations

import re

from zocheck.errors import InputError
from zocheck.tasks.readers.memory import require_room
from zocheck.tasks.readers.table import Table
from zocheck.tasks.readers.text import quoted

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_SIGNATURE = re.compile(r"(?:\s*+%.*+)*\s*+@(?:relation|attribute)\b", re.IGNORECASE)
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{.*\}}|[a-z]+).*", re.IGNORECASE)
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[,{{}}]|[^\s,{{}}%]+")


def looks_like_arff(content: str) -> bool:
    """Whether the first line that is no comment declares a relation."""
    return _SIGNATURE.match(content) is not None


def arff_table(content: str, name: str) -> Table:
    """The attributes as columns. Nominal ones are categories, even if their values are numbers."""
    lines = [(at, line) for at, text in enumerate(content.split("\n"), 1) if (line := text.strip())]
    lines = [(at, line) for at, line in lines if not line.startswith("%")]
    start = next((k for k, (_, line) in enumerate(lines) if line.lower().startswith("@data")), len(lines))
    names: list[str] = []
    defaults, nominal = [], set()
    for at, line in lines[:start]:
        if line.lower().startswith("@relation"):
            continue
        match = _ATTRIBUTE.fullmatch(line)
        if match is None or match[2].lower() == "relational":
            raise InputError(f"{name}, line {at}: {quoted(line)} is neither @data nor a plain @attribute")
        levels = _cells(_TOKEN.findall(match[2])[1:-1]) if match[2].startswith("{") else None
        if levels:
            nominal.add(len(names))
        names.append(_unquoted(match[1]))
        defaults.append(levels[0] if levels else "0")
    body = lines[start + 1 :]
    if not body or not names:
        raise InputError(f"{name} holds no samples: it needs @attribute lines, then @data and rows")
    require_room(name, len(body) * len(names), cost=16)
    rows = [_row(line, defaults, f"{name}, line {at}") for at, line in body]
    return Table(
        name, names, list(zip(*rows, strict=True)), [at for at, _ in body], nominal=nominal, typed=True
    )


def _row(line: str, defaults: list[str], where: str) -> list[str]:
    tokens = [token for token in _TOKEN.findall(line) if not token.startswith("%")]
    if "{" in tokens[1:]:
        raise InputError(f"{where}: the row has a weight in braces, and weights are not supported")
    if tokens[0] != "{":
        cells = _cells(tokens) if "," in tokens else list(map(_unquoted, tokens))
        if cells[len(defaults) :] == [""]:
            cells.pop()
        if len(cells) != len(defaults):
            raise InputError(f"{where}: there are {len(defaults)} attributes, but {len(cells)} values")
        return cells
    cells = list(defaults)
    for pair in filter(None, _cells(tokens[1:-1])):
        index, _, value = pair.partition(" ")
        if tokens[-1] != "}" or not (index.isdecimal() and len(index) < 10 and int(index) < len(cells)):
            raise InputError(
                f"{where}: a sparse row is {{index value, ...}}, with indices below {len(cells)}"
            )
        cells[int(index)] = value
    return cells


def _cells(tokens: list[str]) -> list[str]:
    """The values between commas."""
    cells = [""]
    for token in tokens:
        if token == ",":
            cells.append("")
        else:
            cells[-1] = f"{cells[-1]} {_unquoted(token)}".strip()
    return cells


def _unquoted(token: str) -> str:
    is_quoted = len(token) > 1 and token[0] == token[-1] and token[0] in "'\""
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if is_quoted else token
