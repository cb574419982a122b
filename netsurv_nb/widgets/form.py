"""A template's parameters as folds of labelled controls, each with room for its own error."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.analyses.reading_parameters import ReadingParameters
from netsurv_nb.widgets.control_kinds import control_for, file_of
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.parts import as_html, message_html, shown_if, styled
from netsurv_nb.widgets.situation import Situation

PATIENTS, COLUMNS, LIFE_TABLE = "Patients", "Columns", "Life table"
GROUPS, OPTIONS = "Groups and times", "Options of this analysis"
FILTER, READING, REPORT = "Filter", "More on reading the patients", "Intervals and title"
ALL_FOLDS = (PATIENTS, COLUMNS, LIFE_TABLE, FILTER, GROUPS, OPTIONS, READING, REPORT)
_FOLDS = {
    "data": PATIENTS,
    "columns": COLUMNS,
    "time_unit": COLUMNS,
    "dead": COLUMNS,
    "closing_date": COLUMNS,
    "sex_codes": COLUMNS,
    "match": LIFE_TABLE,
    "keep": FILTER,
    "exclude": FILTER,
    "multiple_primaries": FILTER,
    "derive": GROUPS,
    "by": GROUPS,
    "reference": GROUPS,
    "times": GROUPS,
}


def fold_of(name: str) -> str:
    if name in _FOLDS:
        return _FOLDS[name]
    if name in ReadingParameters.model_fields:
        return LIFE_TABLE if name.startswith("life_table") else READING
    return REPORT if name in Parameters.model_fields else OPTIONS


class Row:
    """A control with its label, its description and its error."""

    def __init__(self, model: type[Parameters], name: str, changed: Callable[[str, Any], None]) -> None:
        self.control = control_for(model, name)
        self.control.on_change = partial(changed, name)
        self._file, field = file_of(model, name), model.model_fields[name]
        self._default = field.default
        # Messages and parameter files use the name, so it stands beside the label.
        label = f"<div class='ns-label'><b>{as_html(label_of(name))}</b><code>{name}</code></div>"
        hint = f"<div class='ns-hint'>{message_html(self.control.hint or field.description or '')}</div>"
        self.error = w.HTML()
        self.widget = styled(
            w.VBox([w.HTML(label + hint), self.error, self.control.widget]), "row", f"of-{name}"
        )

    def show(self, situation: Situation) -> bool:
        """Returns whether this control is at fault."""
        name = self.control.name
        errors = [error for error in situation.errors if error.parameter == name]
        self.error.value = "".join(
            f'<div class="ns-error" role="alert">{message_html(str(error))}</div>' for error in errors
        )
        self.control.show(situation)
        applies = self.control.applies(situation) and (self._file == "data" or situation.own_file(self._file))
        shown_if(self.widget, applies or errors or situation.values[name] != self._default)
        return bool(errors)


class Form:
    def __init__(self, titles: Sequence[str], changed: Callable[[str, Any], None]) -> None:
        self._changed = changed
        self._folds = {title: w.Accordion([w.VBox()], titles=[title]) for title in titles}
        # Templates that declare a parameter alike share its row, which makes switching quick.
        self._made: dict[tuple[str, str], Row] = {}
        self.rows: Mapping[str, Row] = {}
        self.widget = w.VBox(list(self._folds.values()))

    def lay_out(self, model: type[Parameters]) -> None:
        names = dict.fromkeys([*model.required, *model.model_fields])
        fields = {name: model.model_fields[name] for name in names if fold_of(name) in self._folds}
        for name, field in fields.items():
            if (name, repr(field)) not in self._made:
                self._made[name, repr(field)] = Row(model, name, self._changed)
        self.rows = {name: self._made[name, repr(field)] for name, field in fields.items()}
        for title, fold in self._folds.items():
            fold.children[0].children = [
                row.widget for name, row in self.rows.items() if fold_of(name) == title
            ]

    def open(self, *titles: str) -> None:
        for title in titles:
            self._folds[title].selected_index = 0

    def show(self, situation: Situation) -> None:
        at_fault = {fold_of(name) for name, row in self.rows.items() if row.show(situation)}
        self.open(*at_fault)
