"""Which bias matters for these patients, in plain sentences."""

import json
import shlex
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import pandas as pd

from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.words import capitalised, level, percent, points, with_interval, years
from netsurv_nb.estimators.bias_check import result as checks
from netsurv_nb.estimators.bias_check.checks import NOTHING_MISSING
from netsurv_nb.estimators.bias_check.corrections import COMBINED, PLAIN
from netsurv_nb.estimators.bias_check.result import (
    CHECKS,
    MATTERS,
    SMALL,
    UNCLEAR,
    BiasCheckResult,
    Check,
    gravest,
)
from netsurv_nb.estimators.bias_check.scope import NOBODY_LOST
from netsurv_nb.messages import listing

BIASES = {
    checks.CENSORING: "censoring that depends on covariates",
    checks.LIFE_TABLE: "the cancer's own deaths in the life table",
    checks.STAGE: "missing stage",
    checks.OTHER_CAUSES: "other-cause mortality unlike the population's",
    checks.CAUSE: "cause-specific against relative survival",
    checks.LOSSES: "loss to follow-up",
    checks.TREND: "a trend in survival by year of diagnosis",
}
_CURES = {
    checks.CENSORING: "allowing for censoring",
    checks.LIFE_TABLE: "correcting the life table",
    checks.STAGE: "imputing stage",
    checks.OTHER_CAUSES: "rescaling the life table",
    checks.CAUSE: "using the recorded causes of death",
    checks.LOSSES: "allowing for losses",
    checks.TREND: "allowing for the trend",
}
_CAVEATS = {
    checks.OTHER_CAUSES: "A covariate missing from the model can do the same, so this is a scenario and no correction.",
    checks.CAUSE: "The data cannot say whether the causes or the life table are at fault.",
    checks.TREND: "The combined estimate does not allow for it. Report shorter periods of diagnosis, or use a period "
    "analysis for the latest patients.",
}
RULE = (
    "A shift matters if it is a percentage point or more and beyond chance, allowing for the number of groups and "
    "times at which its check looks. Each check's largest shift is quoted."
)
_NUMBERS = {2: "Two", 3: "Three", 4: "Four", 5: "Five"}
_VERDICTS = {MATTERS: "matters", UNCLEAR: "not shown, and not ruled out", SMALL: "under a point"}


def _whose(group: str) -> str:
    return "" if group == "all" else f" for {group}"


def _moves(check: Check, row: Mapping[Any, Any], confidence: float) -> str:
    limits = f" ({level(confidence)} CI {points(row['lower'])} to {points(row['upper'])})"
    return (
        f"{_CURES[check]} moves the estimate at {years(row['time'])}{_whose(row['group'])} by "
        f"{points(row['estimate'])} points{limits * bool(pd.notna([row['lower'], row['upper']]).all())}"
    )


def gravest_rows(shifts: pd.DataFrame, fit: BiasCheckResult, time: float) -> dict[Check, dict[Any, Any]]:
    """For each check that ran, its gravest shift at the headline ``time``; or at another, if it matters only then."""
    found = {}
    for check in (check for check in CHECKS if check.name not in fit.not_run):
        own = shifts[shifts["method"] == check.method]
        then, ever = gravest(own[own["time"] == time]), gravest(own)
        found[check] = ever if "time" not in then or then["verdict"] != ever["verdict"] == MATTERS else then
    return found


def finding(
    found: Mapping[Check, Mapping[Any, Any]],
    estimates: pd.DataFrame,
    time: float,
    what: str,
    fit: BiasCheckResult,
) -> str:
    # A trend biases the plain estimate as surely as the others do, although its correction is a scenario.
    biases = {check: row for check, row in found.items() if not check.is_scenario or check is checks.TREND}
    grave, confidence = [check for check, row in biases.items() if row["verdict"] == MATTERS], fit.confidence
    grave.sort(key=lambda check: -abs(biases[check]["estimate"]))
    if grave:
        count = "One bias matters" if len(grave) == 1 else f"{_NUMBERS[len(grave)]} biases matter"
        sentences = [f"{count} for these patients: {listing(BIASES[check] for check in grave)}."]
        sentences += [f"{capitalised(_moves(check, biases[check], confidence))}." for check in grave]
    elif not biases:
        sentences = ["None of the checks for a bias in the plain estimate could run."]
    elif all(row["verdict"] == SMALL for row in biases.values()):
        sentences = [
            f"At {years(time)}, {listing((_CURES[check] for check in biases), last='or')} moves no reliable "
            f"estimate of {what} by as much as a percentage point."
        ]
    else:
        open_ = listing(
            (BIASES[check] for check, row in biases.items() if row["verdict"] != SMALL), last="or"
        )
        sentences = [
            f"No bias is shown to matter, though these data cannot rule out a point or more from {open_}."
        ]
    group = biases[grave[0]]["group"] if grave else estimates["group"].iloc[0]
    together = _together(estimates, group, biases[grave[0]]["time"] if grave else time, what, confidence)
    sentences.append(together)
    if checks.TREND in grave and "combined" in together:
        sentences.append("Neither allows for the trend.")
    sentences += [
        f"As a scenario, {_moves(check, row, confidence)}."
        for check, row in found.items()
        if check not in biases and row["verdict"] == MATTERS
    ]
    if unchecked := [BIASES[check] for check in CHECKS if is_unchecked(check, fit)]:
        sentences.append(f"Not checked: {'; '.join(unchecked)}.")
    return " ".join(filter(None, sentences))


def is_unchecked(check: Check, fit: BiasCheckResult) -> bool:
    """A check may also not run because there is nothing to correct."""
    return fit.not_run.get(check.name) not in (None, NOBODY_LOST, NOTHING_MISSING)


def _together(estimates: pd.DataFrame, group: str, time: float, what: str, confidence: float) -> str:
    own = reliable(estimates[(estimates["group"] == group) & (estimates["time"] == time)])
    rows = {row["method"]: row for row in own.to_dict("records")}
    if PLAIN not in rows:
        return ""
    opening = f"{capitalised(what)} at {years(time)}{_whose(group)} is"
    if COMBINED not in rows:
        return f"{opening} {with_interval(rows[PLAIN], confidence)} by the plain estimate."
    return (
        f"{opening} {with_interval(rows[COMBINED], confidence)} with the corrections combined, against a plain "
        f"estimate of {percent(rows[PLAIN]['estimate'])}."
    )


def verdict(check: Check, row: Mapping[Any, Any], fit: BiasCheckResult) -> str:
    if "time" not in row:
        return f"{capitalised(BIASES[check])}: no reliable estimate. The tables' notes say why."
    word = _VERDICTS[row["verdict"]]
    if row["verdict"] == MATTERS:
        word = {checks.CAUSE: "the two disagree", checks.OTHER_CAUSES: "the model finds it"}.get(check, word)
    sentences = [
        f"{capitalised(BIASES[check])}: {word}.",
        f"{capitalised(_moves(check, row, fit.confidence))}.",
    ]
    if (
        row["verdict"] == UNCLEAR
        and row["lower"] * row["upper"] > 0
        and abs(row["estimate"]) >= checks.NOTABLE
    ):
        sentences.append("Among all the groups and times looked at, that could be chance.")
    if check is checks.OTHER_CAUSES:
        alpha = fit.alpha.set_index("group").loc[row["group"]]
        limits = f" ({alpha['lower']:.2f} to {alpha['upper']:.2f})" * bool(alpha.notna().all())
        sentences.append(
            f"The model puts other-cause mortality at {alpha['estimate']:.2f} times the table's{limits}."
        )
    sentences.append(fit.checked[check.name])
    if row["verdict"] == MATTERS and check in _CAVEATS:
        sentences.append(_CAVEATS[check])
    return " ".join(sentences)


def command(template: str, values: Mapping[str, Any]) -> str:
    def typed(value: Any) -> str:
        return shlex.quote(
            value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
        )

    lines = [f"netsurv-nb report {template}"]
    for option in (f"-p {name} {typed(value)}" for name, value in values.items()):
        lines[-1:] = (
            [f"{lines[-1]} {option}"] if len(lines[-1]) + len(option) < 80 else [lines[-1], f"  {option}"]
        )
    return " \\\n".join(lines)


def method_sentences(asked: SimpleNamespace, fit: BiasCheckResult) -> str:
    ran = [check for check in CHECKS if check.name not in fit.not_run]
    models = fit.formulas
    pooled = f", in {fit.imputations[COMBINED]} imputations" if COMBINED in fit.imputations else ""
    accounts = {
        checks.CENSORING: "Censoring that depends on covariates was allowed for by the doubly robust estimator "
        f"(Komukai and Hattori 2017), with Cox models of the time to the closing date ({models.get('censoring')}) "
        f"and of the time to death ({models.get('outcome')}).",
        checks.LIFE_TABLE: "The cancer's own patients and deaths were taken out of the life table (Komukai, Hattori "
        "and Rachet 2023).",
        checks.STAGE: "Unknown stages were assumed missing at random and imputed "
        f"{fit.imputations.get(checks.STAGE.method)} times (Falcaro and Carpenter 2017), by the "
        f"{asked.imputation_method} method, and estimates were pooled by Rubin's rules.",
        checks.OTHER_CAUSES: "In a sensitivity analysis, the life table was multiplied by the factor that a rescaled "
        "excess hazard model estimated (Goungounga et al. 2019).",
        checks.CAUSE: "Weighted cause-specific survival was estimated for comparison (Schaffar et al. 2015).",
        checks.LOSSES: f"Loss to follow-up was allowed for by a further Cox model ({models.get('loss')}), with the "
        "augmentation of Robins and Rotnitzky (1992).",
        checks.TREND: "The bias from a trend by year of diagnosis was estimated, by a rule of this package, as the "
        "difference between the means of excess hazard models with and without the year.",
    }
    cures = [accounts[check] for check in ran if not check.is_scenario]
    sentences = [
        "Net survival was estimated by the Pohar Perme method (Pohar Perme, Stare and Estève 2012).",
        *cures,
        f"The combined estimate applied these corrections together{pooled}." * (len(cures) > 1),
        *(accounts[check] for check in ran if check.is_scenario),
        "A shift from the plain estimate was said to matter if it was at least one percentage point, and beyond "
        "chance after Bonferroni's correction for the groups and times within its check." * bool(ran),
    ]
    return " ".join(filter(None, sentences))
