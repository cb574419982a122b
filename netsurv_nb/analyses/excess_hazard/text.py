"""An excess hazard model's results in words."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import pandas as pd

from netsurv_nb.data.table import as_list
from netsurv_nb.display.sentences import MOST_GROUPS_NAMED, headline_time, reliable
from netsurv_nb.display.words import level, percent, years
from netsurv_nb.estimators.excess_hazard.lifetime import CURED_SHARE, NO_PLATEAU
from netsurv_nb.estimators.excess_hazard.measures import EXTRAPOLATED
from netsurv_nb.messages import listing

REFERENCES = (
    "Andersson TML, Dickman PW, Eloranta S, Lambe M, Lambert PC (2013). Estimating the loss in expectation of life "
    "due to cancer using flexible parametric survival models. Statistics in Medicine 32, 5286–5300.",
    "Boussari O, Romain G, Remontet L, et al. (2018). A new approach to estimate time-to-cure from cancer "
    "registries data. Cancer Epidemiology 53, 72–80.",
)
ADJUSTED = (
    "Every patient is given the one value and then the other, and keeps their other covariates. That adjusts for "
    "those in the model and for nothing else."
)
BETTER_MODEL = "Add ti(time, age) or other terms to `model`, or raise their k."


def _number(row: Mapping[Any, Any], digits: int, unit: str, confidence: float | None) -> str:
    estimate, lower, upper = (
        f"{row[key]:z,.{digits}f}".replace("-", "−") for key in ("estimate", "lower", "upper")
    )
    return f"{estimate}{unit} ({f'{level(confidence)} CI ' if confidence else ''}{lower} to {upper})"


def _each(rows: pd.DataFrame, digits: int, unit: str, confidence: float) -> str:
    """The groups' estimates, or of many the lowest and the highest."""
    quoted = rows.to_dict("records")
    named = (
        quoted
        if len(quoted) <= MOST_GROUPS_NAMED
        else [pick(quoted, key=lambda row: row["estimate"]) for pick in (min, max)]
    )
    phrases = [
        _number(row, digits, unit, None if n else confidence)
        + f" for {row['group']}" * (row["group"] != "all")
        for n, row in enumerate(named)
    ]
    return listing(phrases) if named is quoted else f"from {' to '.join(phrases)}"


def life_lost_sentence(rows: pd.DataFrame, extrapolation: str, confidence: float, standardised: bool) -> str:
    if (firm := reliable(rows)).empty:
        return ""
    return (
        f"If the excess hazard {EXTRAPOLATED[extrapolation]} after follow-up, the "
        f"{'age-standardised' if standardised else 'mean'} loss in life expectancy is "
        f"{_each(firm, 1, ' years', confidence)}."
    )


def cure_sentence(rows: pd.DataFrame, confidence: float) -> str:
    firm, open_ended = reliable(rows), rows.loc[rows["flag"] == NO_PLATEAU, "group"]
    sentences = []
    if len(firm):
        shares = firm.assign(**{key: 100 * firm[key] for key in ("estimate", "lower", "upper")})
        sentences.append(
            f"Net survival levels off, at a cure fraction of {_each(shares, 1, '%', confidence)}."
        )
    if len(open_ended):
        whose = f" for {listing(open_ended)}" * (set(open_ended) != {"all"})
        sentences.append(
            f"Net survival is not seen to level off{whose}, so no cure fraction is given{' there' * bool(whose)}."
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


def verdict(check: pd.DataFrame) -> str:
    if check.empty:
        return (
            "The fit cannot be checked: no age group has enough patients at risk for Pohar Perme's estimate."
        )
    strays = check[check["strays"]]
    if strays.empty:
        largest = 100 * (check["pohar_perme"] - check["model"]).abs().max()
        return (
            "The model passes the check of fit: in no age group does it differ from Pohar Perme's estimate by both "
            f"more than a point and more than chance explains. The largest difference is {largest:.1f} points."
        )
    worst = strays.loc[strays["z"].abs().idxmax()].to_dict()
    return (
        f"The model does not fit: it strays from Pohar Perme's estimate in {len(strays)} of {len(check)} comparisons "
        f"by age. For {worst['group']} at {years(worst['time'])} it gives {percent(worst['model'])} against "
        f"{percent(worst['pohar_perme'])}. {BETTER_MODEL}"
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
        f"{EXTRAPOLATED[asked.extrapolation]}.": "life-expectancy" in also,
        "The cure fraction is net survival where it has levelled off, and the time to cure is when "
        f"{CURED_SHARE:.0%} of survivors are cured (Boussari et al. 2018).": "cure" in also,
        "Avoidable deaths are the patients' expected survival times the net survival that they would gain with the "
        "reference's excess hazard.": "avoidable-deaths" in also,
        "We checked the fit by age group against the estimator of Pohar Perme et al. (2012).": True,
    }
    return " ".join(sentence for sentence, holds in sentences.items() if holds)
