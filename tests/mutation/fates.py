"""Install one changed module in a fork of this process, and decide the claims that it touches."""

import ast
import functools
import gc
import importlib
import importlib.machinery
import importlib.util
import os
import resource
import sys
from pathlib import Path

import sympy as sp

from zocheck.claims import catalogue
from zocheck.claims.base import Context
from zocheck.claims.deciders.derivations.chain import Chain

CPU_SECONDS = 60
SURVIVED, CRASHED, UNDECIDED = "survived", "crashed", "undecided"


def module_of(file):
    return "zocheck." + file.removesuffix(".py").replace("/", ".")


@functools.cache
def imported_by(name):
    nodes = ast.walk(ast.parse(Path(sys.modules[name].__file__).read_bytes()))
    pairs = [
        (node.module, part.name) for node in nodes if isinstance(node, ast.ImportFrom) for part in node.names
    ]
    return {f"{module}.{part}" if f"{module}.{part}" in sys.modules else module for module, part in pairs}


@functools.cache
def dependents(name):
    """The module, and all of the package's that import it, however indirectly."""
    found, loaded = {name}, [other for other in sys.modules if other.startswith("zocheck.")]
    while more := {other for other in loaded if imported_by(other) & found} - found:
        found |= more
    return found


@functools.cache
def compiled(name):
    path = sys.modules[name].__file__
    return compile(Path(path).read_bytes(), path, "exec")


class Loader(importlib.machinery.SourceFileLoader):
    """Finds one module, and loads it from the given code."""

    def __init__(self, name, code):
        super().__init__(name, code.co_filename)
        self.code = code

    def find_spec(self, name, path, target=None):
        return (
            importlib.util.spec_from_file_location(name, self.path, loader=self)
            if name == self.name
            else None
        )

    def get_code(self, name):
        return self.code


def install(name, source):
    """Forget the module and those that use it. The next import takes it from `source`."""
    codes = {other: compiled(other) for other in dependents(name)}
    codes[name] = compile(source, sys.modules[name].__file__, "exec")
    sys.meta_path[:0] = [Loader(*pair) for pair in codes.items()]
    for other in dependents(name):
        del sys.modules[other]
    for other in dependents(name):
        package, _, last = other.rpartition(".")
        if package in sys.modules:
            vars(sys.modules[package]).pop(last, None)


class Judges:
    """The claims of one file. They are decided once here, so a fork recomputes only the steps that change.

    With `on_trees`, each cited fact that a mutant changes is also evaluated on the audit's batch trees.
    """

    context = Context()

    def __init__(self, file, source, claims, on_trees=False):
        self.module, self.ids, self.trees, self.true_facts = module_of(file), claims, {}, set()
        modules = [module for name, module in sys.modules.items() if name.startswith("zocheck.claims.")]
        modules.remove(catalogue)
        self.homes = {claim.id: home.__name__ for home in modules for claim in getattr(home, "CLAIMS", ())}
        for id in claims:
            if on_trees and isinstance(decide := self.decider(id), Chain):
                self.trees[id] = self.context.shared(decide.trees)
                self.true_facts |= {(step.statement, step.conditions) for step in decide.steps}
        failure = self.first_failure()
        for name in dependents(self.module):
            compiled(name)
        gc.freeze()
        if (control := failure or self.fate(source)) != SURVIVED:
            raise RuntimeError(f"{file} does not survive without any change: {control}")

    def decider(self, id):
        return next(
            claim for claim in importlib.import_module(self.homes[id]).CLAIMS if claim.id == id
        ).decide

    def first_failure(self):
        """A derivation is checked all the way down to the textbook."""
        for id in self.ids:
            decide = self.decider(id)
            if decide.flaw() if hasattr(decide, "flaw") else decide(Context()).failed:
                return id
        for id, trees in self.trees.items():
            for step in self.decider(id).steps:
                changed = step.cited and (step.statement, step.conditions) not in self.true_facts
                if changed and any(tree.tally(step).ratio > 1 for tree in trees):
                    return f"{id}, on a batch tree"
        return None

    def fate(self, source):
        """The claim that fails with this source for the file, or what else became of it."""
        reader, writer = os.pipe()
        if not (child := os.fork()):
            try:
                gc.disable()
                resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
                sp.latex = lambda *arguments, **options: ""  # It is most of an import, and decides nothing.
                install(self.module, source)
                os.write(writer, (self.first_failure() or SURVIVED).encode())
            except Exception as error:
                os.write(writer, f"{CRASHED}: {type(error).__name__}".encode())
            finally:
                os._exit(0)
        os.close(writer)
        with os.fdopen(reader) as answer:
            outcome = answer.read() or UNDECIDED
        os.waitpid(child, 0)
        return outcome
