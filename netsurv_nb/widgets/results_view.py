"""The side of the screen that follows the controls: findings, figure and table, or why there are none."""

from dataclasses import replace
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.analyses.template import TemplateAnalysis
from netsurv_nb.display.blocks import Block, Code, Notes, Paragraph, blocks_html
from netsurv_nb.display.figures import FigureBlock
from netsurv_nb.display.words import capitalised
from netsurv_nb.messages import InputError
from netsurv_nb.widgets.form import first_fault, fold_of
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.parts import Callback, Menu, as_html, captioned, message_html, styled
from netsurv_nb.widgets.pins import Pin, curves_in
from netsurv_nb.widgets.shell import ChartBlock, action_html
from netsurv_nb.widgets.situation import Grouping, Situation
from netsurv_nb.widgets.wording import for_controls

MAIN, READING = "main", "reading"
RETRY = "retry"
_SECTIONS = {MAIN: ("findings", "curves", "estimates"), READING: ("reading", "patients")}
_TITLES = {MAIN: "Findings, figure and table", READING: "How the data were read"}
_MOST_WARNINGS_ABOVE_THE_FIGURE = 2
_OWN_DATA = "set the parameters data and life_table"


class Progress:
    """A bar with the task's name, and a button that cancels it. It is seen within a box of the class `busy`."""

    def __init__(self, cancelled: Callback) -> None:
        self.task, self.cancel = w.HTML(), w.Button(description="Cancel")
        self.cancel.on_click(lambda _: cancelled())
        self.widget = styled(w.HBox([self.cancel, self.task]), "progress")

    def step(self, task: str, done: int = 0, steps: int = 0) -> None:
        words = as_html(capitalised(task) + (f": step {done + 1:,} of {steps:,}" if steps > 1 else "…"))
        extent = f'value="{done}" max="{steps}"' if steps > 1 else ""
        self.task.value = f"<label><progress {extent}></progress> {words}</label>"


class ResultsView:
    def __init__(self, section_changed: Callback, cancelled: Callback) -> None:
        self._section_changed, self._listening = section_changed, False
        self.sections, self.progress = Menu(self._picked), Progress(cancelled)
        self.pin: Pin | None = None
        self.page = styled(w.HTML(), "page")
        self.chooser = styled(captioned("Show", self.sections.widget), "sections")
        self.widget = w.VBox([self.progress.widget, self.page])

    def _picked(self) -> None:
        if self._listening:
            self._section_changed()

    def lay_out(self, analysis: type[TemplateAnalysis[Any, Any]]) -> None:
        combined = {name for names in _SECTIONS.values() for name in names}
        further = [name for name in analysis.section_names() if name not in combined]
        self._listening = False
        self.sections.show(_TITLES | {name: name.replace("_", " ").capitalize() for name in further}, MAIN)
        self._listening = True

    def begin(self, task: str) -> None:
        """Dims the earlier result until the next is shown."""
        self.progress.step(task)
        self.widget.add_class("ns-busy")

    def show(self, html: str) -> None:
        self.page.value = html
        self.widget.remove_class("ns-busy")

    def say(self, text: str, details: str = "", can_retry: bool = False) -> None:
        blocks: list[Block] = [Paragraph(text, "warning"), *([Code(details)] if details else [])]
        self.show(blocks_html(blocks) + action_html("Estimate again", RETRY) * can_retry)


def page_html(situation: Situation, model: type[TemplateParameters], section: str, pin: Pin | None) -> str:
    """Only the section on show is computed. An error of the estimator's is added to the situation."""
    patients = situation.files.get("data")
    if analysis := situation.analysis:
        with situation.noting_errors():
            blocks = blocks_of(situation, section)
            situation.grouping = Grouping.of(analysis)
            if section == READING and patients:
                blocks = [*blocks, patients.overview]
            if section != MAIN or pin is None:
                return _html(blocks or [Paragraph("With these choices, this section is empty.")], model)
            return _html(blocks, model, pin) + pin.beside(analysis)
    fault = first_fault(situation)
    assert fault is not None
    overview = blocks_html([patients.overview] if patients else [])
    return _problem(fault, model) + overview + (pin.beside(None) if pin else "")


def pin_of(situation: Situation, model: type[TemplateParameters]) -> Pin:
    assert situation.analysis is not None
    blocks = blocks_of(situation, MAIN)
    return Pin.of(situation.analysis, blocks, _html(blocks, model))


def blocks_of(situation: Situation, section: str) -> list[Block]:
    assert situation.analysis is not None
    if section not in situation.sections:
        parts = [situation.analysis.blocks(name) for name in _SECTIONS.get(section, (section,))]
        if section == MAIN:
            _keep_figure_in_view(*parts[:2])
        situation.sections[section] = [block for part in parts for block in part]
    return situation.sections[section]


def _keep_figure_in_view(findings: list[Block], figures: list[Block]) -> None:
    for position, block in enumerate(findings):
        if isinstance(block, Notes) and len(block.notes) > _MOST_WARNINGS_ABOVE_THE_FIGURE and figures:
            findings[position] = Paragraph(
                f"Read the {len(block.notes)} warnings below the figure.", "warning"
            )
            figures.append(block)


def _html(blocks: list[Block], model: type[TemplateParameters], pin: Pin | None = None) -> str:
    main = curves_in(blocks)

    def for_screen(block: Block) -> Block:
        if isinstance(block, Notes):
            return Notes([replace(note, text=for_controls(note.text, model)) for note in block.notes])
        if isinstance(block, Paragraph) and _OWN_DATA in block.text:
            return replace(
                block, text=block.text.replace(_OWN_DATA, "choose or upload a file under “Patients”")
            )
        if not isinstance(block, FigureBlock):
            return block
        if block.chart is None:
            return replace(block, draw_narrow=None) if block.draw_narrow else block
        pinned = pin.chart if pin and block.chart is main and pin.joins(main) else None
        return ChartBlock(block.caption, block.alt, block.chart, pinned)

    return blocks_html(list(map(for_screen, blocks)))


def _problem(error: InputError, model: type[TemplateParameters]) -> str:
    where = ""
    if error.parameter in model.model_fields:
        fold = fold_of(error.parameter)
        where = f" See {action_html(f'{fold} › {label_of(error.parameter)}', 'open', fold)}"
    message = message_html(for_controls(str(error), model, error.parameter))
    return f'<div class="ns-error"><b>No estimate yet.{where}</b><br>{message}</div>'
