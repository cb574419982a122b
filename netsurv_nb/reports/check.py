"""`netsurv-nb check`: how a file is understood, what is wrong with it, and parameters to start from.

The whole text is a parameter file, in which the findings are comments.
"""

import codecs
import json
import sys
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from netsurv_nb.analyses.fields import sources_in
from netsurv_nb.analyses.net_survival.parameters import NetSurvivalParameters
from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.analyses.template import warnings_as_notes
from netsurv_nb.data import catalogue
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.examination import Examination
from netsurv_nb.data.cohort.reader import open_cohort, read_cohort
from netsurv_nb.data.formats.files import read_tables
from netsurv_nb.data.formats.options import SETTINGS
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata, matching_notes
from netsurv_nb.data.life_table.reader import life_expectancy, life_table_from_cells, read_cells
from netsurv_nb.data.problems import Problem, collecting
from netsurv_nb.data.sex import sex_of
from netsurv_nb.data.table import Level, Table
from netsurv_nb.messages import InputError, Note, count, listing, quoted
from netsurv_nb.reports.file_kinds import kind_of_file
from netsurv_nb.reports.parameter_files import absolute, inline

MOST_ROWS_LISTED = 50
STAND_IN_TABLE = "example:usa"
_USE_OF_COUNTS = {
    "deaths": "For the template life-table. If this file has no population, name that file as `population`.",
    "population": "For the template life-table, together with `deaths`, or for life-table-correction.",
    "incidence": "For the template life-table-correction.",
}


@dataclass
class _Findings:
    parameters: dict[str, Any]
    facts: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)
    # Why a parameter has been put in that the user must look at.
    remarks: dict[str, str] = field(default_factory=dict)
    usable: bool = False

    def propose(self, name: str, value: Any, remark: str) -> None:
        if not self.parameters.get(name):
            self.parameters[name], self.remarks[name] = value, remark

    def add_problems(self, table: Table, problems: list[Problem]) -> None:
        self.errors += [
            InputError(table.complaint(one.column, one.bad, one.text, one.remedy, MOST_ROWS_LISTED))
            for one in problems
        ]

    def text(self, ascii_only: bool) -> str:
        lines = [line for fact in self.facts for line in _comment(fact)]
        for heading, items in (
            ("Assumptions", [note.text for note in self.notes if not note.warning]),
            ("Warnings", [note.text for note in self.notes if note.warning]),
            ("Problems", [str(error) for error in self.errors]),
        ):
            lines += ["#", f"# {heading}"] if items else []
            lines += [line for item in dict.fromkeys(items) for line in _comment(item, "- ")]
        verdict = "The file can be used." if self.usable else "The file cannot be used as it is."
        lines += [
            "#",
            f"# {verdict} Saved as parameters.yaml, this text is a parameter file to start from.",
            "",
        ]
        for name, value in self.parameters.items():
            lines += [*_comment(self.remarks.get(name, "")), f"{name}: {_written(value, ascii_only)}"]
        known = Parameters.model_fields.keys() - self.parameters.keys()
        for name in dict.fromkeys(error.parameter for error in self.errors if error.parameter in known):
            lines += [*_comment(f"To be set: {Parameters.model_fields[str(name)].description}"), f"# {name}:"]
        text = "\n".join(lines)
        return text.replace("–", "-").encode("ascii", "backslashreplace").decode() if ascii_only else text


def _written(value: Any, ascii_only: bool) -> str:
    """YAML reads the escapes that stand for other letters than ASCII's only between double quotes."""
    text = inline(value)
    if text.isascii() or not ascii_only:
        return text
    return json.dumps(value, ensure_ascii=False).encode("ascii", "backslashreplace").decode()


def _output_is_utf8() -> bool:
    """On Windows, output that is sent to a file is in a code page, and a parameter file must be UTF-8."""
    return codecs.lookup(getattr(sys.stdout, "encoding", None) or "utf-8").name == "utf-8"


def _comment(text: str, bullet: str = "") -> list[str]:
    # A line break or control character from the file must not end the comment.
    plain = "".join(sign if sign.isprintable() else " " for sign in text)
    indents = {"initial_indent": f"# {bullet}", "subsequent_indent": "#   "}
    return textwrap.wrap(plain, 100, break_on_hyphens=False, break_long_words=False, **indents)  # type: ignore[arg-type]


def check_file(file: str, given: dict[str, Any]) -> tuple[str, bool]:
    """The text to print, and whether the file is usable with the ``given`` parameters of net-survival."""
    given = {name: value for name, value in given.items() if value not in (None, [], {})}
    source = file if catalogue.is_name(file) else absolute(file, Path.cwd())
    with warnings_as_notes():
        kind = _kind(source, _validated(given))
        if kind == "edition":
            raise InputError(
                f"{file} is a public edition. The template compare-registries checks it as it reads it."
            )
        if kind == "cohort":
            findings = _check_cohort(source, given)
        elif kind == "life table":
            findings = _check_life_table(source, given)
        else:
            findings = _check_counts(source, kind, _settings(_validated(given)))
    return findings.text(ascii_only=not _output_is_utf8()), findings.usable


def _validated(values: dict[str, Any]) -> Parameters:
    parameters = NetSurvivalParameters.validated({"life_table": STAND_IN_TABLE, **values})
    return parameters.with_paths(lambda path: absolute(path, Path.cwd()))


def _settings(parameters: Parameters) -> dict[str, Any]:
    keywords = parameters.life_table_keywords() | parameters.cohort_keywords()
    return {name: value for name, value in keywords.items() if name in SETTINGS}


def _kind(source: str, parameters: Parameters) -> str:
    if data_set := catalogue.look_up(source):
        return data_set.kind
    if source in sources_in(parameters.life_table):
        return "life table"
    if source in sources_in(parameters.data) + sources_in(parameters.join):
        return "cohort"
    if parameters.join or (parameters.columns and parameters.data == "example:registry"):
        return "cohort"
    otherwise = "life table" if parameters.life_table_keywords() else "cohort"
    return kind_of_file(source, **_settings(parameters)) or otherwise


def _start(given: dict[str, Any], **first: Any) -> _Findings:
    resolved = _validated(given)
    return _Findings(first | {name: getattr(resolved, name) for name in given if name not in first})


def _check_cohort(source: str, given: dict[str, Any]) -> _Findings:
    named = _validated(given)
    is_among_them = "data" in given and source in sources_in(named.data) + sources_in(named.join)
    findings = _start(given, data=named.data if is_among_them else source)
    table, options = open_cohort(
        findings.parameters["data"], _validated(findings.parameters).cohort_keywords()
    )
    found = Examination(table, options)
    findings.facts += [f"{table.name}: patients, {count(len(table), 'row')}.", "Roles:"]
    findings.facts += [f"  {role:<19}{column}" for role, column in found.roles.items()]
    if unused := [column for column in table.frame.columns if column not in found.roles.values()]:
        findings.facts.append(f"Further columns, for `by`, `keep` and formulas: {quoted(unused, most=50)}.")
    findings.parameters["columns"] = dict(options.columns) | {
        role: column for role, column in found.roles.items() if column in table.frame or role != "time"
    }
    findings.notes, findings.errors = list(found.notes), list(found.errors)
    problems = found.problems + found.sex_problems
    left_out = options.invalid_rows == "leave-out"
    if problems and not left_out:
        findings.add_problems(table, problems)
    elif problems:
        where = [f"{table.locate(one.column, one.bad, MOST_ROWS_LISTED)}: {one.text}." for one in problems]
        findings.notes += [Note(f"Left out: {text}") for text in where]
    if found.errors:
        return findings
    with collecting(findings.errors if left_out else []):
        cohort = found.cohort(leave_out=True)
        if problems and not left_out:
            findings.propose(
                "invalid_rows", "leave-out", "Better, correct the rows above and remove this line."
            )
        years = listing(dict.fromkeys([int(cohort.year.min()), int(cohort.year.max())]), last="to")
        findings.facts.append(
            f"{count(len(cohort), 'patient')} and {count(int(cohort.dead.sum()), 'death')}, diagnosed {years} "
            f"at a median age of {np.median(cohort.age):.1f}, and followed for up to {cohort.time.max():.1f} years."
        )
        if cohort.reading.left_out:
            findings.facts += [
                "Left out:",
                *(f"  {rows:>9,}  {why}" for why, rows in cohort.reading.left_out.items()),
            ]
        if not cohort.dead.any():
            text = (
                "No death is left among these patients. Check `dead`, `keep`, `exclude` and `closing_date`."
            )
            findings.errors.append(InputError(text))
        _check_against_table(cohort, findings)
    findings.usable = not findings.errors
    return findings


def _check_against_table(cohort: Cohort, findings: _Findings) -> None:
    data_set = catalogue.look_up(findings.parameters["data"])
    if data_set and data_set.life_table:
        findings.propose("life_table", data_set.life_table, "")
    stand_in = "life_table" not in findings.parameters
    findings.propose(
        "life_table", STAND_IN_TABLE, "A stand-in! Name the life table of your patients' population."
    )
    if stand_in and "sex" not in cohort.reading.roles and not cohort.reading.sex:
        findings.errors.append(
            InputError("No column holds the sex. Name one in `columns`, or set `sex`.", "sex")
        )
    elif stand_in or catalogue.is_no_table(findings.parameters["life_table"]):
        _propose_sex_codes(findings, "sex_codes", list(cohort.reading.sex_levels))
    else:
        with collecting(findings.errors):
            parameters = _validated(findings.parameters)
            table = life_table_from_cells(
                read_cells(parameters.life_table or [], parameters.life_table_keywords()),
                parameters.life_table_ages,
            )
            match_strata(cohort, table)
            findings.notes += matching_notes(cohort, table)
    with collecting(findings.errors):
        cohort.groups(findings.parameters.get("by"))


def _propose_sex_codes(findings: _Findings, name: str, levels: list[Level]) -> None:
    known = [level for level in levels if not level.is_unknown and level.code != "9"]
    if findings.parameters.get(name) or any(sex_of(level, beside=levels) for level in known):
        return
    if {level.code for level in known} <= {"1", "2"}:
        findings.propose(
            name, {"male": 1, "female": 2}, "The usual coding, which the file does not state. Confirm it."
        )
    else:
        findings.errors.append(InputError(f"Sex is {listing(known)}. Say which is which in `{name}`.", name))


def _check_life_table(source: str, given: dict[str, Any]) -> _Findings:
    # Here `sheet` and its like can only mean the life table's.
    if "data" not in given:
        given = {f"life_table_{name}" if name in SETTINGS else name: value for name, value in given.items()}
    files = _validated(given).life_table
    findings = _start(given, life_table=files if source in sources_in(files) else source)
    parameters = _validated(findings.parameters)
    findings.facts.append(f"{source if catalogue.is_name(source) else Path(source).name}: a life table.")
    with collecting(findings.errors):
        sources = read_cells(parameters.life_table or [], parameters.life_table_keywords())
        findings.facts += [
            "Roles:",
            *(f"  {role:<19}{column}" for role, column in sources[0].layout.roles.items()),
        ]
        findings.notes = list(sources[0].notes)
        for cells in sources:
            findings.add_problems(cells.table, cells.problems)
        if not findings.errors:
            _describe(life_table_from_cells(sources, parameters.life_table_ages), findings)
    findings.usable = not findings.errors
    return findings


def _describe(table: LifeTable, findings: _Findings) -> None:
    findings.notes = list(table.notes)
    findings.facts.append(f"It covers {table.extent()}.")
    expected = life_expectancy(table, table.first_age)[:, -1]
    shown = listing(dict.fromkeys([f"{expected.min():.1f}", f"{expected.max():.1f}"]), last="to")
    findings.facts.append(f"Life expectancy at age {table.first_age} in {table.years[-1]}: {shown} years.")
    if "data" in findings.parameters:
        parameters = _validated(findings.parameters)
        cohort = read_cohort(parameters.data or "", **parameters.cohort_keywords())
        match_strata(cohort, table)
        findings.notes = matching_notes(cohort, table)
        return
    if sexes := list(dict.fromkeys(table.strata.get("sex", ()))):
        _propose_sex_codes(findings, "life_table_sex_codes", sexes)
    findings.propose("data", "example:registry", "Simulated patients, as a stand-in. Name your own.")
    if len(sexes) == 1 and sexes[0].name in ("male", "female"):
        remark = (
            "The table has one sex. For both, give `life_table` a list of two files and remove this line."
        )
        findings.propose("keep", {"sex": sexes[0].name}, remark)
    if further := [name for name in table.strata if name != "sex"]:
        findings.notes.append(
            Note(f"The patients need columns for {quoted(further)}: see `match`.", warning=True)
        )


def _check_counts(source: str, kind: str, settings: dict[str, Any]) -> _Findings:
    """Incidence or a population for the life-table correction, or deaths to build a life table from."""
    from netsurv_nb.data.incidence.cells import read_cells as read_counts
    from netsurv_nb.data.incidence.reader import read_incidence

    values = {kind: source} | {f"{kind}_{name}": value for name, value in settings.items()}
    findings = _Findings(
        values,
        remarks={kind: _USE_OF_COUNTS[kind]},
    )
    table = read_tables(source, kind, **settings)[0]
    what = {"incidence": "incidence rates or cases", "deaths": "counts of deaths"}.get(
        kind, "a population's person-years"
    )
    findings.facts.append(f"{table.name}: {what}, {count(len(table), 'row')}.")
    with collecting(findings.errors):
        cells = read_counts(table, kind, {}, {}, None)
        findings.facts += ["Roles:", *(f"  {role:<19}{column}" for role, column in cells.roles.items())]
        years = (
            f", and the years {listing(sorted(set(cells.table.frame[cells.roles['year']].astype(str))), 8)}"
            if cells.years
            else ""
        )
        findings.facts.append(
            f"It has {count(len(cells.ages), 'age group')}, from age {cells.ages[0]} to {cells.ages[-1]}{years}."
        )
        if kind == "incidence":
            findings.notes = list(read_incidence(source, **settings).notes)
        else:
            cells.values("deaths" if kind == "deaths" else "person_years", kind)
            findings.notes = list(cells.notes)
    findings.usable = not findings.errors
    return findings
