import pytest
from cli_runner import run

STATED = ("--n", 1000, "--d", 5, "--lipschitz", 2)
LOOSE = ("--method", "saga-admm", "--eta", 0.3, "--rho", 0.01, "--batch-size", 20)
FUSED = ("--data", "breast-cancer", "--l1", 1e-5, "--fused", 1e-5)


@pytest.mark.parametrize(
    ("method", "m", "b", "eta", "rho", "chi_min"),
    [
        ("svrg-admm", 10, 500, 1 / 18, 101.1138, 37.46585),
        ("saga-admm", None, 171, 1 / 66, 337.4967, 133.0843),
    ],
)
def test_the_papers_column(method, m, b, eta, rho, chi_min):
    paper = run("params", "--method", method, *STATED, "--regime", 0, "--json").json["paper"]
    assert (paper["epoch_length"], paper["batch_size"]) == (m, b)
    assert [paper[key] for key in ("eta", "rho", "chi_min")] == pytest.approx([eta, rho, chi_min], rel=1e-6)
    words = [
        "--eta",
        paper["eta"],
        "--rho",
        paper["rho"],
        "--batch-size",
        b,
        *["--epoch-length", m] * bool(m),
    ]
    again = run("verify", "--method", method, *STATED, *words, "--json")
    assert (again.code, again.json["verdict"]) == (0, "certified")
    assert again.json["paper"]["chi_min"] == pytest.approx(chi_min, rel=1e-6)


def test_the_printed_options_can_be_pasted_into_verify():
    shown = run("params", "--method", "svrg-admm", *STATED, "--batch-size", 20).out
    words = next(line for line in shown.splitlines() if line.startswith("  --method")).split()
    checked = run("verify", *STATED, *words)
    assert words[words.index("--batch-size") + 1] == "20"
    assert checked.code == 0 and "Verdict: certified." in checked.out
    assert "range condition is assumed" in shown
    assert "if the initial gap is 1" in " ".join(shown.split())


def test_a_failure_is_explained_drawn_and_mended(tmp_path):
    plot = tmp_path / "new" / "region.png"
    failed = run("verify", *FUSED, *LOOSE, "--plot", plot, "--json")
    assert (failed.code, failed.json["verdict"], failed.json["range_condition"]) == (
        1,
        "not-certified",
        False,
    )
    assert failed.json["corrected"]["chi"] < 0 and "range condition fails" in failed.json["reason"]
    assert plot.read_bytes().startswith(b"\x89PNG")
    rho = failed.json["changes"][0]["values"]["rho"]
    mended = run("verify", *FUSED, *LOOSE, "--rho", rho, "--json")
    assert (mended.code, mended.json["verdict"]) == (0, "certified-to-floor")
    assert 0 < mended.json["floor"] < 1e-4


@pytest.fixture
def problems(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(
        "import math, zocheck as zc\n"
        "def wave(x, i): return 1 - math.cos(x[0] - i)\n"
        "smooth = zc.Problem.composite(zc.BlackBox(wave, 2, 1, lower_bound=0), [zc.L1(0.1)])\n"
        "kinked = zc.BlackBox(wave, 2, 1, lipschitz=math.inf)\n"
        "rough = zc.Problem.composite(kinked, [zc.L1(1), zc.Box(0, 1)])\n"
    )
    return path


def test_run_checks_the_bound_on_an_estimated_constant(problems):
    words = ("--method", "saga-admm", "--eta", 1, "--rho", 30, "--batch-size", 2)
    answer = run("verify", "--problem", f"{problems}:smooth", *words, "--run", "--json")
    assert (answer.code, answer.json["lipschitz_source"]) == (0, "estimated")
    assert any(check["status"] == "holds" for check in answer.json["run"]["checks"])


def test_a_problem_outside_all_theorems(problems, tmp_path):
    rough = ("--problem", f"{problems}:rough")
    shown = run("verify", *rough, *LOOSE, "--plot", tmp_path / "empty.svg")
    text = " ".join(shown.out.split())
    assert shown.code == 1 and "nonsmooth" in text and "known for Box" in text and "any parameters" in text
    chosen = run("params", *rough, "--method", "saga-admm", "--json")
    assert (chosen.code, chosen.json["corrected"], chosen.json["paper"]["rho"]) == (1, None, None)


def test_the_attack_task_is_told_which_assumptions_it_breaks(tmp_path):
    pytest.importorskip("onnxruntime")
    attack = tmp_path / "attack.py"
    attack.write_text(
        "import zocheck as zc\n"
        "from zocheck.tasks.attack.sources import load_images\n"
        "problem = zc.attack_problem('mnist', load_images('digits')[:2]).problem\n"
    )
    answer = run("verify", "--problem", f"{attack}:problem", *LOOSE, "--json")
    failed = {condition["name"] for condition in answer.json["conditions"] if condition["status"] == "fails"}
    assert (answer.code, answer.json["changes"]) == (1, [])
    assert failed == {"smooth loss", "range condition", "Lipschitz penalties"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("verify", *STATED, *LOOSE, "--run"), "--run needs a problem"),
        (("verify", *STATED, *LOOSE, "--plot", "region.txt"), ".png"),
        (("verify", *STATED, *LOOSE, "--eta", "nan"), "eta must"),
        (("verify", *STATED, *LOOSE, "--sigma-min", 0), "rank-deficient A with --problem"),
        (("params", *STATED, "--method", "rspgf"), "saga-admm only"),
        (("params", *STATED, "--method", "saga-admm", "--regime", 0.3), "0, 0.5 or 1"),
        (("params", *STATED, "--method", "saga-admm", "--alpha", 2), "alpha"),
    ],
)
def test_bad_input(words, message):
    answer = run(*words, "--json")
    assert answer.code == 2 and message in answer.json["error"]
