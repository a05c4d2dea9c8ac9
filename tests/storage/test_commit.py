import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from zocheck.storage import commit


def test_the_build_can_run_it_with_nothing_installed():
    subprocess.run([sys.executable, "-I", "-S", commit.__file__], check=True)


def test_an_installed_copy_reads_its_stamp(tmp_path):
    assert commit.source_commit.__wrapped__(tmp_path / "zocheck") is None
    (tmp_path / commit.STAMP).write_text("0123456789ab\n")
    assert commit.source_commit.__wrapped__(tmp_path) == "0123456789ab"


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_checkout_gives_its_head_and_owns_up_to_edits(tmp_path):
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True).strip()

    package = tmp_path / "zocheck"
    package.mkdir()
    git("init")
    git("commit", "--allow-empty", "-m", "Start")
    head = git("rev-parse", "HEAD")[:12]
    assert commit.source_commit.__wrapped__(package) == head
    (package / "new.py").touch()
    assert commit.source_commit.__wrapped__(package) == f"{head}+modified"


def test_an_installed_copy_knows_the_commit_that_it_was_built_from():
    checkout = Path(__file__).resolve().parents[2] / "zocheck"
    if Path(commit.__file__).resolve().is_relative_to(checkout):
        pytest.skip("the checkout itself is imported; tox tests a wheel")
    assert commit.source_commit() == commit.source_commit(checkout)
