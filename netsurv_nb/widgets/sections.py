"""What a report's sections are called on the screen, their order, and what to set for an empty one."""

import re
from functools import cache

from netsurv_nb.reports.templates import Template

MAIN, READING = "main", "reading"
COMBINED = {MAIN: ("findings", "curves", "estimates"), READING: ("reading", "patients", "assumptions")}
TITLES = {
    MAIN: "Findings, figure and table",
    READING: "How the data were read",
    "avoidable_deaths": "Avoidable deaths",
    "by_age": "Time and age",
    "by_sex": "Every estimate",
    "carried": "Beyond the registry's years",
    "censoring": "Is censoring related to the covariates?",
    "checks": "Do the models fit?",
    "closing": "What would close the gap?",
    "comparison": "What other methods give",
    "complete_records": "Against the complete records",
    "conditional": "Survival of those who have survived",
    "contrast": "The adjusted contrast",
    "correction": "How the table was corrected",
    "crude": "What patients die of",
    "deaths": "Deaths by cause in each scenario",
    "diagnostics": "Checks of the weights",
    "differences": "Differences between the methods",
    "editions": "The editions",
    "gradient": "The gap along an ordered column",
    "group_differences": "Differences between the groups",
    "hazard_ratios": "Excess hazard ratios",
    "index": "All cancers: an index with a fixed mix",
    "life_expectancy": "Life expectancy",
    "lifetime": "Life expectancy lost, and cure",
    "log_rank": "Test of a difference between the arms",
    "medians": "Median net survival",
    "methods": "Methods, for a paper",
    "missingness": "Who is missing stage",
    "model_fit": "Does the model fit?",
    "model_terms": "The model's terms",
    "mortality_rates": "Mortality under the scaled life tables",
    "observed": "Overall and expected survival",
    "outliers": "Which differences are beyond chance?",
    "pooling": "How the imputations were pooled",
    "profiles": "Survival of chosen patients",
    "provenance": "Input files and script",
    "quality": "Quality of the data",
    "reassignments": "What if the causes of death are wrong?",
    "reference_adjusted": "Survival under a reference life table",
    "regions": "Regions and further breakdowns",
    "residuals": "Residuals by age and year",
    "revised": "Revisions since last year",
    "scaled_tables": "What if the life table is wrong?",
    "selection": "How selected were the patients?",
    "sensitivity": "If stage is missing not at random",
    "sites": "Site by site",
    "stage_mix": "Imputing stage",
    "stages": "Stage at diagnosis",
    "tail": "Sensitivity to the tail",
    "test": "Test of a difference between the groups",
    "trend": "Trend by year of diagnosis",
    "trends": "Trends",
    "trust": "Which estimate to trust",
    "verdicts": "Check by check",
    "weights": "The weights",
}
_GROUPS = "Tick a column under `by`, so that there are groups to compare."
_WHAT_TO_SET = {
    "avoidable_deaths": "Choose a `contrast`, and tick the avoidable deaths under `also`.",
    "conditional": "Tick a number of years under `conditional`.",
    "contrast": "Choose a column as `contrast`.",
    "crude": "Tick the crude probabilities under `also`.",
    "gradient": "Choose a column under `gradient`.",
    "group_differences": _GROUPS,
    "lifetime": "Tick life expectancy or cure under `also`.",
    "medians": "No curve falls to 50% while it is reliable. A group with a poorer prognosis may, under `by` or `keep`.",
    "observed": "Tick overall survival under `also`.",
    "profiles": "Describe the patients under `profiles`.",
    "reference_adjusted": "Choose a `reference_life_table`.",
    "regions": "Choose a column as `regions`, or under `breakdowns`.",
    "revised": "Choose `previous`.",
    "stages": "Choose a column as `stage`.",
    "test": _GROUPS,
    "trend": "It needs patients of several years, and a length of period under `trend`.",
}
_OF_ONE_TEMPLATE = {
    (
        "annual-report",
        "group_differences",
    ): "This report gives its differences with the trends and the regions.",
    ("annual-report", "medians"): "This report gives no medians. The analysis “Net survival” does.",
    ("excess-hazard", "trend"): "It needs the year of diagnosis in `model`.",
}


@cache
def titles(template: str) -> dict[str, str]:
    """The main section, and then the others in the order in which the template's notebook shows them."""
    shown = re.findall(r'report\.show\(\\"(\w+)', Template.find(template).path.read_text(encoding="utf-8"))
    within = {part: whole for whole, parts in COMBINED.items() for part in parts}
    names = dict.fromkeys([MAIN, *(within.get(name, name) for name in shown if name != "patients")])
    return {name: TITLES[name] for name in names}


def what_to_set(template: str, section: str) -> str:
    advice = _OF_ONE_TEMPLATE.get((template, section)) or _WHAT_TO_SET.get(section)
    return (
        f"This section is empty. {advice or 'These data give it nothing to show, and the findings say why.'}"
    )
