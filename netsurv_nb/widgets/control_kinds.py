"""Picks a parameter's control from its type and markers, so that a new parameter needs no widget code."""

import re
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from netsurv_nb.analyses.fields import ColumnName, Date, InputFile, ValuesOf
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.display.words import method_name
from netsurv_nb.estimators.core.standardisation import STANDARDS
from netsurv_nb.widgets import column_controls as columns
from netsurv_nb.widgets import group_controls as groups
from netsurv_nb.widgets import plain_controls as plain
from netsurv_nb.widgets import value_controls as values
from netsurv_nb.widgets.derive_control import DeriveControl
from netsurv_nb.widgets.file_control import EditionsControl, FileControl, PublisherControl, SheetControl
from netsurv_nb.widgets.filter_control import ExcludeControl, FilterControl
from netsurv_nb.widgets.formula_controls import FormulaControl, TermsControl
from netsurv_nb.widgets.parts import NOT_SET
from netsurv_nb.widgets.site_controls import SitesControl

_OWN_CONTROLS: dict[str, type[plain.Control]] = {
    "arms": values.ArmsControl,
    "basis_codes": values.BasisControl,
    "by": columns.ColumnsControl,
    "colours": groups.ColoursControl,
    "derive": DeriveControl,
    "exclude": ExcludeControl,
    "gradient": values.GradientControl,
    "labels": groups.LabelsControl,
    "match": columns.MatchControl,
    "publisher": PublisherControl,
    "reference": groups.ReferenceControl,
    "reports": EditionsControl,
    "sites": SitesControl,
    "time_dependent": TermsControl,
    "times": plain.TimesControl,
}
_USUAL_VALUES: dict[str, dict[Any, str]] = {
    "conditional_on": {1: "1 year", 2: "2 years", 5: "5 years"},
    "confidence": {0.9: "90%", 0.95: "95%", 0.99: "99%"},
    "date_format": {"%d/%m/%Y": "31/12/1995", "%m/%d/%Y": "12/31/1995", "%d.%m.%Y": "31.12.1995"},
    "encoding": {name: name for name in ("utf-8", "cp1252", "cp1250", "shift-jis")},
    "knots": {number: str(number) for number in range(6)},
    "periods": {1: "Single years", 3: "3 years each", 5: "5 years each", 10: "10 years each"},
    "standard": {name: standard[0].removeprefix("the ") for name, standard in STANDARDS.items()},
    "trend": {1: "Single years", 3: "3-year periods", 5: "5-year periods", 10: "10-year periods"},
}


def file_of(model: type[TemplateParameters], name: str) -> str:
    """The parameter that names the file which ``name`` is about: `life_table` for `life_table_columns`."""
    return next((file for file in model.marked(InputFile) if name.startswith(f"{file}_")), model.main_input)


def control_for(model: type[TemplateParameters], name: str) -> plain.Control:
    return _for_files(model, name) or _for_type(model, name)


def _for_files(model: type[TemplateParameters], name: str) -> plain.Control | None:
    field, file = model.model_fields[name], file_of(model, name)
    topic, several = name.removeprefix(f"{file}_"), list in _ingredients(field.annotation)
    if name in _OWN_CONTROLS:
        return _OWN_CONTROLS[name](model, name)
    if name == "weights" and file == "reports":
        return groups.WeightsControl(model, name)
    if topic == "sheet":
        return SheetControl(model, name)
    if name in model.marked(InputFile):
        return FileControl(model, name)
    if name in model.marked(ColumnName):
        return (columns.ColumnsControl if several else columns.ColumnControl)(model, name)
    if marker := model.marked(ValuesOf).get(name):
        return (values.ValuesControl if several else values.ValueControl)(model, name, marker.column)
    if topic == "columns" and file in ("data", *columns.FILE_ROLES):
        return columns.RolesControl(model, name, file)
    if topic == "sex_codes":
        return values.SexCodesControl(model, name, file)
    if name == "end_of_follow_up" and "column" in str(field.description):
        return columns.DateOrColumnControl(model, name)
    if name.split("_")[-1] == "keep":
        return FilterControl(model, name, file)
    if field.annotation in (str, str | None) and (
        name.endswith("_model") or "formula" in str(field.description)
    ):
        return FormulaControl(model, name)
    return None


def _for_type(model: type[TemplateParameters], name: str) -> plain.Control:
    field = model.model_fields[name]
    parts = [*_ingredients(field.annotation), *field.metadata]
    unset = {None: NOT_SET} if field.default is None else {}
    if name in _USUAL_VALUES:
        return plain.SuggestingControl(model, name, unset | _USUAL_VALUES[name])
    if name == "conditional":
        return plain.TicksControl(model, name, _USUAL_VALUES["conditional_on"])
    if get_args(Date)[1] in parts:
        return plain.DatesControl(model, name, ("From", "To") if list in parts else ())
    if field.annotation is bool:
        return plain.MenuControl(model, name, {False: "no", True: "yes"})
    if field.annotation is int:
        return plain.NumberControl(model, name)
    words = _allowed_words(parts)
    if words and list in parts:
        return plain.TicksControl(model, name, {word: method_name(str(word)) for word in words})
    if words:
        return plain.MenuControl(model, name, unset | {word: str(word) for word in words})
    return plain.TextControl(model, name)


def _ingredients(annotation: Any) -> Iterator[Any]:
    """Every type and marker within an annotation. A Literal stays whole."""
    origin = get_origin(annotation)
    yield annotation if origin in (None, Literal) else origin
    for argument in () if origin is Literal else get_args(annotation):
        yield from _ingredients(argument)


def _allowed_words(parts: list[Any]) -> list[Any]:
    """The values of a Literal, or of a pattern such as ^(year|day)$."""
    for part in parts:
        if get_origin(part) is Literal:
            # Marks such as ";" are second spellings of words.
            return [word for word in get_args(part) if str(word)[:1].isalnum()]
        if found := re.fullmatch(r"\^\(([\w|-]+)\)\$", str(getattr(part, "pattern", ""))):
            return found[1].split("|")
    return []
