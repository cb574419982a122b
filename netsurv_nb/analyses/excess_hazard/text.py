"""An excess hazard model's results in words."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import pandas as pd

from netsurv_nb.data.table import as_list
from netsurv_nb.display.sentences import MOST_GROUPS_NAMED, headline_time, reliable
from netsurv_nb.display.words import level, percent, years
from netsurv_nb.estimators.core.flags import NO_PLATEAU
from netsurv_nb.estimators.excess_hazard.measures.cure import CURED_SHARE, LEVEL_HAZARD
from netsurv_nb.estimators.excess_hazard.measures.model_measures import EXTRAPOLATED
from netsurv_nb.messages import listing

REFERENCES = (
    "Andersson TML, Dickman PW, Eloranta S, Lambert PC (2011). Estimating and modelling cure in population-based "
    "cancer studies within the framework of flexible parametric survival models. BMC Medical Research Methodology 11, "
    "96.",
    "Andersson TML, Dickman PW, Eloranta S, Lambe M, Lambert PC (2013). Estimating the loss in expectation of life "
    "due to cancer using flexible parametric survival models. Statistics in Medicine 32, 5286–5300.",
    "Boussari O, Romain G, Remontet L, et al. (2018). A new approach to estimate time-to-cure from cancer "
    "registries data. Cancer Epidemiology 53, 72–80.",
)
ADJUSTED = (
    "Every patient is given the one value and then the other, and keeps their other covariates. That adjusts for "
    "those in the model and for nothing else."
)


def _number(row: Mapping[Any, Any], digits: int, unit: str, confidence: float | None) -> str:
    estimate, lower, upper = (
        f"{row[key]:z,.{digits}f}".replace("-", "−") for key in ("estimate", "lower", "upper")
    )
    return f"{estimate}{unit} ({f'{level(confidence)} CI ' if confidence else ''}{lower} to {upper})"


def _whose(group: str) -> str:
    return "" if group == "all" else f" for {group}"


def _named(rows: pd.DataFrame) -> list[dict[Any, Any]]:
    """All the groups, or of many those with the lowest and the highest estimate."""
    quoted = rows.to_dict("records")
    if len(quoted) <= MOST_GROUPS_NAMED:
        return quoted
    return [pick(quoted, key=lambda row: row["estimate"]) for pick in (min, max)]


def _each(rows: pd.DataFrame, digits: int, unit: str, confidence: float) -> str:
    named = _named(rows)
    phrases = [
        _number(row, digits, unit, None if n else confidence) + _whose(row["group"])
        for n, row in enumerate(named)
    ]
    return listing(phrases) if len(named) == len(rows) else f"from {' to '.join(phrases)}"


def life_lost_sentence(
    lost: pd.DataFrame, shares: pd.DataFrame, extrapolation: str, confidence: float, standardised: bool
) -> str:
    """The years lost, and the same groups' ``shares``: who has more years to lose may lose more and a smaller share."""
    if (firm := reliable(lost)).empty:
        return ""
    named, share = _named(firm), shares.set_index("group")["estimate"]
    each = listing(percent(share[row["group"]], 0) + _whose(row["group"]) for row in named)
    sentences = [
        f"If the excess hazard {EXTRAPOLATED[extrapolation]} after follow-up, the "
        f"{'age-standardised' if standardised else 'mean'} loss in life expectancy is "
        f"{_each(firm, 1, ' years', confidence)}.",
        f"As a share of the life that they could otherwise expect, that is {each}.",
    ]
    most_years = max(named, key=lambda row: row["estimate"])["group"]
    if share[most_years] < max(share[row["group"]] for row in named):
        sentences.append("Those who lose the most years had more to lose, and do not lose the largest share.")
    return " ".join(sentences)


def cure_sentence(rows: pd.DataFrame, confidence: float) -> str:
    firm, sentences = reliable(rows), []
    if len(firm):
        shares = firm.assign(**{key: 100 * firm[key] for key in ("estimate", "lower", "upper")})
        sentences.append(
            "The late deaths bear out the assumption that the excess hazard ends, and the cure fraction is "
            f"{_each(shares, 1, '%', confidence)}."
        )
    if len(doubted := rows.loc[rows["flag"].str.contains(NO_PLATEAU), "group"]):
        whose = "" if set(doubted) == {"all"} else f" for {listing(doubted, 4)}"
        sentences.append(
            f"The late deaths do not show that the excess hazard ends{whose}, so the cure fraction in the table rests "
            "on that assumption alone."
        )
    return " ".join(sentences)


def avoidable_sentence(rows: pd.DataFrame, reference: str, confidence: float) -> str:
    if rows.empty:
        return ""
    firm = reliable(rows[rows["time"] == headline_time(rows)])
    total = firm[firm["group"] == "all"]
    if firm.empty:
        return ""
    who = "the other groups" if rows["group"].nunique() > 1 else rows["group"].iloc[0]
    quoted = total if len(total) else firm if rows["group"].nunique() > 1 else firm.assign(group="all")
    caveat = " A negative number means more deaths." * bool((quoted["lower"] < 0).any())
    return (
        f"Had {who} had the excess hazard of {reference}, the number of deaths avoided by "
        f"{years(firm['time'].iloc[0])} would be {_each(quoted, 0, '', confidence)}.{caveat}"
    )


def measures_sentences(asked: SimpleNamespace, compared_with: str | None) -> str:
    also = as_list(asked.also)
    spread = "the sampling of patients and " * (asked.variance == "robust")
    sentences = {
        f"A group's net survival is the mean of its patients', and its {level(asked.confidence)} interval allows "
        f"for {spread}the error of the coefficients.": True,
        f"Adjusted differences and hazard ratios against {compared_with} come from giving every patient each value "
        "in turn.": compared_with,
        "Loss in life expectancy (Andersson et al. 2013) takes it that after follow-up the excess hazard "
        f"{EXTRAPOLATED[asked.extrapolation]}. By a rule of this package, its interval includes the Poisson error "
        "of the late excess hazard.": "life-expectancy" in also,
        "The cure fraction comes from a flexible parametric cure model in each group (Andersson et al. 2011), which "
        "assumes that the excess hazard is zero after the last death. By a rule of this package, it is flagged unless "
        f"the interval of the late excess hazard holds zero and lies below {LEVEL_HAZARD:g} a year. The time to "
        f"cure is when {CURED_SHARE:.0%} of survivors are cured (Boussari et al. 2018).": "cure" in also,
        "Avoidable deaths are the patients' expected survival times the net survival that they would gain with the "
        "reference's excess hazard.": "avoidable-deaths" in also,
    }
    return " ".join(sentence for sentence, holds in sentences.items() if holds)
