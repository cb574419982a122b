"""A template's parameters as folds of labelled controls, each with room for its own error."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.fields import InputFile
from netsurv_nb.analyses.parameters import Parameters, StandardisedParameters, TemplateParameters
from netsurv_nb.analyses.reading_parameters import ReadingParameters
from netsurv_nb.messages import InputError
from netsurv_nb.widgets.control_kinds import control_for, file_of
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.parts import labelled, message_html, shown_if, styled
from netsurv_nb.widgets.situation import Situation
from netsurv_nb.widgets.wording import for_controls

PATIENTS, COLUMNS, DEATHS, LIFE_TABLE = "Patients", "Columns", "Deaths", "Life table"
GROUPS, OPTIONS, LOOK = "Groups and times", "Options of this analysis", "Labels and colours"
FILTER, READING, REPORT = "Filter", "More on reading the patients", "Intervals and title"
FILES, PUBLICATION = "Files", "Public edition"
ALL_FOLDS = (
    FILES,
    PATIENTS,
    COLUMNS,
    DEATHS,
    LIFE_TABLE,
    FILTER,
    GROUPS,
    OPTIONS,
    PUBLICATION,
    LOOK,
    READING,
    REPORT,
)
# A fold's rows begin with these, in this order.
_FOLDS = {
    "data": PATIENTS,
    "sheet": PATIENTS,
    "columns": COLUMNS,
    "time_unit": COLUMNS,
    "dead": DEATHS,
    "alive": DEATHS,
    "closing_date": DEATHS,
    "life_table": LIFE_TABLE,
    "life_table_sheet": LIFE_TABLE,
    "sex_codes": LIFE_TABLE,
    "match": LIFE_TABLE,
    "keep": FILTER,
    "exclude": FILTER,
    "multiple_primaries": FILTER,
    "by": GROUPS,
    "derive": GROUPS,
    "times": GROUPS,
    "reference": GROUPS,
    "labels": LOOK,
    "colours": LOOK,
    "publisher": PUBLICATION,
    "language": PUBLICATION,
    "previous": PUBLICATION,
    "word_template": PUBLICATION,
}


def fold_of(name: str, model: type[TemplateParameters] = Parameters) -> str:
    if not issubclass(model, Parameters):
        return FILES if name == "sex_codes" or name.startswith(tuple(model.marked(InputFile))) else OPTIONS
    if name in _FOLDS:
        return _FOLDS[name]
    if name in ReadingParameters.model_fields:
        return LIFE_TABLE if name.startswith("life_table") else READING
    return REPORT if name in Parameters.model_fields else OPTIONS


def first_fault(situation: Situation) -> InputError | None:
    """The error to mend first. The life table's waits until the patients are read."""
    return min(
        situation.errors, key=lambda error: fold_of(error.parameter or "data") == LIFE_TABLE, default=None
    )


class Row:
    """A control with its label, its description and its error."""

    def __init__(
        self, model: type[TemplateParameters], name: str, changed: Callable[[str, Any], None]
    ) -> None:
        self.control = control_for(model, name)
        self.control.on_change = partial(changed, name)
        self._file, field = file_of(model, name), model.model_fields[name]
        self._default = field.default
        hint = self.control.hint or for_controls(field.description or "", model, name)
        self.error = w.HTML()
        parts = [labelled(label_of(name), hint, name), self.error, self.control.widget]
        self.widget = styled(w.VBox(parts), "row", f"of-{name}")

    def show(self, situation: Situation, model: type[TemplateParameters], is_refused: bool) -> None:
        name = self.control.name
        errors = [
            for_controls(str(error), model, name) for error in situation.errors if error.parameter == name
        ]
        self.error.value = "".join(
            f'<div class="ns-error" role="alert">{message_html(error)}</div>' for error in errors
        )
        self.control.show(situation)
        applies = self.control.applies(situation) and (
            self._file == model.main_input or situation.own_file(self._file)
        )
        shown_if(
            self.widget, (applies and not is_refused) or errors or situation.values[name] != self._default
        )


class Form:
    """Only an open fold is filled, and its rows are made when it is first opened. That keeps the page quick."""

    def __init__(self, titles: Sequence[str], changed: Callable[[str, Any], None]) -> None:
        self._changed = changed
        self._folds = {title: w.Accordion([w.VBox()], titles=[title]) for title in titles}
        for title, fold in self._folds.items():
            fold.observe(partial(self._fill, title), "selected_index")
        # Templates that declare a parameter alike share its row, which makes switching quick.
        self._made: dict[tuple[str, str], Row] = {}
        self._situation: Situation | None = None
        self.rows: dict[str, Row] = {}
        self.widget = w.VBox(list(self._folds.values()))

    def lay_out(self, model: type[TemplateParameters], refused: Collection[str]) -> None:
        own = (name for name in model.model_fields if name not in StandardisedParameters.model_fields)
        first = _FOLDS if issubclass(model, Parameters) else ()
        names = [
            name
            for name in dict.fromkeys([*first, *model.required, *own, *model.model_fields])
            if name in model.model_fields
        ]
        self._names = {
            title: [name for name in names if fold_of(name, model) == title] for title in self._folds
        }
        for title, fold in self._folds.items():
            shown_if(fold, self._names[title])
        self._model, self._refused, self._situation, self.rows = model, refused, None, {}

    def open(self, *titles: str) -> None:
        for title in self._folds.keys() & titles:
            self._folds[title].selected_index = 0

    def show(self, situation: Situation) -> None:
        self._situation = situation
        for title in self._folds:
            self._fill(title)
        if (fault := first_fault(situation)) and fault.parameter:
            self.open(fold_of(fault.parameter, self._model))

    def show_again(self, situation: Situation, name: str) -> None:
        if name in self.rows:
            self.rows[name].control.show(situation)

    def _fill(self, title: str, _: object = None) -> None:
        if self._situation is None or self._folds[title].selected_index is None:
            return
        for name in self._names[title]:
            if name not in self.rows:
                key = name, repr((self._model.main_input, self._model.model_fields[name]))
                if key not in self._made:
                    self._made[key] = Row(self._model, name, self._changed)
                self.rows[name] = self._made[key]
            self.rows[name].show(self._situation, self._model, name in self._refused)
        self._folds[title].children[0].children = [self.rows[name].widget for name in self._names[title]]
