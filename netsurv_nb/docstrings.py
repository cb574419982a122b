"""Explains once the parameters that mean the same in several public functions, and puts that in each docstring."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
# The line of a docstring's section "Parameters" that stands for all the shared ones that it does not explain itself.
PLACE = "(shared parameters)"
# Each parameter's type and meaning. Its default comes from the function's signature.
SHARED = {
    "cohort": ("Cohort", "The patients, from `read_cohort`."),
    "life_table": (
        "LifeTable",
        "The population's mortality, from `read_life_table` or `correct_life_table`.",
    ),
    "by": ("str or list", "The columns whose values form the groups."),
    "standard": (
        "str or dict",
        'The age standard: "icss1", "icss2", "icss3", "prostate", or weights such as ``{"15-64": 0.4, "65+": 0.6}``.',
    ),
    "standardisation": (
        '{"traditional", "individual"}',
        "Take the weighted mean of the age bands' estimates, or give each patient a weight.",
    ),
    "sparse_ages": (
        '{"keep", "merge"}',
        'With "merge", an age band that has under 3 patients, or whose follow-up breaks off, is joined with its '
        "neighbour. Otherwise the bands are kept, and an empty one leaves no standardised estimate.",
    ),
    "period": (
        "pair of dates",
        "The first and last date of a period analysis. Only follow-up between them counts.",
    ),
    "hybrid": ("bool", "In a period analysis, make up for diagnoses that end before the period does."),
    "conditional_on": ("float", "The years already survived. Times are still counted from diagnosis."),
    "min_patients": ("int", "A group with fewer patients is suppressed."),
    "min_per_age_band": ("int", "A group with fewer patients in some band of the standard is suppressed."),
    "confidence": ("float", "The level of the confidence intervals."),
    "interval": (
        '{"score", "log", "log-log", "plain"}',
        "Score limits, or the scale on which limits are symmetric. Only product-limit estimates, such as Pohar "
        'Perme\'s, have score limits; with "score" the others take the log scale.',
    ),
    "variance": (
        '{"robust", "classic"}',
        'With "classic" the standard errors are those of relsurv and stpp, which cover less often at long follow-up.',
    ),
    "gradient": (
        "str or dict",
        "An ordered column, such as deprivation, for the fitted gap between its ends. Where the values do not show "
        'their order, list them: ``{"deprivation": ["low", "middle", "high"]}``.',
    ),
    "seed": ("int", "The seed of the random numbers."),
    "times": ("float or list", "Years since diagnosis. By default the result's own reporting times."),
    "end_of_follow_up": (
        "str or date",
        "The closing date, or the name of a column with each patient's. By default the cohort's ``closing_date``.",
    ),
    "censoring_model": (
        "str",
        'The covariates of the time to the closing date. By default "age + sex"; "1" is none.',
    ),
    "outcome_model": ("str", 'The covariates of the time to death from any cause. By default "age + sex".'),
    "truncate_weights": ("float", "The largest weight allowed for censoring at the closing date."),
    "incidence": ("Incidence, path or DataFrame", "The cancer's published incidence rates."),
    "population": ("path or DataFrame", "The person-years of the population that the patients come from."),
    "survival": (
        '{"pooled", "cell-wise"}',
        "For the correction, the patients' survival is pooled over neighbouring ages and years, or taken cell by cell.",
    ),
    "tail_points": (
        "int",
        "For the correction, the years of follow-up to which the tail of survival is fitted.",
    ),
    "stage": ("str", "The column that holds the stage."),
    "unknown": ("value or list", 'The values for an unknown stage, by default words such as "unknown".'),
    "imputations": (
        "int",
        "The number of completed data sets. By default the percentage missing, and at least 20.",
    ),
    "imputation_method": (
        '{"compatible", "multinomial"}',
        "Draw stage so that it agrees with an excess hazard model, or from a multinomial logit.",
    ),
    "imputation_model": ("str", "A formula of further predictors of stage."),
    "cause": ("str", "The column with the cause of death. It may be the status column."),
    "cancer_death": (
        "value or list",
        'Its values that mean death from the cancer. "C18*" is all that start so.',
    ),
    "unknown_cause": ("value or list", 'The values that record no cause, besides empty cells and "unknown".'),
    "unknown_rule": ('{"other", "cancer", "refuse"}', "What a death of unknown cause counts as."),
    "weights": (
        '{"internal", "life-table"}',
        "The other-cause mortality that weights the cause-specific estimate: the patients' own, or the life table's.",
    ),
    "sheet": (
        "str or int",
        "The workbook's sheet, the zip file's member or the R object, if there are several.",
    ),
    "header_row": ("int", "The row that holds the headers, if it cannot be found."),
    "encoding": ("str", 'The encoding of a text file, such as "cp1252", if it cannot be found.'),
    "separator": ("str", "What sets a text file's columns apart, if it cannot be found."),
    "decimal": ('{".", ","}', "The decimal mark, where 1,234 could be read two ways."),
}


def explained(function: Function) -> Function:
    """Fill in the shared parameters, and put all in the order of the signature."""
    text = inspect.getdoc(function) or ""
    if PLACE not in text:
        return function
    opening, heading, rest = text.partition("Parameters\n----------\n")
    own, _, closing = rest.replace(PLACE, "").lstrip("\n").partition("\n\n")
    if rest.startswith(PLACE + "\n\n") or rest == PLACE:
        own, closing = "", rest.removeprefix(PLACE)
    entries: dict[str, str] = {}
    for line in own.splitlines():
        if not line.startswith(" "):
            name = line.partition(" :")[0].lstrip("*")
        entries[name] = entries.get(name, "") + line + "\n"
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    section = "".join(entries.get(one.name) or _shared_entry(one) for one in parameters)
    function.__doc__ = f"{opening}{heading}{section}\n{closing.strip()}"
    return function


def _shared_entry(parameter: inspect.Parameter) -> str:
    kind, meaning = SHARED[parameter.name]
    if parameter.default is None:
        kind += ", optional"
    elif parameter.default is not parameter.empty:
        kind += f", default {parameter.default!r}".replace("'", '"')
    return f"{parameter.name} : {kind}\n{textwrap.indent(textwrap.fill(meaning, 108), '    ')}\n"
