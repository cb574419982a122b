"""Names and numbers as a reader should see them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netsurv_nb.estimators.core.intervals import SCORE
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult
from netsurv_nb.estimators.core.study import Study

METHODS = {
    "pohar-perme": "Pohar Perme",
    "ederer1": "Ederer I",
    "ederer2": "Ederer II",
    "hakulinen": "Hakulinen",
    "kaplan-meier": "Kaplan–Meier",
    "weighted-pohar-perme": "Weighted Pohar Perme",
    "corrected": "Corrected life table",
    "rbs": "Rescaled B-spline",
    "weighted-nelson-aalen": "Weighted Nelson–Aalen",
}
BEFORE_ROUNDING = "Differences are computed before rounding."
_RELATIVE = {"ederer1", "ederer2", "hakulinen"}
_MEASURES = {"crude_cancer_death": "Death from the cancer", "crude_other_death": "Death from other causes"}
_MEASURES |= {"reference_adjusted_survival": "Alive", "reference_adjusted_cancer_death": "Dead of the cancer"}


def capitalised(text: str) -> str:
    """Unlike str.capitalize, it leaves the rest alone."""
    return text[:1].upper() + text[1:]


def _spelt_out(name: str) -> str:
    return capitalised(name.replace("-", " ").replace("_", " "))


def method_name(method: str) -> str:
    return METHODS.get(method) or _spelt_out(method)


def measure_name(measure: str) -> str:
    return _MEASURES.get(measure) or _spelt_out(measure)


def what_is_estimated(result: SurvivalResult, chosen: Sequence[Series]) -> str:
    """The measure of some of a result's curves, such as "age-standardised conditional net survival"."""
    noun, study = measure_name(chosen[0].measure).lower(), result._study
    if chosen[0].measure == NET_SURVIVAL:
        kinds = {"relative" if one.method in _RELATIVE else "net" for one in chosen}
        noun = f"{' and '.join(sorted(kinds))} survival"
    options = {"age-standardised": study and study.standard, "conditional": study and study.window.origin}
    return " ".join([*(word for word, holds in options.items() if holds), noun])


def interval_sentence(confidence: float, interval: str) -> str:
    """Score limits have a sentence of their own in every methods paragraph."""
    scale = "" if interval == SCORE else f", computed on the {interval} scale"
    return f"We give {level(confidence)} confidence intervals{scale}."


def pohar_perme_words(study: Study) -> str:
    """The form of the estimator that suits the recorded times."""
    if not (step := study.patients.step):
        return "the continuous-time Pohar Perme estimator"
    units = "years" if step >= 1 else "months"
    return f"an actuarial form, for whole {units} of follow-up, of the Pohar Perme estimator"


def group_name(group: str) -> str:
    return "All patients" if group == "all" else group


def percent(proportion: float, digits: int = 1) -> str:
    return "–" if np.isnan(proportion) else f"{proportion:.{digits}%}".replace("-", "−")


def points(difference: float) -> str:
    """A difference of proportions in percentage points, with its sign."""
    text = f"{100 * difference:+z.1f}".replace("-", "−")
    return "0.0" if text == "+0.0" else text


def rounding_note(difference: float, first: float, second: float, digits: int = 1) -> str:
    """To end a sentence with, if the printed difference is not that of its printed parts."""
    whole, one, other = (float(f"{100 * value:.{digits}f}") for value in (difference, first, second))
    return "" if np.isclose(abs(whole), abs(one - other)) else ", computed before rounding"


def years(time: float) -> str:
    return f"{time:.3g} year{'' if time == 1 else 's'}"


def level(confidence: float) -> str:
    return f"{100 * confidence:g}%"


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def with_interval(row: Mapping[Any, Any], confidence: float | None = None) -> str:
    """A row of a summary as "47.4% (95% CI 46.4% to 48.5%)"; without ``confidence`` the level goes unsaid."""
    if np.isnan(row["lower"]):
        return percent(row["estimate"])
    named = f"{level(confidence)} CI " if confidence else ""
    return f"{percent(row['estimate'])} ({named}{percent(row['lower'])} to {percent(row['upper'])})"
