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
from netsurv_nb.widgets.exports import USE_TABLE, Exports
from netsurv_nb.widgets.guide import guide_html
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.misplaced import MOVE
from netsurv_nb.widgets.opening import OPEN, Opened, Opener, starting_values
from netsurv_nb.widgets.parts import Callback, Menu, as_html, captioned, styled
from netsurv_nb.widgets.pins import UNPIN
from netsurv_nb.widgets.results_view import pin_of
from netsurv_nb.widgets.saved_work import Work
from netsurv_nb.widgets.shell import READY
from netsurv_nb.widgets.situation import Situation
from netsurv_nb.widgets.uploads import Files
from netsurv_nb.widgets.workbench import Workbench

FIRST_TEMPLATE, TITLE = "net-survival", "Net survival explorer"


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
    explorer = Explorer(
        template, parameters if data is None else {"data": data, **parameters}, remembers=is_bare
    )
    display(explorer.widget)
    explorer.begin()


class Explorer(Workbench):
    def __init__(self, template: str, start: dict[str, Any], remembers: bool = False) -> None:
        self.work = Work(storage.home_folder(), remembers)
        earlier = self.work.resume()
        self._awaits_page, self._awaits_pin = earlier is not None, False
        self.analyses = Menu(self._switch)
        self._purpose, self.guide = styled(w.HTML(), "hint"), w.HTML()
        super().__init__(
            earlier or Choices(template, starting_values(template, start, Path.cwd())), form.ALL_FOLDS
        )
        self.exports = Exports(self.shell, self.follow_disk)
        self.opener = Opener(self._open, self._take, lambda: self.choices.template)
        self.pin = _button("Pin", "Keep this result on show, to compare the next with", self._pin)
        self.undo = _button("Undo", "Take back the last change", self._undo)
        self.afresh = _button("Start afresh", "Go back to the example", self._start_afresh)
        self.shell.actions |= {
            READY: self._ready,
            UNPIN: self._unpin,
            MOVE: self._move,
            USE_TABLE: self._use_table,
        }
        title = styled(w.HTML(f"<h1>{TITLE}</h1>"), "title")
        head = styled(w.Box([title, self.live, self.undo, self.afresh]), "bar", "head")
        bar = styled(w.Box([self.view.chooser, self.pin, *self.exports.buttons.values()]), "bar")
        analyses = styled(captioned("Analysis", self.analyses.widget), "analyses")
        self.left.children = [analyses, self._purpose, self.opener.widget, self.form.widget]
        self.right.children = [bar, self.exports.widget, self.notices, self.guide, self.view.widget]
        self.widget.children = [*self.widget.children[:-2], head, self.left, self.right]
        self.form.open(form.FILES, form.PATIENTS, form.GROUPS)

    def begin(self) -> None:
        if self._awaits_page:
            # Only the page knows which work is its own, and only there can a long fit be cancelled.
            self.view.say("Going on from your last choices…", can_retry=True)
            return
        with self.waiting():
            self.refresh()

    def _ready(self, own_work: str = "") -> None:
        if self._awaits_page:
            self._awaits_page = False
            self._show(self.work.resume(own_work) or self.choices)
            self.work.note(self.choices, is_new_step=False)
        self.shell.name_work(self.work.name)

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

    def _open(self, name: str, work: Opened) -> None:
        self.choices.adopt(work.template, work.values, work.expected)
        self._take(self.choices, f"Opened {name} as “{analysis_class(work.template).heading}”.", *work.notes)

    def _start_afresh(self) -> None:
        self.view.pin = None
        self._take(Choices(FIRST_TEMPLATE, {}), "All choices were cleared. Undo brings them back.")

    def _undo(self) -> None:
        if earlier := self.work.undo():
            self._show(earlier)

    def _move(self) -> None:
        if misplaced := self.situation.misplaced:
            template, parameter = misplaced.place(self.choices.template, self.choices.model)
            self.choices.withdraw(misplaced.parameter)
            self._give(template, parameter, misplaced.source)

    def _use_table(self, path: str) -> None:
        self._give(FIRST_TEMPLATE, "life_table", path)

    def _give(self, template: str, parameter: str, source: str) -> None:
        self.choices.choose_template(template)
        cleared = self.choices.choose(parameter, source)
        self._take(self.choices, f"{Path(source).name} is now under “{label_of(parameter)}”.", *cleared)
        self.form.open(form.fold_of(parameter, self.choices.model))

    def _take(self, choices: Choices, *notices: str) -> None:
        self.work.note(choices)
        self._show(choices, *notices)

    def _show(self, choices: Choices, *notices: str) -> None:
        self.choices, self.situation = choices, Situation(choices.values(), choices.model.main_input)
        self.opener.note.value = ""
        self.tell(*notices)
        self.lay_out()
        self.refresh()

    def chosen(self) -> None:
        self.opener.note.value = ""
        self.work.note(self.choices)

    def receive(self, target: str, files: Files) -> None:
        if target == OPEN:
            self.opener.receive(files)
        else:
            super().receive(target, files)

    def refresh(self) -> None:
        self.exports.await_choices()
        self.undo.disabled = not self.work.can_undo
        super().refresh()

    def follow(self) -> None:
        self.work.note(self.choices, is_new_step=False)
        self.guide.value = guide_html(self.situation)
        self.pin.disabled = self.situation.analysis is None
        self.exports.offer(self.choices.template, self.situation.analysis)
        if self._awaits_pin and self.situation.analysis:
            self.to_pin = partial(pin_of, self.situation, self.choices.model)
        self._awaits_pin = False

    def _pin(self) -> None:
        """While a change is being read, it is the result of that change that is wanted."""
        self._awaits_pin = True
        if self.situation.analysis:
            self.look_again()

    def _unpin(self) -> None:
        self.view.pin = self.to_pin = None
        self.look_again()


def _button(words: str, tooltip: str, pressed: Callback) -> w.Button:
    button = w.Button(description=words, tooltip=tooltip)
    button.on_click(lambda _: pressed())
    return button
