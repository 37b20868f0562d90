"""Formulas, written once in LaTeX, and set as MathML, as Word's equations and by Typst.

Each is parsed into a tree of ``[tag, text]`` and ``[tag, [children]]``, with MathML's tags, which
is plain JSON. Users' text never enters one, and is never parsed.
"""

import html
from typing import Any, NamedTuple
from xml.etree import ElementTree

from latex2mathml.converter import convert

Tree = list[Any]


class Formula(NamedTuple):
    """On a line of its own."""

    latex: str


class Mixed(NamedTuple):
    """The pack's own words, with LaTeX between dollar signs."""

    text: str
    names: tuple[str, ...] = ()
    """Users' words, which take the places of ``{0}`` and so on outside the formulas."""


class Led(NamedTuple):
    """A paragraph that starts with a few words in bold."""

    lead: str
    text: str


Passage = list[str | Formula | Mixed | Led]

_OPERATORS = {"~": "∼", ":": ":"}  # which the parser takes for letters
_WORD_PARTS = {
    "msub": ("sSub", "e", "sub"),
    "msup": ("sSup", "e", "sup"),
    "msubsup": ("sSubSup", "e", "sub", "sup"),
    "mfrac": ("f", "num", "den"),
}


def number(value: float) -> str:
    digits, _, power = f"{value:z.12g}".partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits


def _tree(element: ElementTree.Element) -> Tree:
    tag, text = element.tag.rpartition("}")[2], element.text or ""
    if len(element) and all(child.get("mathvariant") == "normal" for child in element):
        return ["mtext", "".join(element.itertext())]
    if len(element):
        return ["mrow" if tag == "math" else tag, list(map(_tree, element))]
    if tag == "mspace":
        return ["mtext", "\N{EM SPACE}"]
    if tag == "mo" and text.isalpha():
        return ["mtext", text]
    return ["mo", _OPERATORS[text]] if tag == "mi" and text in _OPERATORS else [tag, text]


def parsed(latex: str) -> Tree:
    return _tree(ElementTree.fromstring(convert(latex)))


def runs_of(mixed: Mixed) -> list[str | Tree]:
    pieces = enumerate(mixed.text.split("$"))
    return [
        parsed(piece) if place % 2 else piece.format(*mixed.names)
        for place, piece in pieces
        if piece
    ]


def _mathml(tree: Tree) -> str:
    tag, content = tree
    inner = html.escape(content) if isinstance(content, str) else "".join(map(_mathml, content))
    is_bracket = content in ("(", ")", "/")
    attribute = ' stretchy="false"' if is_bracket else ' accent="true"' if tag == "mover" else ""
    return f"<{tag}{attribute}>{inner}</{tag}>"


def as_mathml(tree: Tree, display: str = "inline") -> str:
    return f'<math display="{display}">{_mathml(tree)}</math>'


def _omml(tree: Tree) -> str:
    tag, content = tree
    if isinstance(content, str):
        upright = "<m:rPr><m:nor/></m:rPr>" if tag == "mtext" else ""
        font = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'
        return f'<m:r>{upright}{font}<m:t xml:space="preserve">{html.escape(content)}</m:t></m:r>'
    parts = list(map(_omml, content))
    if tag == "mrow":
        return "".join(parts)
    if tag == "msqrt":
        no_degree = '<m:radPr><m:degHide m:val="1"/></m:radPr><m:deg/>'
        return f"<m:rad>{no_degree}<m:e>{''.join(parts)}</m:e></m:rad>"
    if tag == "mover":
        return f'<m:bar><m:barPr><m:pos m:val="top"/></m:barPr><m:e>{parts[0]}</m:e></m:bar>'
    whole, *names = _WORD_PARTS[tag]
    inner = "".join(f"<m:{name}>{part}</m:{name}>" for name, part in zip(names, parts, strict=True))
    return f"<m:{whole}>{inner}</m:{whole}>"


def as_omml(tree: Tree, namespaces: str, *, is_alone: bool) -> str:
    """A Word equation, on a line of its own or within one."""
    if is_alone:
        return f"<m:oMathPara {namespaces}><m:oMath>{_omml(tree)}</m:oMath></m:oMathPara>"
    return f"<m:oMath {namespaces}>{_omml(tree)}</m:oMath>"
