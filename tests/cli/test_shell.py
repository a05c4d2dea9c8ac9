import json
import os
import subprocess
import sys

import pytest
from cli_runner import run

import zocheck
from zocheck import cli

HEAVY = ("sympy", "matplotlib", "sklearn", "onnxruntime", "distributed", "requests")


def test_help_lists_every_command_and_loads_nothing_heavy():
    script = (
        f"import sys, zocheck.cli as c; c.run([]); sys.exit([m for m in {HEAVY} if m in sys.modules] or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    assert all(f" {name} " in done.stdout for name in cli.COMMANDS)


def test_version():
    assert run("--version").out == f"zocheck {zocheck.__version__}\n"


@pytest.mark.parametrize(
    "arguments",
    [["fly"], ["solve", "--fly"], ["solve", "--eta", "big"], ["solve"], ["solve", "--data", "[/b]"]],
)
def test_bad_input_is_exit_2_with_one_json_object(arguments):
    outcome = run(*arguments, "--json")
    assert outcome.code == outcome.json["exit_code"] == 2
    assert outcome.json["error"] in outcome.err
    assert run(*arguments).out == ""


@pytest.mark.parametrize("option", ["--n", "--d", "--batch-size"])
@pytest.mark.parametrize("digits", [100, 400])
def test_a_huge_number_never_ends_in_a_traceback(option, digits):
    options = {"--n": 10, "--d": 5, "--lipschitz": 1, "--method": "svrg-admm", option: 10**digits}
    outcome = run("params", *(word for pair in options.items() for word in pair), "--json")
    assert outcome.code == 2 and "large" in outcome.err if digits > 308 else "a fault" not in outcome.err


@pytest.mark.parametrize("options", [["--json"], []])
def test_a_closed_pipe_is_silent_and_keeps_the_exit_code(options, tmp_path):
    (tmp_path / "p.py").write_text(
        "import zocheck as zc\nproblem = zc.Problem.composite(zc.BlackBox(lambda x, i: x @ x, 1, 1), [])\n"
    )
    reader, writer = os.pipe()
    os.close(reader)
    command = [
        sys.executable,
        "-m",
        "zocheck",
        "solve",
        "--problem",
        "p.py:problem",
        "--out",
        "run",
        *options,
    ]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 0 and "Error" not in done.stderr
    assert (tmp_path / "run" / "result.npz").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
@pytest.mark.parametrize("closing", [">&-", "2>&-"])
def test_a_closed_descriptor_keeps_the_exit_code(closing):
    command = ["sh", "-c", f'"$0" -m zocheck solve --json {closing}', sys.executable]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert closing == ">&-" or json.loads(done.stdout)["exit_code"] == 2


def test_nothing_that_a_problem_prints_reaches_the_json(tmp_path):
    (tmp_path / "loud.py").write_text(
        "import atexit, os\n"
        "import zocheck as zc\n"
        "print('on import')\n"
        "atexit.register(print, 'at exit')\n"
        "def loss(x, i):\n"
        "    os.write(1, b'from compiled code')\n"
        "    return float((x[0] - 1) ** 2)\n"
        "problem = zc.Problem.composite(zc.BlackBox(loss, 1, 1), [zc.L1(0.1)])\n"
    )
    command = [sys.executable, "-m", "zocheck", "solve", "--problem", "loud.py:problem", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0
    assert json.loads(done.stdout)["x"] == pytest.approx([0.95], abs=1e-3)
    assert all(text in done.stderr for text in ("on import", "at exit", "from compiled code"))
