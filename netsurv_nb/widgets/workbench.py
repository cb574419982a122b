"""A form beside its results: what the explorer and a template's panel have in common."""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import ipywidgets as w

from netsurv_nb.reports.templates import analysis_class
from netsurv_nb.widgets.choices import Choices
from netsurv_nb.widgets.form import Form
from netsurv_nb.widgets.parts import styled
from netsurv_nb.widgets.results_view import ResultsView
from netsurv_nb.widgets.situation import Inputs, Situation

_STYLE = f"<style>{Path(__file__).with_name('workbench.css').read_text(encoding='utf-8')}</style>"


class Workbench:
    """Nothing here runs inside an Output widget, which would swallow an exception."""

    def __init__(self, choices: Choices, folds: Sequence[str]) -> None:
        self.choices, self.inputs = choices, Inputs()
        self.situation = Situation(choices.values())
        self.form, self.view = Form(folds, self.change), ResultsView(self._look_again)
        self.live = w.Checkbox(True, description="Estimate at every change", indent=False)
        self.live.observe(lambda _: self._look_again(), "value")
        self.left = styled(w.VBox([self.live, self.form.widget]), "controls")
        self.right = styled(w.VBox([self.view.chooser, self.view.widget]), "results")
        style = styled(w.HTML(_STYLE), "style")
        self.widget = styled(w.Box([style, self.left, self.right]), "workbench")
        self.lay_out()

    def lay_out(self) -> None:
        self.form.lay_out(self.choices.model)
        self.view.lay_out(analysis_class(self.choices.template))

    def change(self, name: str, value: Any) -> None:
        self.choices.choose(name, value)
        self.refresh()

    def refresh(self) -> None:
        """Bring everything in line with the choices."""
        self.situation = Situation(self.choices.values())
        with self._guarded("Reading"):
            self.situation = self.inputs.assess(self.choices)
        if self.situation.analysis or self.situation.errors:
            self.redraw()

    def redraw(self) -> None:
        with self._guarded("Estimating"):
            self.form.show(self.situation)
            if self.live.value or self.situation.errors:
                known = len(self.situation.errors)
                self.view.show(self.situation)
                if len(self.situation.errors) > known:
                    self.form.show(self.situation)
            else:
                self.view.say("Estimation is paused. Tick “Estimate at every change” to see the results.")

    def _look_again(self) -> None:
        """Keeps the fit. An error may have been the last section's alone, so then all is tried anew."""
        if self.situation.analysis:
            self.redraw()
        else:
            self.refresh()

    @contextmanager
    def _guarded(self, task: str) -> Iterator[None]:
        """Whatever goes wrong, no earlier number stays on show."""
        with self.view.working(task):
            try:
                yield
            except KeyboardInterrupt:
                self.view.say("Interrupted. Change a control to go on.")
            except Exception:
                # JupyterLab would put it in a log that nobody reads.
                self.view.say(
                    "netsurv-nb failed on these choices. Please report this:", traceback.format_exc()
                )
