"""Blocks name groups as results.csv does. This puts them into a reader's words, just before they are shown."""

from dataclasses import replace
from typing import Any

from netsurv_nb.display.blocks import GROUP, TERM, Block, Heading, Notes, Paragraph, TableBlock
from netsurv_nb.display.figures import FigureBlock
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.words import capitalised


def in_words(block: Block, labels: Labels) -> Block:
    """What a figure draws is out of reach here: whoever draws it takes the ``labels`` too."""
    if isinstance(block, Paragraph | Heading):
        return replace(block, text=sentences_in_words(block.text, labels))
    if isinstance(block, Notes):
        return Notes([replace(note, text=sentences_in_words(note.text, labels)) for note in block.notes])
    if isinstance(block, FigureBlock):
        return replace(block, caption=sentences_in_words(block.caption, labels), alt=labels.text(block.alt))
    return _table_in_words(block, labels) if isinstance(block, TableBlock) else block


def sentences_in_words(text: str, labels: Labels) -> str:
    worded = labels.text(text)
    return worded if worded[:8] == text[:8] else capitalised(worded)


def _table_in_words(table: TableBlock, labels: Labels) -> TableBlock:
    if table.keeps_names:
        worded = _table_in_words(replace(table, keeps_names=False), labels)
        named = worded.frame.assign(Label=worded.frame[GROUP], **{GROUP: table.frame[GROUP]})
        return replace(worded, frame=named, printed=worded.printed or worded)
    frame, grouped_by = table.frame.copy(deep=False), table.grouped_by
    for column in table.frame:
        if table.decimals(column) is None:
            wording = {GROUP: labels.group, TERM: labels.term}.get(str(column), labels.cell)
            cells = frame[column].tolist()
            words = {cell: wording(cell) for cell in dict.fromkeys(cells) if isinstance(cell, str)}
            if any(cell != worded for cell, worded in words.items()):
                frame[column] = [words.get(cell, cell) for cell in cells]
            if column == GROUP:
                grouped_by = labels.heading(words)
    headings: dict[Any, str] = {}
    for column in frame.columns:
        heading = labels.cell(str(column))
        # A user's label may be the same as another column's heading.
        headings[column] = heading + " " * (heading != column and heading in frame.columns)
    is_renamed = any(column != heading for column, heading in headings.items())
    return replace(
        table,
        caption=sentences_in_words(table.caption, labels),
        frame=frame.rename(columns=headings) if is_renamed else frame,
        digits={headings.get(column, column): digits for column, digits in table.digits.items()},
        footnote=labels.text(table.footnote),
        printed=table.printed and _table_in_words(table.printed, labels),
        grouped_by=grouped_by,
    )
