import re

import pytest

from zocheck.claims.report.typeset import as_markdown, document, mathml, prose


@pytest.mark.parametrize(
    ("plain", "set_"),
    [
        ("A^T lambda_{t+1} <= d^(2l)", "A<sup>T</sup> λ<sub>t+1</sub> ≤ d<sup>2l</sup>"),
        ("sqrt 71 and |y|_1", "√71 and |y|<sub>1</sub>"),
        ("4.5e-06", "4.5\N{MULTIPLICATION SIGN}10<sup>\N{MINUS SIGN}6</sup>"),
        ("batch_size, beta-test and my_rho.py", "batch_size, beta-test and my_rho.py"),
    ],
)
def test_plain_mathematics(plain, set_):
    assert as_markdown(plain) == set_


def test_only_symbols_are_italic():
    html = prose("A bound for a tall A. A is Young's, as in Theorems A and C, for the x-step.")
    assert re.findall("<var>(.)</var>", html) == ["A", "A", "x"]


def test_known_ids_and_proofs_are_links():
    html = prose("lemma-1, lemma-10 and theory/a.md", {"lemma-1": "#lemma-1", "theory/a.md": "a.html"})
    assert re.findall('href="(.*?)"', html) == ["#lemma-1", "a.html"]


def test_markup_in_a_formula_stays_text_and_a_broken_formula_is_shown():
    assert "<img" not in prose(r"$\text{<img src=x>}$ x_{<img>} y^(<img>)")
    assert "x^" in mathml("x^")


def test_a_document_keeps_its_formulas_from_markdown():
    html = document("$a_1 * b_2 * c$ [here](b.md) [gone](../docs/c.md)", {"b.md": "b.html"})
    assert html.count("<msub>") == 2 and "<em>" not in html
    assert re.findall('href="(.*?)"', html) == ["b.html"]
