"""A user's own lemmas, from their file, as claims of the audit."""

from __future__ import annotations

import importlib.util
import inspect
import os
import sys
from functools import partial
from pathlib import Path

from zocheck.checks.lemmas.api import falsify
from zocheck.checks.lemmas.lemma import Lemma
from zocheck.claims.base import Claim, Context, Finding, Topic, Verdict, failure
from zocheck.errors import InputError

_THOROUGH_EFFORT = 10.0


def load_claims(file: str | os.PathLike[str]) -> tuple[Claim, ...]:
    """Run the file, and make a claim of each of its public names that `zc.lemma` has decorated."""
    path = Path(file)
    spec = importlib.util.spec_from_file_location(f"zocheck_claims_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"the claims must be in a Python file, and {path} is none")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, folder := str(path.resolve().parent))
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} raised {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(folder)
    lemmas = {
        name: value for name, value in vars(module).items() if isinstance(value, Lemma) and name[0] != "_"
    }
    if not lemmas:
        raise InputError(f'{path} has no claim; put @zc.lemma("saga-admm") or the like above each lemma')
    return tuple(_claim(path, name, lemma) for name, lemma in lemmas.items())


def _claim(path: Path, name: str, lemma: Lemma) -> Claim:
    code = getattr(lemma.function, "__code__", None)
    where = f"{Path(code.co_filename).name}:{code.co_firstlineno}" if code else path.name
    told = inspect.getdoc(lemma.function) if code else None
    statement = " ".join((told or f"E left <= E right, for the two sides that {name} returns.").split())
    id = name.lower().replace("_", "-")
    return Claim(id, where, statement, partial(_decide, lemma), Topic.OWN, printed=False)


def _decide(lemma: Lemma, context: Context) -> Finding:
    try:
        found = falsify(lemma, seed=context.seed, effort=_THOROUGH_EFFORT if context.thorough else 1.0)
    except InputError as error:
        return failure(f"The code of this claim crashed: {error}")
    premises = [f"{lemma.method}", f"{lemma.steps} step{'s' * (lemma.steps > 1)}"]
    premises += [f"{lemma.shape} A"] * bool(lemma.shape) + ["convex losses"] * lemma.convex
    title = "The tightest case:" if found else "The counterexample:"
    details = (f"Tried with {', '.join(premises)}.", title, *str(found.case).splitlines())
    numbers = {"cases": found.cases, "tightest_ratio": found.ratio, "left": found.left, "right": found.right}
    try:
        script = "" if found else found.script()
    except InputError as error:
        script, details = "", (*details, f"There is no script: {error}.")
    return Finding(Verdict(found.verdict), found.summary, details, numbers, script=script)
