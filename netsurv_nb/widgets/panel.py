"""A template's own parameters, to try out before they are written into the notebook."""

from typing import Any

import ipywidgets as w
from IPython.display import display

from netsurv_nb.display.blocks import Block, Code, Paragraph, blocks_html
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
        self._notebook = report.analysis
        values = self._notebook.parameters.model_dump()
        super().__init__(
            Choices(report.template, values), (form.GROUPS, form.OPTIONS, form.LOOK, form.REPORT)
        )
        self.inputs.adopt(self._notebook)
        self.carry_over = styled(w.HTML(), "carry-over")
        self.right.children = [self.carry_over, *self.right.children]
        self.form.open(form.GROUPS, form.OPTIONS)

    def begin(self) -> None:
        self.situation = self.inputs.assess(self.choices)
        # The cells below need this very fit, so it is made only once.
        self.situation.analysis = self._notebook
        self.inputs.hold(self._notebook)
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
        self.carry_over.value = blocks_html(blocks)

    def _changed_lines(self) -> list[str]:
        if self.situation.analysis is None:
            return []
        before: dict[str, Any] = self._notebook.parameters.model_dump()
        now: dict[str, Any] = self.situation.analysis.parameters.model_dump()
        names = [name for name in now if now[name] != before[name]]
        example = self.choices.model.example
        if now["data"] == example["data"] and any(name in example and not now[name] for name in names):
            # With no data named, the example would fill the emptied parameter in again.
            names = [name for name in now if name in names or name in example]
        return [f"{name} = {now[name]!r}" for name in names]
