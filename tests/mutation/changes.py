"""The one-place changes to the formulas and constants of a source file."""

import ast
import copy
from collections import Counter
from dataclasses import dataclass

SWAPS = [("Max", "Min"), ("max", "min"), ("maximum", "minimum"), ("ceiling", "floor"), ("ceil", "floor")]
OPPOSITE = {b: a for a, b in SWAPS} | dict(SWAPS)
REVERSED = {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE}
PRODUCT = (ast.Mult, ast.Div, ast.Pow)
TEXT = (ast.JoinedStr, ast.Raise, ast.Assert, ast.Import, ast.ImportFrom)
NUMERIC_TYPES = ("float", "sp.Expr", "float | None")


@dataclass(frozen=True)
class Mutant:
    """`definition` is the function, class or constant that holds the change."""

    file: str
    definition: str
    change: str
    node: ast.expr
    replacement: str

    @property
    def place(self):
        return f"{self.file}::{self.definition}"

    def __str__(self):
        return f"{self.place}: {self.change}"

    def apply(self, source):
        lines, node = source.encode().splitlines(keepends=True), self.node
        head = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        tail = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
        return f"{head.decode()}({self.replacement}){tail.decode()}"


def is_number(node):
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def is_sum(node):
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub) and is_arithmetic(node)


def is_product(node):
    return isinstance(node, ast.BinOp) and isinstance(node.op, PRODUCT) and is_arithmetic(node)


def is_arithmetic(node):
    """Not the + or * of strings, lists or tuples."""
    if isinstance(node, ast.BinOp):
        return is_arithmetic(node.left) and is_arithmetic(node.right)
    return not isinstance(node, ast.List | ast.Tuple | ast.JoinedStr) and not isinstance(
        getattr(node, "value", None), str
    )


def changes_of(node, parent, fields):
    """Each is a description and the new source of the node."""
    text = ast.unparse(node)
    is_term = is_sum(parent) and not is_sum(node)
    is_whole = is_product(node) and not is_product(parent)
    is_field = isinstance(parent, ast.keyword) and parent.arg in fields
    is_entry = isinstance(parent, ast.Dict) and node in parent.values and isinstance(node, ast.Attribute)
    if is_number(node) and isinstance(node.value, float):
        if not is_product(parent) or parent.right is node:
            yield from (
                (f"-> {new}", repr(new))
                for new in ((node.value * 2, node.value / 2) if node.value else (1.0,))
            )
    elif is_number(node):
        is_exponent = is_product(parent) and isinstance(parent.op, ast.Pow) and parent.right is node
        if is_exponent or not is_product(parent):
            yield from (
                (f"-> {new}", repr(new)) for new in (node.value + 1, node.value - 1) if node.value or new > 0
            )
    elif is_term or is_whole or ((is_field or is_entry) and not is_sum(node) and text != "None"):
        yield "less 10%", f"({text}) * 9 / 10"
        yield "plus 10%", f"({text}) * 11 / 10"
        if is_term:
            yield "dropped", f"0 * ({text})"
    if isinstance(node, ast.Call):
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
        if name in OPPOSITE:
            callee = ast.unparse(node.func).removesuffix(name) + OPPOSITE[name]
            yield f"-> {OPPOSITE[name]}", callee + text.removeprefix(ast.unparse(node.func))
        if name == "sqrt":
            yield "without the root", ast.unparse(node.args[0])
    if isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in REVERSED:
        flipped = copy.copy(node)
        flipped.ops = [REVERSED[type(node.ops[0])]()]
        yield "reversed", ast.unparse(flipped)


def _name(node):
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
    return (
        target.id if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(target, ast.Name) else None
    )


def _expressions(node, parent, definition, naming):
    """Every expression with its parent and its definition. Names are taken from modules and classes."""
    if isinstance(node, TEXT):
        return
    if naming and (name := _name(node)):
        definition = (*definition, name)
    if isinstance(node, ast.expr):
        yield node, parent, ".".join(definition)
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns", "decorator_list", "slice"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from _expressions(
                        child, node, definition, isinstance(node, ast.Module | ast.ClassDef)
                    )


def numeric_fields(sources):
    """The fields of records that hold a number or a formula."""
    fields = (node for source in sources for node in ast.walk(ast.parse(source)))
    return {
        _name(node)
        for node in fields
        if isinstance(node, ast.AnnAssign) and ast.unparse(node.annotation) in NUMERIC_TYPES
    }


def mutants(file, source, fields=frozenset()):
    seen = Counter()
    for node, parent, definition in _expressions(ast.parse(source), None, (), False):
        for how, replacement in changes_of(node, parent, fields):
            text = ast.unparse(node)
            where = f"{parent.arg}=" if isinstance(parent, ast.keyword) else ""
            change = f"{where}{text} {how}"
            seen[definition, change] += 1
            count = seen[definition, change]
            yield Mutant(file, definition, change + f" #{count}" * (count > 1), node, replacement)


def planted(file, source, definition, old, new):
    """The mutant that puts `new` for the one expression of this definition that reads `old`."""
    found = _expressions(ast.parse(source), None, (), False)
    (node,) = (node for node, _, inside in found if inside == definition and ast.unparse(node) == old)
    return Mutant(file, definition, f"{old} planted as {new}", node, new)
