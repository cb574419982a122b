"""An executed notebook as one HTML page that asks no host for anything."""

import base64
import re
from html import escape
from pathlib import Path

import mistune
from latex2mathml.converter import convert
from nbformat import NotebookNode

from netsurv_nb.display.blocks import STYLE

# Cells with this tag speak to somebody who has the notebook open.
NOTEBOOK_ONLY = "notebook-only"
# Cells with this one explain net survival, which a report without a life table does not give.
NEEDS_LIFE_TABLE = "needs-life-table"
MOST_SECTIONS_UNLISTED = 15
_HEADING = re.compile(r'<h2((?: style="[^"]*")?)>([^<]*)</h2>')
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONE_GREEK_LETTER = re.compile(r"<mi>(&#x003[9A-F][0-9A-F];|[\u0390-\u03ff])</mi>")


class _Renderer(mistune.HTMLRenderer):
    def inline_math(self, text: str) -> str:
        return _mathml(text, "inline")

    def block_math(self, text: str) -> str:
        return f'<div class="formula">{_mathml(text, "block")}</div>'


def _mathml(latex: str, display: str) -> str:
    try:
        mathml = str(convert(latex, display=display))
    except Exception:  # The converter's errors share no base class.
        return f"<code>{escape(latex)}</code>"
    # Browsers swap a lone letter for its mathematical italic, which for Greek only a mathematics font has.
    return _LONE_GREEK_LETTER.sub(r'<mi mathvariant="normal">\1</mi>', mathml)


def _markdown(source: str) -> str:
    # Jupyter takes $$...$$ on one line as a displayed formula, and mistune does not.
    source = re.sub(r"(?m)^\$\$(.+?)\$\$$", r"$$\n\1\n$$", source)
    return str(mistune.create_markdown(renderer=_Renderer(escape=False), plugins=["math", "table"])(source))


def page(title: str, body: str, subtitle: str = "") -> str:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"<title>{escape(title)}</title>\n<style>{style}</style>\n{STYLE}\n</head>\n<body>\n"
        f"<header><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>\n"
        f"<main>\n{body.replace(STYLE, '')}\n</main>\n</body>\n</html>\n"
    )


def notebook_page(notebook: NotebookNode, title: str, subtitle: str, has_life_table: bool = True) -> str:
    skipped = {NOTEBOOK_ONLY, "parameters"} | (set() if has_life_table else {NEEDS_LIFE_TABLE})
    parts: list[str] = []
    code: list[str] = []
    for cell in notebook.cells:
        if skipped & set(cell.metadata.get("tags", [])):
            continue
        if cell.cell_type == "markdown":
            parts.append(_markdown(cell.source))
        elif cell.cell_type == "code":
            # Code without output is folded in with the next that has some.
            code.append(cell.source.strip())
            if outputs := "".join(map(_output, cell.outputs)):
                parts += [_folded(code), outputs]
                code = []
    return page(title, _with_contents("\n".join([*parts, _folded(code) if code else ""])), subtitle)


def _with_contents(body: str) -> str:
    """A long page starts with links to its sections."""
    links: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        links.append(f'<li><a href="#section-{len(links) + 1}">{heading[2]}</a></li>')
        return f'<h2 id="section-{len(links)}"{heading[1]}>{heading[2]}</h2>'

    linked = _HEADING.sub(anchored, body)
    if len(links) <= MOST_SECTIONS_UNLISTED:
        return body
    listed = f"<details><summary>Contents</summary><ul>{''.join(links)}</ul></details>"
    return f'<nav class="ns-screen-only" aria-label="Contents">{listed}</nav>\n{linked}'


def _folded(sources: list[str]) -> str:
    source = escape("\n\n".join(sources))
    return f'<details class="code"><summary>code</summary><pre>{source}</pre></details>'


def _output(output: NotebookNode) -> str:
    if output.output_type == "stream":
        return f"<pre>{escape(output.text)}</pre>"
    data = output.get("data", {})
    if "text/html" in data:
        return str(data["text/html"])
    if "text/markdown" in data:
        return _markdown(data["text/markdown"])
    text = escape(data.get("text/plain", ""))
    for kind in ("image/svg+xml", "image/png", "image/jpeg"):
        if kind in data:
            encoded = base64.b64encode(data[kind].encode()).decode() if "svg" in kind else data[kind].strip()
            return f'<img src="data:{kind};base64,{encoded}" alt="{text}">'
    return f"<pre>{text}</pre>" if text else ""
