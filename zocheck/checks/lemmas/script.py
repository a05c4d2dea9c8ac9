"""A counterexample as a script that needs only zocheck: it carries the source of the user's functions."""

from __future__ import annotations

import ast
import dis
import inspect
import linecache
import marshal
import sys
import sysconfig
import textwrap
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from zocheck.checks.lemmas.lemma import Lemma
from zocheck.errors import InputError
from zocheck.solver import METHODS, Method
from zocheck.tasks.synthetic.scenarios import Scenario


def script(lemma: Lemma, case: Scenario) -> str:
    writer = _Writer()
    try:
        function, made = writer.expression(lemma.function), writer.expression(lemma.method)
    except RecursionError:
        raise InputError("the lemma refers to a value that holds itself, which a script cannot") from None
    premises = {"shape": lemma.shape, "convex": lemma.convex, "blocks": lemma.blocks}
    given = "".join(f", {name}={value!r}" for name, value in premises.items() if value)
    sections = [
        f'"""A counterexample to {lemma.name}, found by zocheck.\n\n{case}\n"""',
        "\n".join(sorted(writer.imports)),
        *writer.definitions,
        f"counterexample = zc.{case!r}\n"
        f"found = zc.falsify({function}, {made}, steps={lemma.steps}{given}, at=counterexample)\n"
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
        self._copied: set[tuple[str, str]] = set()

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
        if isinstance(value, Method):
            if value.name in METHODS:
                return repr(value.name)
            parts = ", ".join(f"{kind}={self.expression(part)}" for kind, part in value.parts.items())
            return f"zc.Method({value.name!r}, {parts})"
        if isinstance(value, types.ModuleType):
            self.imports.add(f"import {value.__name__}")
            return value.__name__
        home = sys.modules.get(getattr(value, "__module__", None) or "")
        name = getattr(value, "__name__", "")
        if home and _is_library(home) and getattr(home, name, None) is value:
            return f"{self.expression(home)}.{name}"
        if id(value) in self._written:
            return self._written[id(value)]
        if isinstance(value, types.FunctionType):
            return self._define(value)
        return self._define_class(value) if isinstance(value, type) else self._rebuild(value)

    def _name(self, wanted: str, value: Any) -> str:
        name = self._written[id(value)] = self._free_name(wanted, value)
        self._bound[name] = value
        return name

    def _rebuild(self, value: Any) -> str:
        """Any other object, by the steps that `pickle` would take."""
        try:
            make, arguments, state, items, pairs = (*value.__reduce_ex__(4), None, None, None)[:5]
            if not callable(make):
                raise TypeError
        except TypeError as error:
            raise InputError(f"the lemma refers to {value!r}, which a script cannot hold") from error
        call = f"{self.expression(make)}(*{self.expression(arguments)})"
        name = self._name(f"a_{type(value).__name__.lower()}", value)
        self.definitions.append(f"{name} = {call}")
        fill = f"{name}.__setstate__" if hasattr(value, "__setstate__") else f"vars({name}).update"
        if isinstance(state, tuple) and not hasattr(value, "__setstate__"):  # It has slots.
            state, slots = state
            for key, item in slots.items():
                self.definitions.append(f"object.__setattr__({name}, {key!r}, {self.expression(item)})")
        for step, part in (
            (fill, state),
            (f"{name}.extend", list(items or ())),
            (f"{name}.update", dict(pairs or ())),
        ):
            if part:
                self.definitions.append(f"{step}({self.expression(part)})")
        return name

    def _define_class(self, kind: type) -> str:
        name = self._name(kind.__name__, kind)
        if hasattr(kind, "_fields") and kind.__bases__ == (tuple,) and not _has_source(kind):
            self.imports.add("import collections")
            self.definitions.append(f"{name} = collections.namedtuple({name!r}, {kind._fields!r})")
            return name
        if not _has_source(kind):
            raise InputError(f"the lemma refers to the class {kind.__name__}, whose source is not in a file")
        tree = ast.parse(textwrap.dedent(inspect.getsource(kind)))
        scope = dict(vars(sys.modules[kind.__module__]))
        for member in filter(inspect.isfunction, vars(kind).values()):
            scope |= _closure(member)
        self._rename(tree, self._bind_all(compile(tree, "", "exec"), scope))
        vars(tree.body[0])["name"] = name
        self.definitions.append(ast.unparse(tree))
        return name

    def _bind_all(self, code: types.CodeType, scope: dict[str, Any]) -> dict[str, str]:
        """Write all that the code reads from its scope; return the names that these have in the script."""
        attributes = sorted(set(_names(code, ("LOAD_ATTR", "LOAD_METHOD"))))
        used = dict.fromkeys((*_names(code, ("LOAD_GLOBAL", "LOAD_NAME")), *code.co_freevars))
        return {
            name: self._bind(name, scope[name], attributes)
            for name in used
            if name in scope and name != "__name__"
        }

    @staticmethod
    def _rename(tree: ast.AST, renamed: dict[str, str]) -> None:
        for part in ast.walk(tree):
            if isinstance(part, ast.Name):
                part.id = renamed.get(part.id, part.id)

    def _define(self, function: types.FunctionType) -> str:
        """Two functions may mean different things by one name; the later one's is then renamed."""
        code = function.__code__
        name = self._name(code.co_name.strip("<>"), function)
        renamed = self._bind_all(code, function.__globals__ | _closure(function))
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
        self._rename(node, renamed)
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

    def _bind(self, name: str, value: Any, attributes: list[str]) -> str:
        """A module of the user's becomes a namespace, with those of `attributes` that it has."""
        name = self._free_name(name, value)
        is_own = isinstance(value, types.ModuleType) and not _is_library(value)
        if name not in self._bound:
            self._bound[name] = value
            text = f"{self.expression(types.SimpleNamespace)}()" if is_own else self.expression(value)
            if text != name:
                self.definitions.append(f"{name} = {text}")
        for key in attributes if is_own else ():
            if key in vars(value) and (name, key) not in self._copied:
                self._copied.add((name, key))
                self.definitions.append(f"{name}.{key} = {self._bind(key, vars(value)[key], attributes)}")
        return name

    def _free_name(self, name: str, value: Any) -> str:
        name = "function" if name == "lambda" else name
        while self._bound.get(name, value) is not value:
            name += "_"
        return name


def _is_library(module: types.ModuleType) -> bool:
    """Whether the script can import it from any folder."""
    package, file = module.__name__.partition(".")[0], getattr(module, "__file__", None)
    installed = file and any(
        Path(file).is_relative_to(sysconfig.get_path(key)) for key in ("purelib", "platlib")
    )
    known = package in sys.stdlib_module_names or package in ("numpy", "scipy", "zocheck")
    return package != "__main__" and bool(installed or known)


def _has_source(kind: type) -> bool:
    try:
        return bool(inspect.getsource(kind))
    except (OSError, TypeError):
        return False


def _closure(function: types.FunctionType) -> dict[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells}


def _names(code: types.CodeType, loads: tuple[str, ...]) -> Iterator[str]:
    """The names that the code reads by these instructions."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in loads)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names(inner, loads)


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
