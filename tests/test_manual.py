"""Runs the examples in the README and the manual, and follows their links."""

import re
import shlex
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest
from cli_runner import run

import zocheck as zc

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
BLOCK = re.compile(r"^```(python|bash)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SAVED_AS = re.compile(r"# (\w+\.py)\n")


def run_command(line):
    """A command marked as slow, or as needing files, only has its options checked."""
    words, remark = shlex.split(line, comments=True), line.partition("  #")[2]
    if "slow" in remark or "needs" in remark:
        words.append("--help")
    done = run(*words[1:])
    assert done.code == ("exits 1" in remark and "--help" not in words), f"{line}\n{done.out}{done.err}"


@pytest.mark.parametrize(
    "name", [name for name, page in PAGES.items() if BLOCK.search(page.read_text("utf-8"))]
)
def test_examples_run(name, tmp_path, monkeypatch):
    """The blocks of a page share one namespace. One that starts with `# name.py` is saved as that file."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in BLOCK.findall(PAGES[name].read_text("utf-8")):
        if language == "python":
            if file := SAVED_AS.match(code):
                Path(file[1]).write_text(code, encoding="utf-8")
            exec(compile(code, name, "exec"), namespace)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("zocheck "):
                    run_command(line)


def test_links_lead_somewhere():
    for page in (*PAGES.values(), *ROOT.glob("theory/*.md")):
        for target in re.findall(r"\]\(((?!https?:)[\w./-]+\.?\w*/?)(?:#[\w-]+)?\)", page.read_text("utf-8")):
            assert (page.parent / target).exists() or "." not in target, f"{page.name} links to {target}"


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert [name for name in PAGES if name != "README.md" and f"(docs/{name})" not in readme] == []


def test_every_public_name_exists_and_is_in_the_manual():
    manual = PAGES["api.md"].read_text("utf-8")
    for name in zc.__all__:
        assert getattr(zc, name) is not None
        assert re.search(rf"`{name}\b", manual), name


def test_the_table_of_algorithms_names_functions_that_exist():
    rows = re.findall(r"`([\w.]+)` \| `([\w/]+)\.py` \|", PAGES["algorithms.md"].read_text("utf-8"))
    assert len(rows) >= 12
    for name, path in rows:
        assert callable(attrgetter(name)(import_module(f"zocheck.{path.replace('/', '.')}"))), name
