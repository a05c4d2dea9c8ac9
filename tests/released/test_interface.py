"""Programs written against a release keep working. The records here are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest
import surface

import zocheck as zc
from zocheck.claims import catalogue, runner

RELEASES = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}
pytestmark = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def missing(released, present):
    return sorted(set(released) - set(present))


def breaks(old, new):
    """The parameters that make a call with the `old` signature fail, or mean something else."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if (
            name not in now
            or (kind == "POSITIONAL_OR_KEYWORD" and now[name][:2] != (place, kind))
            or (default is not None and now[name][2] != default)
        ):
            yield name
    known = {name for name, _, _ in old}
    yield from (
        name for name, kind, default in new if name not in known and not default and "VAR" not in kind
    )


def test_names_flags_and_attributes_are_still_there(release):
    assert missing(release["names"], zc.__all__) == []
    assert missing(release["flags"], surface.flags()) == []
    assert missing(release["attributes"], surface.attributes()) == []


def test_calls_still_bind(release):
    now = surface.signatures()
    assert missing(release["signatures"], now) == []
    broken = {name: list(breaks(old, now[name])) for name, old in release["signatures"].items()}
    assert {name: names for name, names in broken.items() if names} == {}


def test_a_changed_signature_would_be_seen(release):
    old = release["signatures"]["classification_problem"]
    assert list(breaks(old, old[:-1])) == ["graph"]
    assert list(breaks(old, [old[0], old[2], old[1], *old[3:]])) == ["l1", "fused"]
    assert list(breaks(old, [*old, ["more", "KEYWORD_ONLY", None]])) == ["more"]


def test_json_keys_are_still_there(release):
    lost = {command: missing(keys, surface.json_keys(command)) for command, keys in release["json"].items()}
    assert {command: keys for command, keys in lost.items() if keys} == {}


def test_claim_ids_are_still_known(release):
    assert runner.select(runner.index(catalogue.CLAIMS), release["claims"])


def test_given_parameters_give_the_same_iterates(release):
    now = surface.iterates()
    for method, x in release["iterates"].items():
        np.testing.assert_allclose(now[method], x, rtol=1e-9, err_msg=method)
