"""What imputing stage did, in plain sentences."""

from types import SimpleNamespace

import pandas as pd

from netsurv_nb.arrays import Bools
from netsurv_nb.counts import (
    Count,
    Share,
)
from netsurv_nb.data.table import as_list
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.words import level, years
from netsurv_nb.estimators.core.intervals import symmetric_scale
from netsurv_nb.estimators.missing_stage.result import ImputationResult
from netsurv_nb.messages import listing

NOTHING_MISSING = "Every patient's stage is known, so nothing was imputed."
_MODELS = {
    "compatible": "compatibly with an excess hazard model (Bartlett et al. 2015). A multinomial logistic model of "
    "stage and a piecewise-constant excess hazard model for each stage were fitted together to all patients, using",
    "multinomial": "from a multinomial logistic model (Falcaro and Carpenter 2017), which used",
}


def unknown_sentence(unknown: Bools, some_hidden: bool) -> str:
    """``unknown`` marks the published patients who lack a stage."""
    if not unknown.any():
        return "Stage was imputed for patients too few to describe."
    missing, where = int(unknown.sum()), " in groups large enough to publish" if some_hidden else ""
    return (
        f"Stage was unknown for {Count(missing)} of {Count(len(unknown), 'patient')}{where} "
        f"({Share(missing, len(unknown))}), and was imputed."
    )


def complete_records_sentence(headline: pd.DataFrame, complete: pd.DataFrame) -> str:
    both = headline.merge(reliable(complete), on=["group", "time"], suffixes=("", "_complete"))
    if not len(both):
        return ""
    gaps = 100 * (both["estimate_complete"] - both["estimate"])
    gap, widest = gaps.iloc[gaps.abs().argmax()], both.iloc[gaps.abs().argmax()]
    opening = f"At {years(widest['time'])}, leaving out the patients of unknown stage would"
    if abs(gap) < 0.05:
        return f"{opening} move no reliable estimate by as much as 0.05 percentage points."
    return (
        f"{opening} make most difference for {widest['group']}, putting it {abs(gap):.1f} percentage points "
        f"{'higher' if gap > 0 else 'lower'}."
    )


def method_sentences(asked: SimpleNamespace, fit: ImputationResult, advanced: list[str]) -> str:
    sentences = [
        "Net survival by stage was estimated by the Pohar Perme method (Pohar Perme, Stare and Estève 2012)."
    ]
    if models := fit.formulas:
        sentences = [
            "Net survival by stage was estimated by the doubly robust method (Komukai and Hattori 2017), with Cox "
            f"models in each stage of the time to the closing date ({models['censoring']}) and of the time to death "
            f"({models['outcome']})."
        ]
        sentences += [
            f"Censoring weights were truncated at {cap:g}." for cap in as_list(asked.truncate_weights)
        ]
    if not fit.imputations:
        return " ".join([*sentences, NOTHING_MISSING])
    sentences += [
        f"Stage was assumed missing at random. It was imputed {fit.imputations} times "
        f"{_MODELS[asked.imputation_method]} {listing(fit.predictors, most=30)}.",
        "The completed data sets' estimates were pooled by Rubin's rules "
        f"on the {symmetric_scale(asked.interval)} scale "
        f"where possible, with {level(asked.confidence)} confidence intervals from the t distribution.",
    ]
    if shifts := sorted(set(map(float, as_list(asked.delta))) - {0}):
        sentences.append(
            f"In a sensitivity analysis, the log odds of stage {listing(advanced, 20, 'or')} "
            f"among the unknown stages were shifted by {listing(map(signed, shifts), 20)}."
        )
    return " ".join(sentences)


def sensitivity_sentences(rows: pd.DataFrame, headline: pd.DataFrame, advanced: list[str]) -> str:
    both = reliable(rows).merge(headline, on=["group", "time"], suffixes=("", "_main"))
    moves = (both["estimate"] - both["estimate_main"]).abs()
    widest = both.iloc[moves.argmax()]
    outside = ((both["estimate"] < both["lower_main"]) | (both["estimate"] > both["upper_main"])).any()
    verdict = (
        "Some leave their confidence intervals, so shifts of this size would matter more than chance does."
        if outside
        else "None leaves its confidence interval, though a larger shift, or one that varies, might do that."
    )
    return (
        f"Advanced here means stage {listing(advanced, 20, 'or')}. With δ from {signed(rows['delta'].min())} to "
        f"{signed(rows['delta'].max())}, the reliable estimates at {years(widest['time'])} move by at most "
        f"{100 * moves.max():.1f} percentage points, for {widest['group']}. {verdict}"
    )


def signed(shift: float) -> str:
    return f"{shift:+g}".replace("-", "−") if shift else "0"
