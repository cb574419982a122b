"""Which of the four estimates to trust, in plain sentences."""

from collections.abc import Mapping
from types import SimpleNamespace

import numpy as np
import pandas as pd

from netsurv_nb.data.table import as_list
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.words import level, p_value, rounding_note, years
from netsurv_nb.estimators.core.flags import EXTREME_WEIGHTS
from netsurv_nb.estimators.doubly_robust.estimators import DOUBLY_ROBUST
from netsurv_nb.estimators.doubly_robust.models import CENSORING, LOSS, OUTCOME
from netsurv_nb.messages import Note, listing

SIGNIFICANCE = 0.05
# Estimates closer than this, half a percentage point, are said to agree.
AGREEMENT = 0.005
ON_INTERVALS = (
    "Pohar Perme has its classic interval, which is built from the deaths alone and can be too narrow at long "
    "follow-up. A narrower interval than the others' does not make it the more precise estimate."
)


def method_sentences(asked: SimpleNamespace, formulas: Mapping[str, str]) -> str:
    covariates = {kind: "none" if formula == "1" else formula for kind, formula in formulas.items()}
    sentences = [
        "Net survival was estimated by the doubly robust method of Komukai and Hattori "
        "(2017), which allows censoring at the closing date to depend on covariates. It combines Cox "
        f"models for the time to the closing date (covariates: {covariates[CENSORING]}) and for the time to "
        f"death from any cause (covariates: {covariates[OUTCOME]}){', fitted in each group' * bool(as_list(asked.by))}."
    ]
    if LOSS in formulas:
        sentences.append(
            f"Loss to follow-up was allowed for by a third Cox model (covariates: {covariates[LOSS]}), with the "
            "augmentation of Robins and Rotnitzky (1992)."
        )
    if asked.truncate_weights:
        sentences.append(f"Censoring weights were truncated at {asked.truncate_weights:g}.")
    sentences.append(
        f"The {level(asked.confidence)} confidence intervals come from the influence function, and allow "
        "for the estimation of the models. The models were checked by cumulative martingale residuals (Lin, "
        "Wei and Ying 1993)."
    )
    return " ".join(sentences)


def largest_gap(rows: pd.DataFrame, method: str = "pohar-perme") -> tuple[float, float, str] | None:
    """In one group, the reliable time at which ``method`` is farthest from doubly robust, by how much, and
    the words to add if the table's figures do not show that gap."""
    firm = reliable(rows)
    one, other = (
        firm[firm["method"] == name].set_index("time")["estimate"] for name in (method, DOUBLY_ROBUST)
    )
    gaps = (one - other).dropna()
    if gaps.empty:
        return None
    position = int(gaps.abs().argmax())
    time, gap = float(gaps.index[position]), float(gaps.iloc[position])
    return time, gap, rounding_note(gap, one[time], other[time])


def gap_sentence(time: float, gap: float, rounded: str, where: str = "") -> str:
    if abs(gap) < AGREEMENT:
        return "Pohar Perme is within half a percentage point of each doubly robust estimate that is fit to quote."
    side = "above" if gap > 0 else "below"
    return (
        f"Among the estimates fit to quote, Pohar Perme is up to {100 * abs(gap):.1f} percentage points {side} the "
        f"doubly robust one, at {years(time)}{where}{rounded}."
    )


def relation_sentence(p: float) -> str:
    """What the Wald test of the censoring model says."""
    if np.isnan(p):
        return "The censoring model has no covariates, so it takes censoring to be unrelated to them."
    if p < SIGNIFICANCE:
        return f"The time to the closing date depends on the covariates ({p_value(p)})."
    return (
        f"There is no clear sign that the time to the closing date depends on the covariates ({p_value(p)})."
    )


def failed_checks(checks: pd.DataFrame, model: str, simulations: int) -> list[str]:
    """In one group, the model's checks that fail after Bonferroni's correction for their number."""
    own = checks[checks["model"] == model]
    # With many terms the corrected level may lie below the smallest p-value that the simulation can give.
    threshold = max(SIGNIFICANCE / max(len(own), 1), 1 / (simulations + 1))
    return [f"{row['check']} of {row['term']}" for row in own[own["p"] <= threshold].to_dict("records")]


def unprotected(checks: pd.DataFrame, simulations: int) -> list[Note]:
    """A warning that names the groups in which neither the weights' models nor the outcome model pass their checks."""
    groups = [
        str(group)
        for group, own in checks.groupby("group", sort=False)
        if failed_checks(own, OUTCOME, simulations)
        and any(failed_checks(own, model, simulations) for model in (CENSORING, LOSS))
    ]
    where = "" if groups == ["all"] else f" for {listing(groups, most=4)}"
    text = (
        f"Both models fail their checks{where}, and the doubly robust estimate needs one of them to be right."
    )
    return [Note(f"{text} See “Which estimate to trust”.", warning=True)] if groups else []


def advice(rows: pd.DataFrame, checks: pd.DataFrame, simulations: int) -> str:
    """For one group, from its rows of net survival and of the model checks."""
    gap = largest_gap(rows)
    if gap is None:
        return "No reporting time has a reliable doubly robust estimate; the table's notes say why."
    models = [CENSORING, LOSS, OUTCOME] if (checks["model"] == LOSS).any() else [CENSORING, OUTCOME]
    failures = {model: failed_checks(checks, model, simulations) for model in models}
    sentences = [
        f"The {model} model fails its checks ({listing(failed, most=3)})."
        if failed
        else f"The {model} model passes its checks."
        if (checks["model"] == model).any()
        else f"The {model} model has nothing to check."
        for model, failed in failures.items()
    ]
    weights_fail = bool(failures[CENSORING] or failures.get(LOSS))
    sentences += [gap_sentence(*gap), _verdict(weights_fail, bool(failures[OUTCOME]), gap[1])]
    robust = rows[rows["method"] == DOUBLY_ROBUST]
    if doubtful := sorted(set(robust.loc[robust["flag"] != "", "time"]) - set(reliable(robust)["time"])):
        sentences.append(f"None of this holds at {listing(map(years, doubtful))}: see the table's notes.")
    if extreme := robust.loc[robust["flag"].str.contains(EXTREME_WEIGHTS), "time"].tolist():
        sentences.append(f"Take care from {years(extreme[0])} on, where some censoring weights are extreme.")
    return " ".join(sentences)


def _verdict(censoring_fails: bool, outcome_fails: bool, gap: float) -> str:
    distrust = " Do not use outcome regression, which rests on the outcome model alone." * outcome_fails
    if abs(gap) < AGREEMENT:
        both = " With both models in doubt, that is some comfort but no proof." * (
            censoring_fails and outcome_fails
        )
        return f"There the choice hardly matters, and Pohar Perme is simpler to explain.{both}{distrust}"
    if censoring_fails and outcome_fails:
        return (
            "With both models in doubt, no estimate here is protected. Improve a model, for instance with a spline "
            "such as cr(age, df=4) or a further covariate, and see whether the doubly robust estimate moves. In "
            "a large registry the checks also detect departures too small to matter."
        )
    if censoring_fails:
        return (
            "Prefer the doubly robust estimate, which needs only one right model and here rests on the outcome "
            "model. Do not use weighted Pohar Perme, which rests on the weights alone."
        )
    if outcome_fails:
        return (
            "Prefer the doubly robust estimate, which needs only one right model and here rests on the censoring "
            f"model.{distrust}"
        )
    return (
        "Prefer the doubly robust estimate: it allows for any change in the mix of the models' covariates, and "
        "needs only one of the models to be right. The gap itself was not tested, and may be chance."
    )
