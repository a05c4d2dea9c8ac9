"""A counterexample as a script that needs only zocheck: it carries the source of the user's functions."""

from __future__ import annotations

import ast
import dis
import functools
import inspect
import linecache
import marshal
import pickle
import sys
import textwrap
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from zocheck.checks.lemmas.lemma import Lemma
from zocheck.errors import InputError
from zocheck.solver import METHODS
from zocheck.tasks.synthetic.scenarios import Scenario


def script(lemma: Lemma, case: Scenario) -> str:
    writer, method = _Writer(), lemma.method
    function, made = writer.expression(lemma.function), repr(method.name)
    if method.name not in METHODS:
        parts = ", ".join(f"{kind}={writer.expression(part)}" for kind, part in method.parts.items())
        made = f"zc.Method({made}, {parts})"
    sections = [
        f'"""A counterexample to {lemma.name}, found by zocheck.\n\n{case}\n"""',
        "\n".join(sorted(writer.imports)),
        *writer.definitions,
        f"counterexample = zc.{case!r}\n"
        f"found = zc.falsify({function}, {made}, steps={lemma.steps}, at=counterexample)\n"
        'print(found)\nassert found.verdict == "refuted"',
    ]
    return "\n\n\n".join(sections) + "\n"


class _Writer:
    """Writes a value as source, after whatever that source refers to."""

    def __init__(self) -> None:
        self.imports = {"from __future__ import annotations", "import numpy as np", "import zocheck as zc"}
        self.definitions: list[str] = []
        self._bound: dict[str, Any] = {
            "np": np,
            "zc": sys.modules["zocheck"],
            "found": self,
            "counterexample": self,
        }
        self._written: dict[int, str] = {}

    def expression(self, value: Any) -> str:
        if isinstance(value, np.ndarray):
            return f"np.array({self.expression(value.tolist())})"
        if isinstance(value, np.generic):
            return self.expression(value.item())
        if isinstance(value, float) and not np.isfinite(value):
            return f"float('{value}')"
        if type(value) in (bool, int, float, str, bytes, type(None)):
            return repr(value)
        if type(value) in (list, tuple):
            items = "".join(f"{self.expression(item)}, " for item in value)
            return f"[{items[:-2]}]" if type(value) is list else f"({items[:-1]})"
        if type(value) is dict:
            return f"{{{', '.join(f'{self.expression(k)}: {self.expression(v)}' for k, v in value.items())}}}"
        if isinstance(value, Lemma):
            return self.expression(value.function)
        if isinstance(value, functools.partial):
            parts = map(self.expression, (value.func, value.args, value.keywords))
            return "{}.partial({}, *{}, **{})".format(self.expression(functools), *parts)
        if isinstance(value, types.ModuleType):
            self.imports.add(f"import {value.__name__}")
            return value.__name__
        home = sys.modules.get(getattr(value, "__module__", None) or "")
        if home and _is_library(home) and getattr(home, getattr(value, "__name__", ""), None) is value:
            return f"{self.expression(home)}.{value.__name__}"
        if isinstance(value, types.FunctionType):
            return self._written.get(id(value)) or self._define(value)
        try:
            return f"{self.expression(pickle)}.loads({pickle.dumps(value)!r})"
        except Exception as error:
            raise InputError(f"the lemma refers to {value!r}, which a script cannot hold") from error

    def _define(self, function: types.FunctionType) -> str:
        """Two functions may mean different things by one name; the later one's is then renamed."""
        code = function.__code__
        name = self._written[id(function)] = self._free_name(code.co_name.strip("<>"), function)
        self._bound[name] = function
        known = {used: function.__globals__[used] for used in _names(code) if used in function.__globals__}
        known |= {
            used: cell.cell_contents
            for used, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
        }
        renamed = {used: self._bind(used, value) for used, value in known.items()}
        defaults = [self.expression(value) for value in function.__defaults__ or ()]
        node = _syntax(code)
        if node is None:
            cells = "".join(f"types.CellType({renamed[used]}), " for used in code.co_freevars)
            code = code.replace(co_names=tuple(renamed.get(used, used) for used in code.co_names))
            self.imports |= {"import marshal", "import types"}
            self.definitions.append(
                f"# {name} has no source file. This is its bytecode for Python {sys.version.split()[0]}.\n"
                f"{name} = types.FunctionType(marshal.loads({marshal.dumps(code)!r}), globals(), None, "
                f"({''.join(f'{text}, ' for text in defaults)}), ({cells}))\n"
                f"{name}.__kwdefaults__ = {self.expression(function.__kwdefaults__)}"
            )
            return name
        for part in ast.walk(node):
            if isinstance(part, ast.Name):
                part.id = renamed.get(part.id, part.id)
        keywords = {key: self.expression(value) for key, value in (function.__kwdefaults__ or {}).items()}
        node.args.defaults = [ast.Name(text) for text in defaults]
        node.args.kw_defaults = [
            ast.Name(keywords[one.arg]) if one.arg in keywords else None for one in node.args.kwonlyargs
        ]
        body = node.body if isinstance(node, ast.FunctionDef) else [ast.Return(node.body)]
        lines = "\n".join(
            ast.unparse(statement) for statement in body if not isinstance(statement, ast.Nonlocal)
        )
        self.definitions.append(f"def {name}({ast.unparse(node.args)}):\n{textwrap.indent(lines, '    ')}")
        return name

    def _bind(self, name: str, value: Any) -> str:
        name = self._free_name(name, value)
        if name not in self._bound:
            if isinstance(value, types.FunctionType) and value.__code__.co_name == name:
                text = self.expression(value)
                self._bound[name] = value
            else:
                self._bound[name] = value
                text = self.expression(value)
            if text != name:
                self.definitions.append(f"{name} = {text}")
        return name

    def _free_name(self, name: str, value: Any) -> str:
        name = "function" if name == "lambda" else name
        while self._bound.get(name, value) is not value:
            name += "_"
        return name


def _is_library(module: types.ModuleType) -> bool:
    package = module.__name__.partition(".")[0]
    return package in sys.stdlib_module_names - {"__main__"} or package in ("numpy", "scipy", "zocheck")


def _names(code: types.CodeType) -> Iterator[str]:
    """The global names that the code reads."""
    yield from (
        step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    )
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names(inner)


def _syntax(code: types.CodeType) -> ast.FunctionDef | ast.Lambda | None:
    """The innermost definition that starts at the code's first line and holds all its instructions."""
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
    except SyntaxError:
        return None
    spots = [(line, column) for line, _, column, end in code.co_positions() if line and column and end]
    fitting = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and getattr(node, "name", "<lambda>") == code.co_name
        and min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))) == code.co_firstlineno
        and all(
            (node.lineno, node.col_offset) <= spot <= (node.end_lineno, node.end_col_offset) for spot in spots
        )
    ]
    return fitting[-1] if fitting else None
