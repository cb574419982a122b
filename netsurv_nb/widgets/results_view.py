"""The side of the screen that follows the controls: findings, figure and table, or why there are none."""

from dataclasses import replace

import ipywidgets as w

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.display.blocks import Advice, Block, Code, Notes, Paragraph, blocks_html
from netsurv_nb.display.figures import FigureBlock
from netsurv_nb.display.words import capitalised
from netsurv_nb.messages import InputError
from netsurv_nb.reports.templates import analysis_class
from netsurv_nb.widgets.form import first_fault, fold_of
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.misplaced import MOVE
from netsurv_nb.widgets.parts import Callback, Menu, as_html, captioned, message_html, styled
from netsurv_nb.widgets.pins import Pin, curves_in
from netsurv_nb.widgets.sections import COMBINED, MAIN, READING, titles, what_to_set
from netsurv_nb.widgets.shell import ChartBlock, action_html
from netsurv_nb.widgets.situation import Grouping, Situation
from netsurv_nb.widgets.wording import for_controls

RETRY = "retry"
_MOST_WARNINGS_ABOVE_THE_FIGURE = 2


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

    def lay_out(self, template: str) -> None:
        self._listening = False
        self.sections.show(titles(template), MAIN)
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


def page_html(situation: Situation, template: str, section: str, pin: Pin | None) -> str:
    """Only the section on show is computed. An error of the estimator's is added to the situation."""
    model, file = analysis_class(template).model, situation.files.get(situation.main)
    if analysis := situation.analysis:
        with situation.noting_errors():
            blocks = blocks_of(situation, section) or [Advice(what_to_set(template, section), "plain")]
            situation.grouping = Grouping.of(analysis)
            if section == READING and file:
                blocks = [*blocks, file.overview]
            if section == MAIN and pin:
                return _html(blocks, model, pin) + pin.beside(analysis)
            return (pin.reminder() if pin else "") + _html(blocks, model)
    overview = blocks_html([file.overview] if file else [])
    return _problems(situation, model) + overview + (pin.beside(None) if pin else "")


def pin_of(situation: Situation, model: type[TemplateParameters]) -> Pin:
    assert situation.analysis is not None
    blocks = blocks_of(situation, MAIN)
    return Pin.of(situation.analysis, blocks, _html(blocks, model))


def blocks_of(situation: Situation, section: str) -> list[Block]:
    assert situation.analysis is not None
    if section not in situation.sections:
        names = [
            name for name in COMBINED.get(section, (section,)) if name in situation.analysis.section_names()
        ]
        parts = [situation.analysis.blocks(name) for name in names]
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
        if isinstance(block, Advice):
            return replace(block, text=for_controls(block.text, model))
        if not isinstance(block, FigureBlock):
            return block
        if block.chart is None:
            return block
        pinned = pin.chart if pin and block.chart is main and pin.joins(main) else None
        return ChartBlock(block.caption, block.alt, block.chart, pinned)

    return blocks_html(list(map(for_screen, blocks)))


def _problems(situation: Situation, model: type[TemplateParameters]) -> str:
    """The fault to mend first, and then all the others that are known."""
    first = first_fault(situation)
    assert first is not None
    others = [one for error in situation.errors for one in (error, *error.others) if one is not first]
    items = "".join(f"<li>{_message(one, model)} {_place(one, model)}</li>" for one in others)
    move, heading = "", "Also to be mended:"
    if misplaced := situation.misplaced:
        move, heading = f" {action_html(f'Use it as {misplaced.what}', MOVE)}", "If it does belong here:"
    further = f"<p>{heading}</p><ul>{items}</ul>" if others else ""
    return (
        f'<div class="ns-error"><b>No estimate yet. {_place(first, model)}</b><br>{_message(first, model)}{move}'
        f"</div>{further}"
    )


def _message(error: InputError, model: type[TemplateParameters]) -> str:
    return message_html(for_controls(str(error), model, error.parameter))


def _place(error: InputError, model: type[TemplateParameters]) -> str:
    if error.parameter not in model.model_fields:
        return ""
    fold = fold_of(error.parameter, model)
    return f"See {action_html(f'{fold} › {label_of(error.parameter)}', 'open', fold)}"
