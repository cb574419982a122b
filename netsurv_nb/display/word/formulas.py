"""A page's MathML as an equation that Word can edit."""

from collections.abc import Iterable
from typing import Any

from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from lxml.html import HtmlElement

# Word's name for each layout, and for its parts in MathML's order.
_LAYOUTS = {
    "mfrac": ("f", "num", "den"),
    "msub": ("sSub", "e", "sub"),
    "msup": ("sSup", "e", "sup"),
    "msubsup": ("sSubSup", "e", "sub", "sup"),
    "munderover": ("sSubSup", "e", "sub", "sup"),
    "munder": ("limLow", "e", "lim"),
    "mover": ("limUpp", "e", "lim"),
}
_ACCENTS = {"^": "\u0302", "~": "\u0303", "¯": "\u0305", "―": "\u0305", "˙": "\u0307", "→": "\u20d7"}
_TOKENS = ("mi", "mn", "mo", "mtext", "ms")
# Word puts space around these, unless they are marked as plain text.
_SPACED = frozenset("=+−×≈≤≥")


def formula(math: HtmlElement) -> Any:
    equation = _element("oMath", _converted(math))
    return _element("oMathPara", [equation]) if math.get("display") == "block" else equation


def _element(name: str, children: Iterable[Any] = (), value: str | None = None) -> Any:
    element = OxmlElement(f"m:{name}", None if value is None else {qn("m:val"): value})
    element.extend(children)
    return element


def _run(text: str, upright: bool) -> Any:
    letters = _element("t")
    letters.text = text
    return _element("r", [*[_element("rPr", [_element("nor")])] * upright, letters])


def _converted(node: HtmlElement) -> list[Any]:
    if node.tag in _TOKENS:
        text = node.text_content()
        is_letter = node.tag == "mi" and len(text) == 1
        return [_run(text, not is_letter and text not in _SPACED)]
    if node.tag == "mspace":
        return [_run("\u2003" if node.get("width", "").startswith(("1", "2")) else "\u2009", True)]
    parts = [_converted(child) for child in node]
    if node.tag == "mover" and len(parts) == 2 and (accent := _ACCENTS.get(node[1].text_content())):
        return [
            _element("acc", [_element("accPr", [_element("chr", value=accent)]), _element("e", parts[0])])
        ]
    if node.tag in _LAYOUTS:
        layout, *names = _LAYOUTS[node.tag]
        return [_element(layout, map(_element, names, parts))]
    if node.tag == "mroot" and len(parts) == 2:
        return [_element("rad", [_element("deg", parts[1]), _element("e", parts[0])])]
    if node.tag == "mtr":
        return [_element("mr", (_element("e", part) for part in parts))]
    joined = [element for part in parts for element in part]
    if node.tag == "msqrt":
        plain = _element("radPr", [_element("degHide", value="1")])
        return [_element("rad", [plain, _element("deg"), _element("e", joined)])]
    return [_element("m", joined)] if node.tag == "mtable" else joined
