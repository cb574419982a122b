"""The side of the screen that follows the controls: findings, figure and table, or why there are none."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as w

from netsurv_nb import progress
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.display.blocks import Block, Code, Paragraph, blocks_html
from netsurv_nb.display.words import capitalised
from netsurv_nb.messages import InputError
from netsurv_nb.widgets.form import fold_of
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.parts import Callback, Menu, as_html, captioned, message_html, styled
from netsurv_nb.widgets.situation import Situation

MAIN, READING = "main", "reading"
_SECTIONS = {MAIN: ("findings", "curves", "estimates"), READING: ("reading", "patients")}
_TITLES = {MAIN: "Findings, figure and table", READING: "How the data were read"}
_SECONDS_BETWEEN_STEPS = 0.1


class ResultsView:
    def __init__(self, section_changed: Callback) -> None:
        self._section_changed, self._listening = section_changed, False
        self._sections = Menu(self._picked)
        self._bar, self._task = w.FloatProgress(max=1), w.HTML()
        self._last_step = 0.0
        self.page = styled(w.HTML(), "page")
        self.chooser = styled(captioned("Show", self._sections.widget), "sections")
        self.widget = w.VBox([styled(w.HBox([self._bar, self._task]), "progress"), self.page])

    def _picked(self) -> None:
        if self._listening:
            self._section_changed()

    def lay_out(self, analysis: type[Analysis[Any, Any]]) -> None:
        combined = {name for names in _SECTIONS.values() for name in names}
        further = [name for name in analysis.section_names() if name not in combined]
        self._listening = False
        self._sections.show(_TITLES | {name: name.replace("_", " ").capitalize() for name in further}, MAIN)
        self._listening = True

    @contextmanager
    def working(self, task: str) -> Iterator[None]:
        """Dims the earlier result, and shows the progress of any long loop."""
        self._bar.value, self._task.value = 0, as_html(f"{task}…")
        self.widget.add_class("ns-busy")
        try:
            with progress.reported_to(self._step):
                yield
        finally:
            self.widget.remove_class("ns-busy")

    def _step(self, task: str, done: int, steps: int) -> None:
        if time.monotonic() - self._last_step >= _SECONDS_BETWEEN_STEPS:
            self._last_step = time.monotonic()
            self._bar.value = done / steps
            self._task.value = as_html(f"{capitalised(task)}: step {done + 1:,} of {steps:,}")

    def show(self, situation: Situation) -> None:
        """Only the section on show is computed. An error of the estimator's is added to the situation."""
        chosen, patients = self._sections.value, situation.files.get("data")
        overview: list[Block] = [patients.overview] if patients else []
        if situation.analysis:
            with situation.noting_errors():
                names = _SECTIONS.get(chosen, (chosen,))
                blocks = [block for name in names for block in situation.analysis.blocks(name)]
                blocks += overview if chosen == READING else []
                self.page.value = blocks_html(
                    blocks or [Paragraph("With these choices, this section is empty.")]
                )
        if situation.errors:
            self.page.value = "".join(map(_problem, situation.errors)) + blocks_html(overview)

    def say(self, text: str, details: str = "") -> None:
        self.page.value = blocks_html([Paragraph(text, "warning"), *([Code(details)] if details else [])])


def _problem(error: InputError) -> str:
    where = f"{fold_of(error.parameter)} › {label_of(error.parameter)}" if error.parameter else ""
    heading = f"No estimate yet. See {where}." if where else "No estimate yet."
    return f'<div class="ns-error"><b>{as_html(heading)}</b><br>{message_html(str(error))}</div>'
