"""Confidence limits from an estimate and its standard error."""

from statistics import NormalDist

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.messages import InputError

INTERVALS = ("log", "log-log", "plain")


def normal_quantile(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise InputError(f"`confidence` is {confidence}. Give a proportion, such as 0.95.", "confidence")
    return NormalDist().inv_cdf((1 + confidence) / 2)


def confidence_limits(
    estimate: Floats, se: Floats, quantile: float | Floats, scale: str
) -> tuple[Floats, Floats]:
    """Limits symmetric on ``scale``. Log-log falls back to log from 1 up, and log to plain from 0 down."""
    margin = quantile * se
    lower, upper = estimate - margin, estimate + margin
    if scale == "plain":
        return lower, upper
    with np.errstate(all="ignore"):
        spread = np.exp(margin / estimate)
        lower, upper = np.where(estimate > 0, (estimate / spread, estimate * spread), (lower, upper))
        if scale == "log-log":
            power = np.exp(-margin / (estimate * np.log(estimate)))
            inside = (estimate > 0) & (estimate < 1)
            lower, upper = np.where(inside, (estimate**power, estimate ** (1 / power)), (lower, upper))
    return lower, upper
