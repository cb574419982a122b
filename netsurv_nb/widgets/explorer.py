"""From a file to a report with the mouse."""

import os
from pathlib import Path
from typing import Any

import ipywidgets as w
from IPython.display import display

from netsurv_nb.data import catalogue
from netsurv_nb.messages import InputError
from netsurv_nb.reports.job import anchored
from netsurv_nb.reports.templates import NAMES, Template, analysis_class
from netsurv_nb.widgets import form
from netsurv_nb.widgets.choices import Choices
from netsurv_nb.widgets.exports import Exports
from netsurv_nb.widgets.parts import as_html, styled
from netsurv_nb.widgets.workbench import Workbench


def explore(
    data: str | os.PathLike[str] | None = None, *, template: str = "net-survival", **parameters: Any
) -> None:
    """In a notebook, show controls that lead from a file of patients to a report.

    Parameters
    ----------
    data
        The patients to start with: a path, or a name such as ``"public:colon"``. By default, an example.
    template
        The analysis to start with.
    **parameters
        Starting values of that template's parameters, such as ``by="stage"``.
    """
    explorer = Explorer(template, {"data": data, **parameters})
    display(explorer.widget)
    explorer.refresh()


class Explorer(Workbench):
    def __init__(self, template: str, start: dict[str, Any]) -> None:
        super().__init__(Choices(template, _checked(template, start)), form.ALL_FOLDS)
        options = [(analysis_class(name).heading, name) for name in NAMES]
        self.analyses = styled(w.Dropdown(options=options, value=template), "analyses")
        self.analyses.observe(lambda change: self._switch(change["new"]), "value")
        self._purpose = styled(w.HTML(as_html(analysis_class(template).purpose)), "hint")
        self.exports = Exports(self.view)
        bar = styled(w.Box([self.view.chooser, *self.exports.buttons.values()]), "bar")
        self.left.children = [self.analyses, self._purpose, *self.left.children]
        self.right.children = [bar, self.exports.links, self.view.widget]
        self.form.open(form.PATIENTS, form.GROUPS)

    def _switch(self, template: str) -> None:
        self.choices.choose_template(template)
        self._purpose.value = as_html(analysis_class(template).purpose)
        self.lay_out()
        self.form.open(form.OPTIONS)
        self.refresh()

    def change(self, name: str, value: Any) -> None:
        if name != "data":
            super().change(name, value)
            return
        self.choices.choose_data(value)
        self.refresh()
        # Roles that were recognised without an error may still be wrong.
        if "data" in self.situation.files and not catalogue.is_name(value):
            self.form.open(form.COLUMNS)

    def refresh(self) -> None:
        self.exports.offer(self.choices.template, None)
        super().refresh()

    def redraw(self) -> None:
        super().redraw()
        self.exports.offer(self.choices.template, self.situation.analysis)


def _checked(template: str, start: dict[str, Any]) -> dict[str, Any]:
    """Starting values in the form that controls hold. Whatever is merely missing can be chosen there."""
    model = analysis_class(template).model
    given = anchored(Template.find(template), {k: v for k, v in start.items() if v is not None}, Path.cwd())
    try:
        model.validated(given)
    except InputError as error:
        if error.parameter in given:
            raise
    return model(**given).model_dump(include=set(given))
