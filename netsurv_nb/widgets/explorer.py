"""From a file to a report with the mouse."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
from IPython.display import display

from netsurv_nb.reports.templates import NAMES, analysis_class
from netsurv_nb.widgets import form, storage
from netsurv_nb.widgets.choices import Choices
from netsurv_nb.widgets.exports import Exports
from netsurv_nb.widgets.guide import guide_html
from netsurv_nb.widgets.opening import Opener, starting_values
from netsurv_nb.widgets.parts import Menu, as_html, captioned, styled
from netsurv_nb.widgets.pins import UNPIN, Pin
from netsurv_nb.widgets.results_view import pin_of
from netsurv_nb.widgets.shell import READY
from netsurv_nb.widgets.situation import Situation
from netsurv_nb.widgets.workbench import Workbench

FIRST_TEMPLATE = "net-survival"


def explore(
    data: str | os.PathLike[str] | None = None, *, template: str = FIRST_TEMPLATE, **parameters: Any
) -> None:
    """In a notebook, show controls that lead from a file of patients to a report.

    Without arguments it goes on from the choices last made in this folder.

    Parameters
    ----------
    data : path or str, optional
        The patients to start with: a path, or a name such as ``"public:colon"``. By default an example.
    template : str, default "net-survival"
        The analysis to start with.
    **parameters : optional
        Starting values of that template's parameters, such as ``by="stage"``.
    """
    is_bare = data is None and template == FIRST_TEMPLATE and not parameters
    explorer = Explorer(template, {"data": data, **parameters}, remembers=is_bare)
    display(explorer.widget)
    explorer.begin()


class Explorer(Workbench):
    def __init__(self, template: str, start: dict[str, Any], remembers: bool = False) -> None:
        self._home, self._remembers = storage.home_folder(), remembers
        earlier = Choices.from_json(storage.kept_choices(self._home)) if remembers else None
        self._is_restored = earlier is not None
        self.analyses = Menu(self._switch)
        self._purpose, self.guide = styled(w.HTML(), "hint"), w.HTML()
        super().__init__(
            earlier or Choices(template, starting_values(template, start, Path.cwd())), form.ALL_FOLDS
        )
        self.exports, self.opener = Exports(self.shell), Opener(self._open, lambda: self.choices.template)
        self.pin, self.afresh = w.Button(description="Pin"), w.Button(description="Start afresh")
        self.pin.tooltip = "Keep this result on show, to compare the next with"
        self.pin.on_click(lambda _: self._pin())
        self.afresh.on_click(lambda _: self._start_afresh())
        self.shell.actions[UNPIN] = partial(self._pinned, None)
        bar = styled(w.Box([self.view.chooser, self.pin, *self.exports.buttons.values()]), "bar")
        analyses = styled(captioned("Analysis", self.analyses.widget), "analyses")
        foot = styled(w.Box([self.live, self.afresh]), "bar")
        self.left.children = [analyses, self._purpose, self.opener.widget, self.form.widget, foot]
        self.right.children = [bar, self.exports.widget, self.guide, self.view.widget]
        self.form.open(form.PATIENTS, form.GROUPS)

    def begin(self) -> None:
        if not self._is_restored:
            with self.waiting():
                self.refresh()
            return

        def ready() -> None:
            del self.shell.actions[READY]
            self.refresh()

        # Earlier choices may take long, so they wait for a page on which they can be cancelled.
        self.shell.actions[READY] = ready
        self.view.say("Going on from your last choices…", can_retry=True)

    def lay_out(self) -> None:
        super().lay_out()
        self._purpose.value = as_html(analysis_class(self.choices.template).purpose)
        self._laid_out = None
        self.analyses.show({name: analysis_class(name).heading for name in NAMES}, self.choices.template)
        self._laid_out = self.choices.template

    def _switch(self) -> None:
        if self._laid_out not in (None, self.analyses.value):
            self.choices.choose_template(self.analyses.value)
            self._take(self.choices)
            self.form.open(form.OPTIONS)

    def _open(self, template: str, values: dict[str, Any]) -> None:
        self.choices.adopt(template, values)
        self._take(self.choices)

    def _start_afresh(self) -> None:
        self.view.pin = None
        self._take(Choices(FIRST_TEMPLATE, {}))

    def _take(self, choices: Choices) -> None:
        self.choices, self.situation = choices, Situation(choices.values())
        self.lay_out()
        self.refresh()
        self._remember()

    def change(self, name: str, value: Any) -> None:
        super().change(name, value)
        self._remember()

    def _remember(self) -> None:
        if self._remembers:
            storage.keep_choices(self._home, self.choices.to_json())

    def refresh(self) -> None:
        self.exports.await_choices()
        super().refresh()

    def follow(self) -> None:
        self.guide.value = guide_html(self.situation)
        self.pin.disabled = self.situation.analysis is None
        self.exports.offer(self.choices.template, self.situation.analysis)

    def _pin(self) -> None:
        if self.situation.analysis:
            self.start("Estimating", partial(pin_of, self.situation, self.choices.model), self._pinned)

    def _pinned(self, pin: Pin | None) -> None:
        self.view.pin = pin
        self.look_again()
