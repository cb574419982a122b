"""What a report is made of. Each block escapes its text, so users' labels stay text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from netsurv_nb.messages import Note

STYLE = f"<style>{Path(__file__).with_name('blocks.css').read_text(encoding='utf-8')}</style>"


class Block(Protocol):
    def html(self) -> str: ...


@dataclass(frozen=True)
class Paragraph:
    """``kind`` is "lead" for findings, "quote" for text to paste elsewhere, "small" for a footnote."""

    text: str
    kind: str = "plain"

    def html(self) -> str:
        return f'<p class="ns-{self.kind}">{escape(self.text)}</p>'


@dataclass(frozen=True)
class Heading:
    """For a section that only some reports have; the others get their heading from the template."""

    text: str

    def html(self) -> str:
        return f"<h2>{escape(self.text)}</h2>"


@dataclass(frozen=True)
class Code:
    text: str

    def html(self) -> str:
        return f'<pre class="ns-code">{escape(self.text)}</pre>'


@dataclass(frozen=True)
class Notes:
    """Warnings stand out, and come before the assumptions."""

    notes: Sequence[Note]

    def html(self) -> str:
        warnings = (
            f'<p class="ns-warning"><strong>Warning.</strong> {_prose(note)}</p>'
            for note in self.notes
            if note.warning
        )
        items = "".join(f"<li>{_prose(note)}</li>" for note in self.notes if not note.warning)
        return "".join(warnings) + (f"<ul>{items}</ul>" if items else "")


def _prose(note: Note) -> str:
    # Messages put parameters' names in backticks.
    parts = escape(note.text).split("`")
    if len(parts) % 2 == 0:
        return escape(note.text)
    return "".join(f"<code>{part}</code>" if position % 2 else part for position, part in enumerate(parts))


@dataclass(frozen=True, eq=False)
class TableBlock:
    """A table whose numbers stay numbers, for the workbook, in which ``name`` is its sheet.

    ``digits`` gives a column's decimals; whole numbers get none and other numbers 1. In the first ``keys``
    columns a value is printed only where it changes.
    """

    name: str
    caption: str
    frame: pd.DataFrame
    digits: Mapping[str, int] = field(default_factory=dict)
    footnote: str = ""
    keys: int = 0

    def decimals(self, column: Any) -> int | None:
        """None for a column of text."""
        cells = self.frame[column]
        if cells.dtype.kind not in "iuf":
            return None
        return self.digits.get(column, 1 if cells.dtype.kind == "f" else 0)

    def html(self) -> str:
        decimals = [self.decimals(column) for column in self.frame.columns]
        sides = ["ns-text" if digits is None else "ns-number" for digits in decimals]
        heads = zip(self.frame.columns, sides, strict=True)
        lines = [
            "<thead><tr>",
            *(f'<th scope="col" class="{side}">{escape(str(name))}</th>' for name, side in heads),
        ]
        lines.append("</tr></thead><tbody>")
        previous: tuple[Any, ...] = ()
        for row in self.frame.itertuples(index=False, name=None):
            repeated = sum(row[: key + 1] == previous[: key + 1] for key in range(self.keys))
            texts = ["" if n < repeated else _cell(row[n], decimals[n]) for n in range(len(row))]
            cells = "".join(
                f'<td class="{side}">{text}</td>' for side, text in zip(sides, texts, strict=True)
            )
            lines.append(f'<tr class="ns-{"continued" if repeated else "first"}">{cells}</tr>')
            previous = row
        footnote = Paragraph(self.footnote, "small").html() if self.footnote else ""
        caption = f"<caption>{escape(self.caption)}</caption>"
        return f'<div class="ns-table"><table>{caption}{"".join(lines)}</tbody></table>{footnote}</div>'


def _cell(value: Any, decimals: int | None) -> str:
    if pd.isna(value):
        return "–"
    return escape(str(value)) if decimals is None else f"{value:z,.{decimals}f}".replace("-", "−")


def blocks_html(blocks: Sequence[Block]) -> str:
    # The two further classes keep Jupyter from reading a label such as $x$ as a formula.
    body = "\n".join(block.html() for block in blocks)
    return f'{STYLE}<div class="ns tex2jax_ignore mathjax_ignore">{body}</div>'
