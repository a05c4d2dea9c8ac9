"""What a program may rely on. Run this file under a release to record it: `python surface.py FILE.json`."""

import importlib
import inspect
import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import typer
from cli_runner import run

import zocheck as zc
from zocheck import cli

CENTRES = np.arange(12.0).reshape(4, 3) % 5 - [3, 0, 1]
STEP = {"eta": 0.1, "rho": 30.0, "batch_size": 2}
CONSTANTS = "--n 1000 --d 5 --lipschitz 2"
COMMANDS = (
    f"params {CONSTANTS} --method saga-admm",
    f"params {CONSTANTS} --method svrg-admm --epsilon 0.1",
    f"verify {CONSTANTS} --method saga-admm --eta 0.3 --rho 0.01 --batch-size 20",
    f"verify {CONSTANTS} --method saga-admm --eta 0.1 --rho 100 --batch-size 400",
    "verify --data rows.txt --fused 0.1 --method saga-admm --eta 0.1 --rho 100 --batch-size 2",
    "verify --data rows.txt --method saga-admm --eta 0.01 --rho 100 --batch-size 2 --run",
    "solve --data rows.txt --fused 0.1 --test rows.txt --max-iter 5 --out run",
    "solve --data rows.txt --certified --max-iter 5",
    "solve --data missing.txt",
    "audit young theorem-1",
)


def problem(*terms):
    loss = zc.BlackBox(
        lambda x, i: np.sum((x - CENTRES[i]) ** 2) / 2,
        n=4,
        d=3,
        gradient=lambda x, idx: x - CENTRES[idx],
        lipschitz=1,
        lower_bound=0,
    )
    return zc.Problem.composite(loss, [zc.L1(0.25), *terms])


def signatures():
    """For every public function and method, each parameter's name, kind and default."""
    found = {}
    for name in zc.__all__:
        value = getattr(zc, name)
        members = inspect.getmembers(value, inspect.isroutine) if inspect.isclass(value) else []
        for label, function in [(name, value), *((f"{name}.{k}", v) for k, v in members if k[0] != "_")]:
            if callable(function) and (getattr(function, "__module__", None) or "").startswith("zocheck"):
                found[label] = parameters(function)
    return found


def parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def attributes():
    """The attributes of what the public functions return, and of the records in those."""
    data = zc.load_dataset("breast-cancer")
    returned = {
        "problem": problem(),
        "solve": zc.solve(problem(), max_iter=2),
        "params": zc.params(problem(), "saga-admm"),
        "verify": zc.verify(problem(), "saga-admm", **STEP),
        "stated_facts": zc.stated_facts(10, 2, 1.0),
        "check_descent": zc.check_descent(problem(), "saga-admm", **STEP, mu=1e-3, steps=2),
        "check_rate": zc.check_rate(problem(), "saga-admm", **STEP, mu=1e-3, steps=2),
        "check_bias": zc.check_bias(problem().loss),
        "audit": zc.audit("young"),
        "split": data.split(),
        "feature_graph": zc.feature_graph(data.features[:, :3]),
    }
    return sorted({path for name, value in returned.items() for path in _attributes(name, value, 2)})


def _attributes(path, value, depth):
    if isinstance(value, tuple | list) and value:
        value = value[0]
    if depth and type(value).__module__.startswith("zocheck") and not isinstance(value, str):
        for name in (name for name in dir(value) if name[0] != "_"):
            yield f"{path}.{name}"
            yield from _attributes(f"{path}.{name}", getattr(value, name), depth - 1)


def flags():
    found = []
    for name in cli.COMMANDS:
        app = typer.Typer(add_completion=False)
        app.command()(importlib.import_module(f"zocheck.cli.{name}").command)
        options = typer.main.get_command(app).params
        found += [f"{name} {flag}" for option in options for flag in option.opts if flag[0] == "-"]
    return sorted(found)


def json_keys(command):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("rows.txt").write_text("+1 1:1 2:1\n-1 2:-1\n+1 1:2 2:1\n-1 1:-1 2:-2\n")
        return sorted(set(_keys("", run(*command.split(), "--json").json)))


def _keys(path, value):
    if isinstance(value, list):
        for item in value:
            yield from _keys(path, item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}/{key}"
            yield from _keys(f"{path}/{key}", item)


def iterates():
    """Where each method stands after seven steps, with every parameter given."""
    fused = problem((zc.L1(0.5), [[1, -1, 0], [0, 1, -1]]))
    found = {}
    for method in [
        "svrg-admm",
        "saga-admm",
        "zo-admm",
        "sgd-admm",
        "prox-svrg",
        "prox-saga",
        "zoo-admm",
        "zo-gadm",
        "rspgf",
    ]:
        options = {"eta": 0.2, "mu": 1e-2, "tol": 0, "max_iter": 7}
        options |= {"rho": 0.7} if "adm" in method else {}
        options |= {"epoch_length": 3} if "svrg" in method else {}
        options |= {} if method == "zo-admm" else {"batch_size": 2}
        found[method] = zc.solve(fused, method, **options).x.tolist()
    return found


if __name__ == "__main__":
    from zocheck.claims.catalogue import CLAIMS

    record = {
        "names": sorted(zc.__all__),
        "signatures": signatures(),
        "attributes": attributes(),
        "flags": flags(),
        "json": {command: json_keys(command) for command in COMMANDS},
        "claims": [claim.id for claim in CLAIMS],
        "iterates": iterates(),
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
