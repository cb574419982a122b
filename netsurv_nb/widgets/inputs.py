"""Takes the form's values as far towards an analysis as they go, reading each file only once."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.fields import InputFile, sources_in
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.analyses.reading_parameters import ReadingParameters
from netsurv_nb.analyses.script import calls_of
from netsurv_nb.analyses.template import TemplateAnalysis, warnings_as_notes
from netsurv_nb.data.cohort.derive import derive_columns
from netsurv_nb.data.cohort.examination import cohort_from_table
from netsurv_nb.data.cohort.options import CohortOptions
from netsurv_nb.data.cohort.reader import FILE_KEYWORDS, cohort_options, open_cohort
from netsurv_nb.data.cohort.roles import find_roles
from netsurv_nb.data.cohort.whole_file import WholeFile
from netsurv_nb.data.formats.files import read_tables, sheet_names
from netsurv_nb.data.formats.options import SETTINGS
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.table import as_list
from netsurv_nb.messages import InputError
from netsurv_nb.reports.templates import analysis_class
from netsurv_nb.widgets.choices import Choices
from netsurv_nb.widgets.file_columns import FileColumns
from netsurv_nb.widgets.file_identity import versions
from netsurv_nb.widgets.misplaced import misplaced_file
from netsurv_nb.widgets.situation import Situation

T = TypeVar("T")
# The parameters that say how a fit is shown, unless the estimator itself takes one.
_PRESENTATION = {"times", "labels", "colours", "title", "reference"}


class Inputs:
    """Holds the last file read for each parameter and the last fit, and makes one again only if it must."""

    def __init__(self) -> None:
        self._held: dict[str, tuple[object, Any]] = {}
        self._roles: object = None
        self._last: tuple[Analysis[Any, Any], object] | None = None

    def adopt(self, analysis: Analysis[Any, Any]) -> None:
        """Start from what a notebook has read already."""
        parameters = analysis.parameters
        self._held["cohort"] = _cohort_key(parameters), analysis.cohort
        self._held["rates"] = _life_table_key(parameters), analysis.life_table
        reading = analysis.cohort.reading
        has_added_columns = parameters.derive or "last_contact_date" in reading.roles
        if len(analysis.cohort) == reading.rows_read and not has_added_columns:
            self._held["data"] = _table_key(parameters), FileColumns(analysis.cohort.table)
            self._roles = parameters.columns, parameters.time_unit

    def assess(self, choices: Choices) -> Situation:
        """The patients, the life table and the rest are tried apart, so that each shows its own error."""
        model = choices.model
        situation = Situation(choices.values(), model.main_input)
        # Validating all the parameters, below, words a ValidationError.
        with warnings_as_notes(), suppress(ValidationError):
            self._note_versions(situation, model)
            if model.main_input == "data":
                self._read_patients(choices, situation)
            for name in model.marked(InputFile):
                self._look_into(situation, name)
        if situation.main in situation.files or not situation.errors:
            self._prepare(analysis_class(choices.template), situation)
        if not situation.errors:
            choices.settle()
        elif situation.cohort and (error := _lacking_sex(situation.values["life_table"])):
            situation.errors = [error]
        elif misplaced := misplaced_file(situation.values, model):
            situation.misplaced = misplaced
            situation.errors = [InputError(misplaced.text, misplaced.parameter, situation.errors)]
        return situation

    def _note_versions(self, situation: Situation, model: type[TemplateParameters]) -> None:
        for name, marker in model.marked(InputFile).items():
            for source in marker.sources(situation.values[name]):
                situation.versions.setdefault(source, versions([source]))

    def _read_patients(self, choices: Choices, situation: Situation) -> None:
        with situation.noting_errors():
            choices.recognise(self._patients(_reading(situation.values)).names)
            # A file that is recognised brings its life table along.
            situation.values = choices.values()
            self._note_versions(situation, choices.model)
            self._read_cohort(situation)
        if situation.files:
            with situation.noting_errors():
                self._read_life_table(situation)

    def _prepare(self, analysis: type[TemplateAnalysis[Any, Any]], situation: Situation) -> None:
        with situation.noting_errors():
            parameters = analysis.model.validated(situation.values)
            situation.values = parameters.model_dump()
            if situation.errors:
                return
            if issubclass(analysis, Analysis):
                fresh = self._with_last_fit(analysis(parameters, situation.cohort, situation.life_table))
                situation.analysis = self.hold(fresh)
            else:
                situation.analysis = analysis(parameters)

    def hold(self, analysis: Analysis[Any, Any]) -> Analysis[Any, Any]:
        self._last = analysis, _input_versions(analysis)
        return analysis

    def _with_last_fit(self, fresh: Analysis[Any, Any]) -> Analysis[Any, Any]:
        if self._last is None or self._last[1] != _input_versions(fresh):
            return fresh
        last = self._last[0]
        if type(last) is not type(fresh) or "result" not in vars(last):
            return fresh
        fit, now = last.result, fresh.parameters
        changed = {name for name, value in last.parameters if value != getattr(now, name)}
        taken = {name for call in calls_of(fit) for name in call.arguments}
        # In a trial, the reference is the control arm.
        taken |= {"reference"} if "control" in fresh.model.model_fields else set()
        if changed & taken == {"times"} and changed <= _PRESENTATION and hasattr(fit, "_with_times"):
            fit = fit._with_times(now.times)
        elif changed - (_PRESENTATION - taken):
            return fresh
        return fresh.using(fit)

    def _patients(self, reading: ReadingParameters) -> FileColumns:
        keywords, roles = reading.cohort_keywords(), (reading.columns, reading.time_unit)
        # Which sheet of a workbook is read can depend on the roles.
        if "data" in self._held and self._held["data"][1].table.part and roles != self._roles:
            del self._held["data"]
        self._roles = roles
        return self._once(
            "data", _table_key(reading), lambda: FileColumns(open_cohort(reading.data or "", keywords)[0])
        )

    def _read_cohort(self, situation: Situation) -> None:
        reading = _reading(situation.values)
        situation.files["data"] = self._patients(reading)
        table = situation.files["data"].table
        options = cohort_options(reading.data or "", reading.cohort_keywords())
        situation.options = options
        situation.roles = find_roles(table, options.columns, options.time_unit)[0]
        if options.derive:
            as_read = situation.files["data"]
            # Reading the cohort, below, says what is wrong.
            with suppress(InputError):
                key = _cohort_key(reading), as_read
                situation.files["data"] = self._once("derived", key, partial(_with_derived, as_read, options))
        situation.cohort = self._once(
            "cohort", _cohort_key(reading), partial(cohort_from_table, table, options)
        )

    def _read_life_table(self, situation: Situation) -> None:
        reading = _reading(situation.values)
        if reading.life_table:
            read = partial(read_life_table, reading.life_table, **reading.life_table_keywords())
            situation.life_table = self._once("rates", _life_table_key(reading), read)

    def _look_into(self, situation: Situation, name: str) -> None:
        """Find the sheets and the headers of a table's file, for the menus."""
        sheet = "sheet" if name == "data" else f"{name}_sheet"
        if sheet not in situation.values:
            return
        own = situation.own_file(name)
        if own:
            situation.sheets[sheet] = self._once(sheet, _versions(own), partial(sheet_names, Path(own)))
        source = own or (situation.values[name] if name == situation.main else None)
        if name == "data" or not source:
            return
        settings = {setting: situation.values.get(f"{name}_{setting}") for setting in SETTINGS}
        settings["sheet"] = next(iter(as_list(settings["sheet"])), None)
        # The file's own reader says what is wrong with it.
        with suppress(InputError):
            situation.files[name] = self._once(
                name,
                (_versions(source), settings),
                lambda: FileColumns(read_tables(source, name, **settings)[0]),
            )

    def _once(self, slot: str, key: object, read: Callable[[], T]) -> T:
        if slot not in self._held or self._held[slot][0] != key:
            # Let go first: two large files may not fit in memory together.
            self._held.pop(slot, None)
            self._held[slot] = key, read()
        held: T = self._held[slot][1]
        return held


def _with_derived(as_read: FileColumns, options: CohortOptions) -> FileColumns:
    file = WholeFile(as_read.table, options)
    derive_columns(file)
    return FileColumns(file.table, as_read)


def _reading(values: Mapping[str, Any]) -> ReadingParameters:
    given = {name: values[name] for name in ReadingParameters.model_fields}
    return ReadingParameters(**{name: value for name, value in given.items() if value is not None})


def _lacking_sex(life_table: Any) -> InputError | None:
    """Halfway through choosing a file for each sex, the reader's own advice would mislead."""
    lacking = [sex for sex in SEXES if sex not in life_table] if isinstance(life_table, dict) else []
    return InputError(f"Choose or upload the {lacking[0]} table too.", "life_table") if lacking else None


def _versions(sources: Any) -> object:
    return versions(sources_in(sources))


def _input_versions(analysis: Analysis[Any, Any]) -> object:
    return [_versions(source) for _, source in analysis.parameters.inputs()]


def _table_key(reading: ReadingParameters) -> object:
    # Where there are several files, these say how they are put together.
    of_several = (
        (reading.columns, reading.invalid_rows) if reading.join or isinstance(reading.data, list) else ()
    )
    return (
        _versions(reading.data),
        _versions(reading.join),
        of_several,
        [getattr(reading, name) for name in FILE_KEYWORDS],
    )


def _cohort_key(reading: ReadingParameters) -> object:
    return _versions(reading.data), _versions(reading.join), reading.cohort_keywords()


def _life_table_key(reading: ReadingParameters) -> object:
    return _versions(reading.life_table), reading.life_table_keywords()
