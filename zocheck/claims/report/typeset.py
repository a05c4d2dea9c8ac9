"""Text as HTML. Claims are written in plain mathematics, such as ``A^T lambda_{t+1}``, so that a terminal
can show them; here they get their letters, indices and signs. LaTeX becomes MathML.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from html import escape

from latex2mathml.converter import convert
from markdown_it import MarkdownIt

_GREEK = {
    spelling: unicodedata.lookup(f"GREEK {case} LETTER {name.replace('lambda', 'lamda').upper()}")
    for name in re.findall(
        r"\w+", "alpha beta gamma delta epsilon eta theta kappa lambda mu nu rho sigma tau phi chi psi omega"
    )
    for spelling, case in ((name, "SMALL"), (name.title(), "CAPITAL"))
} | {"eps": "\N{GREEK SMALL LETTER EPSILON}"}
_SIGNS = {
    "<=": "\N{LESS-THAN OR EQUAL TO}",
    ">=": "\N{GREATER-THAN OR EQUAL TO}",
    "!=": "\N{NOT EQUAL TO}",
    "->": "\N{RIGHTWARDS ARROW}",
    "-": "\N{MINUS SIGN}",
    "grad ": "\N{NABLA}",
    "sqrt": "\N{SQUARE ROOT}",
}
_GROUP = r"\{[^{}]*\}"
_TOKEN = re.compile(
    rf"""
      `(?P<code>[^`]+)`
    | \$(?P<latex>[^$\s](?:[^$]*[^$\s])?)\$
    | (?P<path>[\w/-]+\.(?:md|py|ipynb)\b)
    | (?P<name>\b[a-z]{{2,}}(?:-[a-z0-9]+)+\b)
    | (?P<mantissa>\b\d+(?:\.\d+)?)e(?P<exponent>[-+]?\d+)\b
    | \^(?P<sup>{_GROUP}|\((?:[^()]|\([^()]*\))*\)|-?[A-Za-z0-9]+|[-+*])
    | (?<=[|)])_(?P<norm>{_GROUP}|[A-Za-z0-9]+)
    | (?P<tie>\ (?=[=/]\ |[<>]=)|(?<=[=/])\ )
    | (?<=[A-Za-z])(?P<star>\*)(?![\w(*])
    | \bsqrt(?:\ |\((?P<root>\w+)\))
    | (?P<sign><=|>=|!=|->|\bgrad\ |\bsqrt\b|(?<![\w)$`-])-(?!-))
    | (?P<word>[A-Za-z]+)(?:_(?P<sub>{_GROUP}|[A-Za-z0-9]+|[-+]))?
    | .
    """,
    re.VERBOSE | re.DOTALL,
)
# A single letter is a symbol, but for the article, an abbreviation, a possessive and a theorem's name.
_NO_SYMBOL_BEFORE = re.compile(r"(\w['.]|Theorems? |Theorems \w and )$")
_SENTENCE_START = re.compile(r"(^|[.:?] )$")
_ARTICLE = re.compile(r" (?!is\b|has\b|meets\b|and\b|x\b)[a-z]|\.\w")

_NAMESPACE = ' xmlns="http://www.w3.org/1998/Math/MathML"'
_NORM_BAR = re.compile(r"<mo[^>]*>(&#x02016;)")  # it would grow with the tallest thing in its line
_HAT = re.compile(r"(<mo[^>]*>)&#x0005E;")  # the converter's caret is set too low for an accent
# Browsers have no styled alphabets but Unicode's. The converter passes angle brackets through as markup,
# and knows neither sized braces nor tags.
_FOR_BROWSERS = {
    r"\\mathcal(?:\{L\}| L)": "{\N{SCRIPT CAPITAL L}}",
    r"\\mathcal(?:\{I\}| I)": "{\N{SCRIPT CAPITAL I}}",
    r"\\mathbb(?:\{E\}| E)": "{\N{MATHEMATICAL DOUBLE-STRUCK CAPITAL E}}",
    r"\\mathbb(?:\{R\}| R)": "{\N{DOUBLE-STRUCK CAPITAL R}}",
    r"\\[Bb]igg?[lr]?(?=\\[{}|])": "",
    r"\\tag\{(.*?)\}": r"\\qquad (\1)",
    "<": r"\\lt ",
    ">": r"\\gt ",
}


def mathml(latex: str, display: str = "inline") -> str:
    """The formula, or its source if it cannot be read."""
    source = latex
    for pattern, replacement in _FOR_BROWSERS.items():
        source = re.sub(pattern, replacement, source)
    try:
        markup = convert(source, display=display).replace(_NAMESPACE, "")
    except Exception:  # the converter's errors have no common base
        return f'<code class="untypeset">{escape(latex)}</code>'
    return _NORM_BAR.sub(r'<mo stretchy="false" lspace="0" rspace="0">\1', _HAT.sub(r"\1&#x2C6;", markup))


def _index(text: str) -> str:
    bare = text[1:-1] if text[0] in "{(" else text
    return prose(bare, is_formula=True).replace("-", _SIGNS["-"])


def _word(match: re.Match[str], is_formula: bool) -> str:
    word, sub = match["word"], match["sub"]
    before, after = match.string[max(match.start() - 20, 0) : match.start()], match.string[match.end() :]
    if sub and len(word) > 1 and word not in (*_GREEK, "sum", "min", "max"):
        return match[0]
    could_be_article = word == "a" or (word == "A" and _SENTENCE_START.search(before))
    is_text = not (is_formula or sub) and (
        _NO_SYMBOL_BEFORE.search(before) or (could_be_article and (word == "a" or _ARTICLE.match(after)))
    )
    if word in _GREEK or (len(word) == 1 and not is_text):
        word = f"<var>{_GREEK.get(word, word)}</var>"
    elif word == "sum" and sub:
        word = "\N{N-ARY SUMMATION}"
    return f"{word}<sub>{_index(sub)}</sub>" if sub else word


def prose(text: str, links: Mapping[str, str] | None = None, *, is_formula: bool = False) -> str:
    """Text with plain mathematics, $LaTeX$ and `code`. An id or a path in `links` leads to its address."""

    def token(match: re.Match[str]) -> str:
        if name := match["code"] or match["path"] or match["name"]:
            if links and name in links:
                return f'<a href="{escape(links[name])}"><code>{escape(name)}</code></a>'
            return f"<code>{escape(name)}</code>" if match["code"] else escape(name)
        if match["latex"]:
            return mathml(match["latex"])
        if match["mantissa"]:
            power = _index(str(int(match["exponent"])))
            return f"{match['mantissa']}\N{MULTIPLICATION SIGN}10<sup>{power}</sup>"
        if raised := match["sup"] or match["star"]:
            return f"<sup>{_index(raised)}</sup>"
        if match["norm"]:
            return f"<sub>{_index(match['norm'])}</sub>"
        if match["tie"]:
            return "\N{NO-BREAK SPACE}"
        if match["word"]:
            return _word(match, is_formula)
        if match["sign"]:
            return _SIGNS[match["sign"]]
        if match[0].startswith("sqrt"):
            return (
                f'{_SIGNS["sqrt"]}<span class="root">{_index(match["root"])}</span>'
                if match["root"]
                else _SIGNS["sqrt"]
            )
        return escape(match[0], quote=False)

    return _TOKEN.sub(token, text)


def as_markdown(text: str) -> str:
    """Plain mathematics with no more markup than a reader of the raw file can bear."""

    def plain(piece: str) -> str:
        html = re.sub(r"</?var>", "", prose(piece)).replace("\N{NO-BREAK SPACE}", " ")
        html = re.sub(r'<span class="root">(.*?)</span>', r"(\1)", html)
        return re.sub(r"</?code>", "`", html.replace("*", r"\*"))

    return "".join(piece if i % 2 else plain(piece) for i, piece in enumerate(re.split(r"(\$.+?\$)", text)))


def document(markdown: str, links: Mapping[str, str]) -> str:
    """A Markdown file with $formulas$. Its links stay only if their target is in `links`."""
    formulas: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        block = match["block"]
        formula = mathml(block or match["inline"], "block" if block else "inline")
        formulas.append(f'<span class="formula">{formula}</span>' if block else formula)
        return f"\N{OBJECT REPLACEMENT CHARACTER}{len(formulas) - 1};"

    def link(match: re.Match[str]) -> str:
        address = links.get(match[1].partition("#")[0])
        return f'<a href="{escape(address)}">{match[2]}</a>' if address else match[2]

    def code(match: re.Match[str]) -> str:
        return f'<a href="{escape(links[match[1]])}">{match[0]}</a>' if match[1] in links else match[0]

    plain = re.sub(r"\$\$(?P<block>.+?)\$\$|\$(?P<inline>.+?)\$", set_aside, markdown, flags=re.DOTALL)
    html = MarkdownIt("commonmark", {"html": False}).enable("table").render(plain)
    html = re.sub(r'<a href="(.*?)">(.*?)</a>', link, html, flags=re.DOTALL)
    html = re.sub(r"<code>([\w-]+)</code>", code, html)
    return re.sub("\N{OBJECT REPLACEMENT CHARACTER}(\\d+);", lambda match: formulas[int(match[1])], html)
