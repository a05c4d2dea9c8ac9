"""Which column of a table holds the labels, which hold features, and which only name the rows."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from zocheck.errors import InputError
from zocheck.tasks.readers.dataset import ReadOptions, Schema
from zocheck.tasks.readers.labels import fold, is_missing
from zocheck.tasks.readers.numbers import counts_up, is_number, is_whole
from zocheck.tasks.readers.table import Table
from zocheck.tasks.readers.text import listing

_LABEL_NAMES = ("label", "labels", "class", "target", "y")
_UNNAMED = re.compile(r"(Unnamed: \d+(\.\d+)?)?")
_OLD_INDEX = re.compile(r"Unnamed: 0(\.\d+)?|\.\.\.1|rownames|row\.names|__index_level_\d+__")
_IDENTIFIER = re.compile(r"(?i:(.*[ _.-])?(id|uuid)|id[ _.-].*)|.*[a-z](Id|ID)")
_PERHAPS_INDEX = re.compile(r"(?i:index|idx)|level_\d")
_LONG_COUNT = 10


def assign_roles(table: Table, options: ReadOptions) -> tuple[int, list[int]]:
    """The column of labels, and those of features; for a test file, in the training set's order."""
    schema = options.schema
    # What was left out of the training set need not be in the test file.
    asked = [key for key in options.ignore if not schema or _may_have(table, key)]
    ignored = {table.find(key, "--ignore") for key in asked}
    label = table.find(options.label, "--label") if options.label else None
    if schema and schema.names and table.names:
        return _by_name(table, schema, label, ignored)
    if schema and schema.label is not None:
        # By position: either all columns of the training file, or just those that were used.
        used = sorted((schema.label, *schema.features))
        for columns in (range(schema.width), () if ignored else used):
            place = {j: at for at, j in enumerate(columns)}
            if len(place) == table.width and label in (None, place[schema.label]):
                return place[schema.label], [place[j] for j in schema.features]
    kept = _without_row_names(table, [j for j in range(table.width) if j not in ignored and j != label])
    if label is None:
        label = _guess_label(table, kept)
    features = [j for j in kept if j != label]
    if not features:
        raise InputError(f"{table.name} has no column of features")
    if schema and len(features) != len(schema.features):
        raise InputError(
            f"{table.name} has {len(features)} features, but the training set has {len(schema.features)}"
        )
    return label, features


def names_fit(table: Table, options: ReadOptions) -> bool:
    """Whether a comment's words name the columns. If they are prose, they must give no column a role."""
    asked = [key for key in (options.label, *options.ignore) if key and table.named(key)]
    if asked:
        return not all(map(is_number, asked))  # A number counts columns, also under "run 3 results".
    for j, name in enumerate(table.names):
        if fold(name) == "id" and len(set(table.cells(j))) < len(table.places):
            return False
    usual = [j for name in _LABEL_NAMES for j in table.named(name)]
    if options.label or all(fold(table.names[j]) == "y" for j in usual):
        return True
    return any(map(table.has_two_values, usual))


def _may_have(table: Table, key: str) -> bool:
    return bool(table.named(key)) or key.removeprefix("-").isdecimal()


def _by_name(table: Table, schema: Schema, label: int | None, ignored: set[int]) -> tuple[int, list[int]]:
    """Match the training set's columns. Equal names are matched only if they stand in the same order."""
    wanted = [schema.names[j] for j in schema.features]
    if label in (None, schema.label) and schema.label is not None and tuple(table.names) == schema.names:
        return schema.label, list(schema.features)
    places = defaultdict(list)
    for j, name in enumerate(table.names):
        if j != label and j not in ignored:
            places[fold(name)].append(j)
    if missing := [name for name in wanted if len(places[fold(name)]) != 1]:
        raise InputError(
            f"{table.name} must have each of these training columns once: {listing(missing)}; "
            f"{table.choices()}"
        )
    features = [places[fold(name)][0] for name in wanted]
    if label is None:
        others = sorted(set(range(table.width)) - ignored - set(features))
        same = [] if schema.label is None else places[fold(schema.names[schema.label])]
        others = same if len(same) == 1 else _without_row_names(table, others)
        if not others:
            raise InputError(f"{table.name} has the training set's features, but no column of labels")
        label = others[0] if len(others) == 1 else _guess_label(table, others)
    return label, features


def _without_row_names(table: Table, columns: list[int]) -> list[int]:
    """Leave out empty columns without a name, row indices and identifiers; remark on doubtful ones."""
    kept: list[int] = []
    for j in columns:
        name = table.names[j] if table.names else ""
        unnamed = _UNNAMED.fullmatch(name) is not None
        if unnamed and all(cell in ("", "nan") for cell in table.cells(j)):
            continue
        suspect = _IDENTIFIER.fullmatch(name) or _PERHAPS_INDEX.fullmatch(name)
        leads = bool(table.names) and unnamed and (j == 0 or (not kept and _are_keys(table.cells(j))))
        if leads or _OLD_INDEX.fullmatch(name):
            table.note(f"{table.title(j)} was left out as a row index")
        elif suspect and _identifies(name, table.cells(j)):
            table.note(f"{table.title(j)} was left out as an identifier (under another name it is kept)")
        else:
            may_count = not kept and len(table.places) >= _LONG_COUNT
            if suspect or (may_count and counts_up(table.cells(j), _LONG_COUNT // 2)):
                table.note(f"{table.title(j)} may be an identifier, but is used (--ignore leaves it out)")
            kept.append(j)
    return kept


def _are_keys(cells: Sequence[str]) -> bool:
    return all(is_whole(cell) or not is_number(cell) for cell in cells)


def _identifies(name: str, cells: Sequence[str]) -> bool:
    """A ``store_id`` that repeats is a category, and an ``index`` that does not count is a measurement."""
    if _PERHAPS_INDEX.fullmatch(name):
        return counts_up(cells, 3) or (len(cells) > 3 and set(cells) == set(map(str, range(len(cells)))))
    return _are_keys(cells) and (fold(name) == "id" or len(set(cells)) == len(cells) or counts_up(cells, 3))


def _guess_label(table: Table, kept: list[int]) -> int:
    """The column with a usual name, or else the last, unless it is one of several with two numbers."""
    usual = [j for name in _LABEL_NAMES for j in table.named(name) if j in kept]
    binary = [j for j in kept if table.has_two_values(j)]
    named = [j for j in usual if j in binary]
    label = None
    if len(named) == 1:
        label = named[0]
    elif len(usual) == 1 and (usual[0] == kept[-1] or not binary):
        return usual[0]  # Reading it tells what is wrong with it.
    elif binary and binary[-1] == kept[-1] and all(fold(table.names[j]) == "y" for j in usual):
        numeric = [j for j in binary if j not in table.nominal and _holds_numbers(table, j)]
        label = kept[-1] if kept[-1] not in numeric or len(numeric) == 1 else None
    if label is None:
        hint = (
            f"; there are two values in {table.titles(binary)}"
            if binary
            else "; no column has just two values"
        )
        raise InputError(
            f"{table.name}: say with --label COLUMN which column holds the two classes; "
            f"{table.choices()}{hint}"
        )
    rivals = [j for j in binary if j != label]
    if rivals or usual != [label] or fold(table.names[label]) == "y":
        also = f"; there are also two values in {table.titles(rivals)}" if rivals else ""
        table.note(f"{table.title(label)} holds the labels (--label changes it){also}")
    return label


def _holds_numbers(table: Table, j: int) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in set(table.cells(j)))
