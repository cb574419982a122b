"""What parameters and roles are called on the screen. Any other is spelt out from its name."""

from netsurv_nb.display.words import capitalised

BY_SEX = "A file for each sex…"
_LABELS = {
    "alive": "Statuses that mean alive",
    "also": "Further measures",
    "basis": "Basis of diagnosis",
    "by": "Group by",
    "columns": "Roles of the columns",
    "conditional_on": "Conditional on surviving",
    "data": "Example or file",
    "dead": "Statuses that mean death",
    "breakdowns": "Further breakdowns",
    "conditional": "Survival after surviving",
    "deaths": "Counts of deaths",
    "gradient": "Ordered column for a gradient",
    "nation": "National table to compare with",
    "previous": "Last year's report",
    "reports": "Registries",
    "word_template": "Template for Word",
    "derive": "New columns",
    "end_of_follow_up": "End of follow-up",
    "exclude": "Exclusions",
    "id": "Identifier",
    "join": "Second table, such as the persons",
    "join_by": "Column that the two tables share",
    "join_sheet": "Sheet of the second table",
    "basis_codes": "Codes for the basis of diagnosis",
    "keep": "Patients to keep",
    "life_table": "Population mortality",
    "life_table_keep": "Rows to use",
    "match": "Further strata",
    "min_patients": "Fewest patients in a group",
    "round_counts": "Round counts to the nearest",
    "min_per_age_band": "Fewest in an age band",
    "reference": "Compare with",
    "registry_keep": "Patients who inform it",
    "sex_codes": "Codes for sex",
    "sparse_ages": "Thin age bands",
    "standard": "Age standard",
    "status": "Vital status",
    "time": "Follow-up time",
    "times": "Years to report",
}


def label_of(name: str) -> str:
    return _LABELS.get(name) or capitalised(name.replace("_", " "))
