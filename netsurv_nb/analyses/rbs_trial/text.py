"""A trial's results in words."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from netsurv_nb.display.excess_hazard import ratio_text
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.words import level, p_value, percent, years
from netsurv_nb.estimators.core.flags import FLAG_MEANINGS
from netsurv_nb.estimators.excess_hazard.fitting.selection import WIDE
from netsurv_nb.estimators.excess_hazard.measures.ratios import ratio_flags
from netsurv_nb.estimators.net_survival.log_rank import LogRankTest
from netsurv_nb.messages import count, listing

CAUSE_SPECIFIC = ("kaplan-meier", "weighted-nelson-aalen", "cox")
TWIN = (
    " We fitted the model again with penalised splines of time, of age and of their interaction (Fauvernier et al. "
    "2019)."
)
ADJUSTED = (
    "Adjusted: as if every patient were in the one arm and then in the other, so it need not equal the difference "
    "between the arms' own estimates."
)


def selection_sentence(alpha: pd.DataFrame, confidence: float) -> str:
    """α takes up whatever the excess hazard's model lacks, so it proves nothing about the patients."""
    rows = alpha.to_dict("records")
    if not rows:
        return ""
    each = listing(ratio_text(row) + f" for {row['group']}" * (row["group"] != "all") for row in rows)
    fitted = f"Mortality from other causes was fitted as {each} times the life table's"
    fault = "a covariate, or an effect of age or time, that the model lacks"
    if len(rows) > 1 or rows[0]["group"] != "all":
        return (
            f"Mortality from other causes, as a multiple of the life table's, was fitted as {each}. "
            f"Selection can move such a ratio from 1, and so can {fault}."
        )
    if not rows[0]["upper"] <= WIDE * rows[0]["lower"] and not rows[0]["p_value"] < 1 - confidence:
        return "Mortality from other causes is barely identified, so the data neither show selection nor rule it out."
    if np.isnan(rows[0]["p_value"]):
        return f"{fitted}, but the test of α = 1 did not converge."
    if rows[0]["p_value"] >= 1 - confidence:
        return f"{fitted}, which neither shows selection nor rules it out."
    kind = "frailer" if rows[0]["estimate"] > 1 else "healthier"
    return f"{fitted}. Patients {kind} than the population would give that, but so would {fault}."


def effect_sentence(ratios: pd.DataFrame, varies: bool, survival: pd.DataFrame) -> str:
    """The ratio of each arm that has a reliable estimate of ``survival``, if the first has one too."""
    arms, firm = list(survival["group"].unique()), set(reliable(survival)["group"])
    if varies:
        return "The model lets the effect of treatment vary, so no single excess hazard ratio describes it."
    if arms[0] not in firm:
        return ""
    own = ratios[ratios["term"].isin(firm)].dropna(subset="estimate")
    flags, sentences = ratio_flags(own), []
    if rows := own[flags == ""].to_dict("records"):
        each = listing(ratio_text(row) + f" for {row['term']}" * (len(arms) > 2) for row in rows)
        sentences.append(f"The excess hazard ratio was {each}.")
    for flag in flags[flags != ""].unique():
        whose = f" for {listing(own.loc[flags == flag, 'term'])}" if len(arms) > 2 else ""
        sentences.append(f"The excess hazard ratio{whose} is not fit to quote: {FLAG_MEANINGS[flag]}.")
    return " ".join(sentences)


def methods_sentence(rows: pd.DataFrame, model: str, control: str) -> str:
    """How far the comparators lie from the model in the control arm, as late as all are reliable."""
    own = rows[rows["group"] == control]
    firm = reliable(own).pivot(index="time", columns="method", values="estimate").dropna()
    if firm.empty or not {model, "pohar-perme"} <= set(firm.columns):
        return ""
    last = firm.iloc[-1]
    sentence = (
        f"For {control} at {years(firm.index[-1])}, the model gives {percent(last[model])}. Pohar Perme, which "
        f"takes the life table as it is, gives {percent(last['pohar-perme'])}."
    )
    if len(specific := last[last.index.isin(CAUSE_SPECIFIC)]):
        span = " to ".join(dict.fromkeys([percent(specific.min()), percent(specific.max())]))
        sentence += f" The methods that take the recorded causes of death as they are give {span}."
    return sentence


def log_rank_sentence(test: LogRankTest, strata: list[str], confidence: float) -> str:
    name = "The log-rank-type test" + (f", stratified by {listing(strata)}," if strata else "")
    if not test.degrees_of_freedom:
        return f"{name} cannot be made: nobody died while two arms were at risk together."
    verdict = "finds a" if test.p_value < 1 - confidence else "does not establish a"
    return (
        f"{name} {verdict} difference in net survival between the arms: χ² = {test.statistic:.2f} on "
        f"{count(test.degrees_of_freedom, 'degree')} of freedom, {p_value(test.p_value)}."
    )


def twin_sentence(alpha: pd.DataFrame, gain: float) -> str:
    """``gain`` is how much lower the penalised model's AIC is."""
    rows = alpha.to_dict("records")
    each = listing(ratio_text(row) + f" for {row['group']}" * (row["group"] != "all") for row in rows)
    fits = f"whose AIC is {abs(gain):,.1f} {'lower' if gain > 0 else 'higher'}"
    return f"With penalised time and age, a model {fits}, that ratio is {each}." if rows else ""


def inference_sentences(asked: SimpleNamespace, tested: bool, has_twin: bool) -> str:
    profile = ", from the profile likelihood for α," * bool(asked.rescale)
    return (
        (
            f"Each arm's net survival is the mean of its patients'. The {level(asked.confidence)} intervals come from "
            f"{asked.draws:,} Monte Carlo draws for net survival{profile} and from Wald's method for hazard ratios."
        )
        + " Arms were also compared by a log-rank-type test (Grafféo et al. 2016)." * tested
        + TWIN * has_twin
    )
