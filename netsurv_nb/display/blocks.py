"""What a report is made of. Each block escapes its text, so users' labels stay text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from netsurv_nb.counts import (
    published,
    rounding_notice,
)
from netsurv_nb.messages import Note

STYLE = f"<style>{Path(__file__).with_name('blocks.css').read_text(encoding='utf-8')}</style>"
# In print, a table with no more rows stays on one page.
MOST_ROWS_KEPT_TOGETHER = 20
# The headings of the columns that hold groups, and coefficients, by their names in the CSV files.
GROUP, TERM = "Group", "Term"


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
class Advice(Paragraph):
    """A footnote that says which parameters to set. Their names stand in backticks."""

    kind: str = "small"

    def html(self) -> str:
        return f'<p class="ns-{self.kind}">{_prose(Note(self.text))}</p>'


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
class References:
    texts: Sequence[str]

    def html(self) -> str:
        return f"<h3>References</h3>{''.join(Paragraph(text, 'small').html() for text in self.texts)}"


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


class _Indented(str):
    """A row's label that stands below a heading."""


@dataclass(frozen=True, eq=False)
class TableBlock:
    """A table whose numbers stay numbers, for the workbook, in which ``name`` is its sheet, if it has one.

    ``digits`` gives a column's decimals; whole numbers get none and other numbers 1. In the first ``keys``
    columns a value is printed only where it changes. ``printed`` is the same table as a journal lays it out, and
    takes its place on the page. ``grouped_by`` is printed in place of the heading "Group". In a table that
    ``is_nested``, the second column's labels are indented below the first's. One that ``keeps_names`` has its groups
    as in results.csv, and their words in a last column. ``counts`` names the columns that count patients, deaths or
    rows, which a report may have to round.
    """

    name: str
    caption: str
    frame: pd.DataFrame
    digits: Mapping[str, int] = field(default_factory=dict)
    footnote: str = ""
    keys: int = 0
    printed: "TableBlock | None" = None
    grouped_by: str = GROUP
    is_nested: bool = False
    keeps_names: bool = False
    counts: tuple[str, ...] = ()

    def with_rounded_counts(self, step: int) -> "TableBlock":
        printed = self.printed and self.printed.with_rounded_counts(step)
        rounded = {name: published(self.frame[name], step) for name in self.counts if name in self.frame}
        # The workbook has no other place to say so.
        footnote = f"{self.footnote} {rounding_notice(step)}".strip() if rounded else self.footnote
        return replace(self, frame=self.frame.assign(**rounded), footnote=footnote, printed=printed)

    def decimals(self, column: Any) -> int | None:
        """None for a column of text."""
        kind = self._kinds[column]
        if kind not in "iuf":
            return None
        return 0 if column in self.counts else self.digits.get(column, 1 if kind == "f" else 0)

    @cached_property
    def _kinds(self) -> dict[Any, str]:
        return {column: dtype.kind for column, dtype in self.frame.dtypes.items()}

    def html(self) -> str:
        if self.printed:
            return self.printed.html()
        if self.is_nested:
            return self._nested().html()
        decimals = [self.decimals(column) for column in self.frame.columns]
        lines_of_own = self._lines_of_own()
        narrow, labelled = self._on_a_phone(lines_of_own)
        heads, kinds, labels = [], [], []
        for position, column in enumerate(self.frame.columns):
            name, own_line = (
                escape(str(self.grouped_by if column == GROUP else column)),
                lines_of_own[position],
            )
            kind = (
                "ns-number"
                if decimals[position] is not None
                else "ns-text"
                if own_line
                else "ns-number ns-cells"
            )
            kinds.append(kind + (" ns-key" if position < self.keys else " ns-long" * own_line))
            has_label = narrow and position >= self.keys and (labelled or own_line)
            labels.append(f' data-label="{name}"' if has_label else "")
            heads.append(f'<th scope="col" class="{kinds[-1]}{_classes_of(name)}">{name}</th>')
        lines = [f"<thead><tr>{''.join(heads)}</tr></thead><tbody>"]
        previous: tuple[Any, ...] = ()
        for row in self.frame.itertuples(index=False, name=None):
            repeated = sum(row[: key + 1] == previous[: key + 1] for key in range(self.keys))
            texts = ["" if n < repeated else escape(_cell(row[n], decimals[n])) for n in range(len(row))]
            cells = "".join(
                f'<td class="{kind}{_classes_of(value)}"{label}>{text}</td>'
                for kind, label, value, text in zip(kinds, labels, row, texts, strict=True)
            )
            continues = repeated or isinstance(row[0], _Indented)
            lines.append(f'<tr class="ns-{"continued" if continues else "first"}">{cells}</tr>')
            previous = row
        footnote = Paragraph(self.footnote, "small").html() if self.footnote else ""
        caption = f"<caption>{escape(self.caption)}</caption>"
        kind = "ns-table" + " ns-many-rows" * (len(self.frame) > MOST_ROWS_KEPT_TOGETHER)
        return f'<div class="{kind}"><table{narrow}>{caption}{"".join(lines)}</tbody></table>{footnote}</div>'

    def _nested(self) -> "TableBlock":
        lines: list[list[Any]] = []
        previous, decimals = None, [self.decimals(column) for column in self.frame.columns[2:]]
        for heading, label, *values in self.frame.itertuples(index=False, name=None):
            cells = [_cell(value, places) for value, places in zip(values, decimals, strict=True)]
            if label and heading != previous:
                lines.append([heading, *[""] * len(cells)])
            lines.append([_Indented(label) if label else heading, *cells])
            previous = heading
        frame = pd.DataFrame(lines, columns=self.frame.columns.delete(1), dtype=object)
        return replace(self, frame=frame, keys=1, is_nested=False)

    def _lines_of_own(self) -> list[bool]:
        """The columns whose cells get a whole line on a phone: keys, labels and remarks, but no estimates."""
        return [
            position < self.keys or (self.decimals(name) is None and not _mostly_numbers(cells))
            for position, (name, cells) in enumerate(self.frame.items())
        ]

    def _on_a_phone(self, lines_of_own: list[bool]) -> tuple[str, bool]:
        """The attributes that fold a wide table's rows, and whether each cell must then repeat its heading."""
        if len(lines_of_own) <= 2:
            return "", False
        beside = [name for name, own in zip(self.frame.columns, lines_of_own, strict=True) if not own]
        # A cell such as 63.0 (57.3–69.3) needs more room than a number.
        room = 3 if any(self.decimals(name) is None for name in beside) else 5
        labelled = len(beside) > room
        columns = min(room, 4) if labelled else max(1, len(beside))
        return f' class="ns-folds{" ns-labelled" * labelled}" style="--ns-columns: {columns}"', labelled


def _mostly_numbers(cells: pd.Series) -> bool:
    texts = [str(cell) for cell in cells.tolist() if not pd.isna(cell) and cell != ""]
    return 2 * sum(not re.search(r"[^\W\d]{3}|\w{12}", text) for text in texts) > len(texts)


def _classes_of(value: Any) -> str:
    """A word too long for any column is broken, so that the numbers beside it stay on the page."""
    is_long = isinstance(value, str) and re.search(r"\S{21}", value)
    is_period = isinstance(value, str) and re.fullmatch(r"\d{4}–\d{4}", value)
    return (
        " ns-indent" * isinstance(value, _Indented)
        + " ns-breaks" * bool(is_long)
        + " ns-years" * bool(is_period)
    )


def _cell(value: Any, decimals: int | None) -> str:
    if pd.isna(value):
        return "–"
    return str(value) if decimals is None else f"{value:z,.{decimals}f}".replace("-", "−")


def blocks_html(blocks: Sequence[Block]) -> str:
    # The two further classes keep Jupyter from reading a label such as $x$ as a formula.
    body = "\n".join(block.html() for block in blocks)
    return f'{STYLE}<div class="ns tex2jax_ignore mathjax_ignore">{body}</div>'
