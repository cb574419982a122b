"""Decides which column of a cohort's file plays which role."""

import re
from collections.abc import Mapping

from netsurv_nb.data.problems import collecting
from netsurv_nb.data.table import Table, header_key
from netsurv_nb.messages import InputError, quoted, suggestion

_HEADERS = {
    "time": "time survtime survivaltime followup followuptime futime survmm survyy survdd survivalmonths "
    "survivaldays survivalyears timedays timemonths timeyears followupdays followupmonths followupyears",
    "exit_date": "exitdate exit dateexit dateofexit exdate enddate lastcontact dateoflastcontact dox",
    "age": "age agediag agedx ageatdiagnosis agediagnosis dgage ageyears ageatdiagnosisyears alter âge edad età",
    "birth_date": "birthdate dob dateofbirth bdate bidate birth",
    "diagnosis_date": "diagnosisdate dx datediag diagdate dxdate datedx dateofdiagnosis dgdate diag",
    "diagnosis_year": "diagnosisyear yydx yearofdiagnosis yeardiag diagyear dxyear yeardx year",
    "status": "status stat vitalstatus vitalstatusrecode vitalstatusrecodestudycutoffused dead died death event",
    "sex": "sex gender geschlecht sexe sexo sesso geslacht kön kjønn køn sukupuoli spol 性別",
    "id": "id patientid patid personid",
    # Never recognised from a header: a column called "weight" may be in kilograms.
    "entry_time": "",
    "entry_date": "",
    "weight": "",
}
# SEER*Stat's names go on, as in "Age recode with single ages and 90+". The finer comes first.
_STARTS = {"age": ("agerecodewithsingleages", "agerecode")}
ROLES = tuple(_HEADERS)
# Roles that say the same thing in two ways, the one preferred first.
ALTERNATIVES = (
    ("diagnosis_date", "diagnosis_year"),
    ("exit_date", "time"),
    ("birth_date", "age"),
    ("entry_date", "entry_time"),
)
_NEED_DIAGNOSIS_DATE = ("exit_date", "birth_date", "entry_date")
_UNIT_WORDS = {"days": "days?|dd", "months": "months?|mm", "years": "years?|yy|yrs"}


def unit_in_header(header: str) -> str | None:
    """The unit that a header such as "surv_mm" or "Survival months" states."""
    for unit, words in _UNIT_WORDS.items():
        if re.search(rf"(?<![a-z])({words})(?![a-z])", header.casefold()):
            return unit
    return None


def find_roles(
    table: Table, named: Mapping[str, str], time_unit: str | None
) -> tuple[dict[str, str], list[InputError]]:
    """The ``named`` roles, completed from the headers, and an error for each that cannot be filled."""
    roles: dict[str, str] = {}
    errors: list[InputError] = []
    for role, column in named.items():
        with collecting(errors):
            if role not in ROLES:
                raise InputError(f"`columns` has no role '{role}'. {suggestion(role, ROLES)}", "columns")
            roles[role] = table.column(column, "columns")
    needed = (*ALTERNATIVES[:3], ("status",))
    for choices in (*needed, ("sex",), ("id",), ALTERNATIVES[3]):
        with collecting(errors):
            if sum(role in named for role in choices) > 1:
                raise InputError(f"`columns` names both {quoted(choices)}. Keep one of them.", "columns")
            if any(role in named for role in choices):
                continue
            roles |= _recognise(table, choices, roles, time_unit)
            if choices in needed and not any(role in roles for role in choices):
                raise InputError(
                    f"{table.name}: no column was recognised as {quoted(choices, last='or')}. Name it in "
                    f"`columns`, as in {{{choices[-1]}: my_column}}. The file has "
                    f"{quoted(table.frame.columns, most=30)}.",
                    "columns",
                )
    for role in _NEED_DIAGNOSIS_DATE:
        if role in roles and "diagnosis_date" not in roles:
            errors.append(
                InputError(f"{table.name}: '{role}' needs a 'diagnosis_date' in `columns`.", "columns")
            )
    return {role: roles[role] for role in ROLES if role in roles}, errors


def _recognise(
    table: Table, choices: tuple[str, ...], taken: Mapping[str, str], time_unit: str | None
) -> dict[str, str]:
    # Whoever gives a time unit expects the column of times to be used.
    for role in choices[::-1] if time_unit and "time" in choices else choices:
        if role in _NEED_DIAGNOSIS_DATE and "diagnosis_date" not in taken:
            continue
        free = [column for column in table.frame.columns if column not in taken.values()]
        found = [column for column in free if header_key(column) in _HEADERS[role].split()]
        for start in _STARTS.get(role, ()):
            found = found or [column for column in free if header_key(column).startswith(start)]
        if role == "time" and len(found) > 1:
            found = [column for column in found if unit_in_header(column) == time_unit] or found
        if len(found) > 1 and role != "id":
            raise InputError(
                f"{table.name}: each of {quoted(found)} could be '{role}'. Choose one in `columns`, as in "
                f"{{{role}: {found[0]}}}.",
                "columns",
            )
        if found:
            return {role: found[0]}
    return {}
