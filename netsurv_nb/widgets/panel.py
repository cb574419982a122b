"""A template's own parameters, to try out before they are written into the notebook."""

from copy import copy
from typing import Any

import ipywidgets as w
from IPython.display import display

from netsurv_nb.analyses.as_called import differing
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.reading_parameters import ReadingParameters
from netsurv_nb.display.blocks import Block, Code, Paragraph, blocks_html
from netsurv_nb.messages import listing
from netsurv_nb.reports.notebook_report import Report
from netsurv_nb.widgets import form
from netsurv_nb.widgets.choices import Choices
from netsurv_nb.widgets.parts import styled
from netsurv_nb.widgets.workbench import Workbench


def show_panel(report: Report) -> None:
    panel = Panel(report)
    display(panel.widget)
    panel.begin()


class Panel(Workbench):
    def __init__(self, report: Report) -> None:
        self._overridden = differing(report.analysis.parameters, report.analysis.called_with)
        # The panel starts from the call that the notebook made, which may not be that of its parameters.
        self._notebook = copy(report.analysis)
        self._notebook.parameters = report.analysis.called_with
        folds = (form.GROUPS, form.OPTIONS, form.PUBLICATION, form.LOOK, form.REPORT)
        super().__init__(Choices(report.template, self._notebook.parameters.model_dump()), folds)
        has_own_inputs = any(name in ReadingParameters.model_fields for name in self._overridden)
        self._lent = self._notebook if isinstance(self._notebook, Analysis) and not has_own_inputs else None
        if self._lent:
            self.inputs.adopt(self._lent)
        self.carry_over = styled(w.HTML(), "carry-over")
        self.right.children = [self.carry_over, *self.right.children]
        self.form.open(form.GROUPS, form.OPTIONS)

    def begin(self) -> None:
        self.situation = self.inputs.assess(self.choices)
        # The cells below need this very fit, so it is made only once.
        self.situation.analysis = self._notebook
        if self._lent:
            self.inputs.hold(self._lent)
        with self.waiting():
            self.look_again()

    def follow(self) -> None:
        lines = self._changed_lines()
        blocks: list[Block] = [
            Paragraph("Try other values here. The notebook below stays as it is.", "small")
        ]
        if lines:
            text = "To keep these choices, paste this at the end of the first code cell and run all cells."
            blocks = [
                Paragraph(f"The notebook below does not follow the panel. {text}"),
                Code("\n".join(lines)),
            ]
        if self._overridden:
            names = listing(self._overridden)
            text = (
                f"The call above sets {names} itself, and the panel starts from that. To keep a change of it, "
                "edit the call."
            )
            blocks.append(Paragraph(text))
        self.carry_over.value = blocks_html(blocks)

    def _changed_lines(self) -> list[str]:
        if self.situation.analysis is None:
            return []
        before: dict[str, Any] = self._notebook.parameters.model_dump()
        now: dict[str, Any] = self.situation.analysis.parameters.model_dump()
        names = [name for name in now if now[name] != before[name]]
        example = self.choices.model.example
        main = self.choices.model.main_input
        if now[main] == example[main] and any(name in example and not now[name] for name in names):
            # With no data named, the example would fill the emptied parameter in again.
            names = [name for name in now if name in names or name in example]
        return [f"{name} = {now[name]!r}" for name in names if name not in self._overridden]
