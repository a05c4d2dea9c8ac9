import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cli_runner import run
from tiny_networks import SHAPE, exact_logits, linear_model, sample

from zocheck.studies.attack import figures
from zocheck.studies.attack.report import report
from zocheck.studies.attack.runs import Scene, run_method
from zocheck.studies.attack.study import load
from zocheck.studies.attack.targets import own_target, select
from zocheck.studies.engine.study import Study
from zocheck.tasks.attack.network import Network
from zocheck.tasks.attack.sources import load_images

D = int(np.prod(SHAPE))
EXAMPLE = Path(__file__).parents[2] / "reproductions" / "attack_problem.py"


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A user's files: a channels-last network for pixels up to 255 with a fixed batch, and 8-bit images."""
    folder = tmp_path_factory.mktemp("own")
    (folder / "net.onnx").write_bytes(linear_model(layout="nhwc", scale=255, batch=32))
    pixels, labels = sample(60)
    np.savez(
        folder / "set.npz", images=np.rint(255 * pixels).astype(np.uint8).transpose(0, 2, 3, 1), labels=labels
    )
    return folder


def reproduce(folder, *options):
    files = ["--model", folder / "net.onnx", "--images", folder / "set.npz", "--out", folder / "out"]
    return run("reproduce", "figure2", *files, *options)


@pytest.fixture(scope="module")
def numbers(own):
    sizes = [
        "--samples",
        4,
        "--batch-size",
        1,
        "--iterations",
        6,
        "--seeds",
        2,
        "--output",
        0,
        "--mu-floor",
        0.01,
    ]
    done = reproduce(own, "--pixel-scale", 255, *sizes, "--json")
    assert done.code == 0, done.err
    assert {Path(file).name for file in done.json["files"]} >= {"figure2-net-set.pdf", "figure3-net-set.png"}
    return json.loads((own / "out" / "attack-net-set.json").read_text())["numbers"][0]


def test_the_stored_success_is_true_of_the_stored_perturbation(numbers):
    pixels, labels = sample(60)
    rows = np.flatnonzero(labels == np.bincount(labels).argmax())
    assert numbers["rows"] == rows[:4].tolist()
    for result in numbers["shown"]["runs"]:
        perturbed = pixels[rows] + np.reshape(result["perturbation"], SHAPE)
        assert abs(perturbed[:4] - 0.5).max() <= 0.5 + 1e-6
        after = exact_logits(perturbed.clip(0, 1)).argmax(axis=1)
        assert result["labels_after"] == after[:4].tolist()
        assert result["final"]["attacked"]["count"] == np.sum(after[:4] != labels[rows[0]]) > 0
        assert result["final"]["unseen"] == {
            "count": np.sum(after[4:] != labels[rows[0]]),
            "total": len(rows) - 4,
        }


def test_the_floor_for_mu_reaches_the_runs(numbers):
    assert numbers["mu_floor"] == 0.01
    assert 0.01 in numbers["bias"]["mu"]


@pytest.mark.parametrize("oracle", ["incremental", "gradient"])
def test_the_cheaper_oracles_give_nearly_the_run_of_the_network_at_the_same_charge(oracle):
    scene = Scene(Network("mnist"), load_images("digits")[:2], 0.4, "mnist")
    settings = {"method": "sgd-admm", "tau1": 0.05, "tau2": 0.1, "step": 0.01, "batch_size": 1, "seed": 0}
    cheap, whole = (
        run_method(scene, **settings, iterations=2, oracle=each).arrays for each in (oracle, "network")
    )
    np.testing.assert_array_equal(cheap["queries"], whole["queries"])
    assert 0 < np.linalg.norm(cheap["x"] - whole["x"]) < 0.1 * np.linalg.norm(whole["x"])


def test_queries_are_the_estimates_alone_and_svrg_keeps_its_snapshot(numbers):
    gradients = {each["method"]: each["curves"]["queries"][-1] / (2 * D) for each in numbers["main"]["runs"]}
    svrg, saga = 4 + 3 + 4 + 1, 4 + 5
    assert gradients == {
        "svrg-admm": svrg,
        "prox-svrg": svrg,
        "saga-admm": saga,
        "prox-saga": saga,
        "zo-admm": 4 * 6,
        "sgd-admm": 6,
    }


def test_the_weights_the_budget_and_the_gradients_are_on_the_figure(numbers):
    from matplotlib.text import Text

    words = "\n".join(text.get_text() for text in figures.figure2([numbers]).findobj(Text))
    assert "scaled weights" in words
    assert "6 iterations with zeroth-order estimates, 2 seeds" in words


def test_redrawing_refuses_other_images(own, numbers, tmp_path):
    pixels, labels = sample(60, seed=5)
    np.savez(tmp_path / "set.npz", images=pixels, labels=labels)
    done = reproduce(own, "--redraw", "--images", tmp_path / "set.npz", "--json")
    assert "no longer holds" in done.json["studies"][0]["summary"]
    assert not any("figure3" in Path(file).name for file in done.json["files"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--samples", 50], "pixel scale"),
        (["--pixel-scale", 255, "--samples", 2, "--batch-size", 3], "exceeds"),
        (["--pixel-mean", "1,2"], "channels"),
        (["--output", "nowhere"], "nowhere"),
        (["--mu-floor", 2], "floor for mu"),
        (["--tau1", 0], "--tau1"),
        (["--pixel-std", "wide"], "numbers"),
        (["--layout", "nchw"], "takes inputs of shape"),
        (["--pixel-scale", 255, "--samples", 2, "--epsilon", 8], "epsilon"),
    ],
)
def test_bad_options_exit_2_with_their_cause(own, options, message):
    done = reproduce(own, *options)
    assert done.code == 2
    assert message in " ".join(done.err.split())


def test_a_network_at_chance_is_warned_of():
    digits = load_images("digits")[:100]
    target = replace(own_target(None, None, "digits", quick=True), label=None)
    select(target, target.open(), digits)
    blind = SimpleNamespace(predict=lambda pixels: np.zeros(len(pixels), dtype=int))
    with pytest.warns(UserWarning, match="check --pixel-scale"):
        select(target, blind, digits)


def test_a_network_of_a_standard_size_gets_the_papers_images_and_settings():
    target = own_target(Network(linear_model((3, 32, 32), layout="nhwc")), "net.onnx", None, quick=False)
    assert (target.source, target.samples, target.batch_size, target.epsilon) == ("cifar10", 30, 5, 0.4)
    assert own_target(Network(linear_model((1, 28, 28))), "net.onnx", None, quick=True).source == "digits"


def test_verify_names_the_broken_assumptions():
    settings = ["--method", "saga-admm", "--eta", 0.3, "--rho", 0.3, "--batch-size", 2]
    done = run("verify", "--problem", f"{EXAMPLE}:problem", *settings, "--json")
    assert (done.code, done.json["verdict"]) == (1, "not-certified")
    assert "nonsmooth" in done.out
    assert "range condition" in done.out


def test_the_published_study_is_whole_and_its_report_matches_its_numbers():
    published = Study(EXAMPLE.parents[1] / "paper_figures")
    stored = load(published)
    assert stored.provenance["failed"] == []
    assert [(each["n"], each["batch_size"]) for each in stored.numbers] == [(20, 4), (30, 5)]
    assert {(each["main"]["oracle"], each["shown"]["oracle"]) for each in stored.numbers} == {
        ("incremental", "network")
    }
    assert published.path("attack", ".md").read_text(encoding="utf-8") == report(stored)
