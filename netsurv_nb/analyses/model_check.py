"""The check of an excess hazard model's fit, as every report with such a model shows it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsurv_nb.analyses import own_rules
from netsurv_nb.display.blocks import Block, Paragraph, TableBlock
from netsurv_nb.display.dots import dot_blocks
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.tables import time_digits
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult
from netsurv_nb.messages import count, listing


def misfit_sentence(model: ExcessHazardResult) -> str:
    """For the findings; empty if the model strays nowhere."""
    check = model.check_fit()
    strays = check.loc[check["strays"], "group"].replace("all", "the patients as a whole").unique()
    if not len(strays):
        return ""
    return f"The model does not fit {listing(strays, 3)}, so what it says of them is flagged."


def method_sentences(model: ExcessHazardResult) -> list[str]:
    if model.check_fit().empty:
        return []
    table = " on the rescaled life table" if len(model.alpha) else ""
    return [
        f"We checked the fit against the estimator of Pohar Perme et al. (2012){table}, in each group with enough "
        "patients and by covariate, age and year. By a rule of this package, a difference of over a point that was "
        "beyond chance after Bonferroni's correction was flagged."
    ]


def rules_used(model: ExcessHazardResult) -> list[str]:
    """The check of fit, the cure flag and the late hazard's error are named as ours in their own sentences."""
    used = {
        own_rules.CAUTIOUS_PENALTY: "penalised" in model.series[0].method,
        own_rules.TEMPERED_DRAWS: True,
        own_rules.CHECK_OF_ALPHA: len(model.alpha),
    }
    return [rule for rule, is_used in used.items() if is_used]


def verdict(model: ExcessHazardResult) -> str:
    check = model.check_fit()
    if check.empty:
        return "The fit was not checked: no group has enough patients at risk for Pohar Perme's estimate."
    scope = (
        f"The model was set against Pohar Perme's estimate in {count(check['group'].nunique(), 'subgroup')}, at times "
        f"from {check['time'].min():g} to {check['time'].max():g} years."
    )
    if check["strays"].any():
        outcome = (
            f"It strays in {check['strays'].sum()} of the {len(check)} comparisons. {misfit_sentence(model)}"
        )
    else:
        largest = 100 * (check["pohar_perme"] - check["model"]).abs().max()
        outcome = (
            "It passes the check of fit: nowhere does it differ by both more than a point and more than chance "
            f"explains. The largest difference is {largest:.1f} points."
        )
    unseen = (
        "The check cannot see a misfit within Pohar Perme's own uncertainty, nor anything after follow-up."
    )
    if len(model.alpha):
        unseen += " Both use the life table times α, so it does not test α."
    return f"{scope} {outcome} {unseen}"


def check_blocks(
    model: ExcessHazardResult, times: Sequence[float], labels: Labels, figure: str
) -> list[Block]:
    """The verdict, and the comparisons at the reporting ``times`` and wherever else the model strays.

    ``figure`` names their figure's files.
    """
    check = model.check_fit()
    shown = check[check["time"].isin(times) | check["strays"]]
    shown = shown if len(shown) else check
    return [
        Paragraph(verdict(model)),
        *(_comparisons(shown, model.confidence, labels, figure) if len(shown) else []),
    ]


def _comparisons(check: pd.DataFrame, confidence: float, labels: Labels, figure: str) -> list[Block]:
    margin = normal_quantile(confidence) * check["se"]
    observed = check["pohar_perme"]
    rows = pd.concat(
        [
            check.assign(kind="Model", estimate=check["model"], lower=np.nan, upper=np.nan),
            check.assign(
                kind="Pohar Perme", estimate=observed, lower=observed - margin, upper=observed + margin
            ),
        ]
    ).assign(flag="")
    numbers = {
        "Model (%)": 100 * check["model"],
        "Pohar Perme (%)": 100 * observed,
        "Gap (points)": 100 * (observed - check["model"]),
        "z": check["z"],
    }
    verdicts = {"Strays": np.where(check["strays"], "yes", "no")}
    frame = pd.DataFrame({"Group": check["group"], "Years": check["time"], **numbers, **verdicts})
    caption = "The model beside Pohar Perme's estimate, by subgroup"
    footnote = (
        "As Pohar Perme's, the model's estimate is for the patients at risk. z is the gap in standard errors."
    )
    digits = dict.fromkeys(numbers, 1) | time_digits(check["time"])
    return [
        *dot_blocks(figure, f"{caption}.", rows, confidence, "Net survival (%)", labels),
        TableBlock("check of fit", caption, frame, digits, footnote, 1),
    ]
