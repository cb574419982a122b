"""Confidence limits: symmetric on some scale, or score limits and their combination by MOVER.

Wilson EB (1927). Probable inference, the law of succession, and statistical inference. JASA 22, 209–212.
Zou GY, Donner A (2008). Construction of confidence limits about effect measures: a general approach. Statistics in
Medicine 27, 1693–1702.
"""

from statistics import NormalDist
from typing import TypeAlias

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.messages import InputError

SCORE = "score"
INTERVALS = (SCORE, "log", "log-log", "plain")
Limits: TypeAlias = tuple[Floats, Floats]


def normal_quantile(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise InputError(f"`confidence` is {confidence}. Give a proportion, such as 0.95.", "confidence")
    return NormalDist().inv_cdf((1 + confidence) / 2)


def symmetric_scale(interval: str) -> str:
    """An estimate that is no product-limit one has no score limits, and takes the log scale."""
    return "log" if interval == SCORE else interval


def confidence_limits(estimate: Floats, se: Floats, quantile: float | Floats, interval: str) -> Limits:
    """Limits symmetric on a scale. Log-log falls back to log from 1 up, and log to plain from 0 down."""
    scale = symmetric_scale(interval)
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


def wilson_limits(proportion: Floats, number: Floats, quantile: float) -> Limits:
    """The two values of p at which ``proportion`` lies ``quantile`` times √(p (1 − p) / ``number``) from p."""
    centre = number * proportion + quantile**2 / 2
    margin = quantile * np.sqrt(number * proportion * (1 - proportion) + quantile**2 / 4)
    lower, upper = ((centre + sign * margin) / (number + quantile**2) for sign in (-1, 1))
    # Rounding must not put a limit on the wrong side of a proportion of 0 or 1.
    return np.minimum(lower.clip(min=0), proportion), np.maximum(upper.clip(max=1), proportion)


def mover_of_sum(weights: Floats, estimates: Floats, limits: Limits) -> Limits:
    """The limits of a weighted sum of independent estimates. Those and their limits have a row for each term.

    MOVER recovers each term's variance from the distance to its limit, for each side on its own.
    """
    below, above = (np.sqrt(weights**2 @ (limit - estimates) ** 2) for limit in limits)
    return weights @ estimates - below, weights @ estimates + above


def mover_of_difference(
    first: Floats, first_limits: Limits, second: Floats, second_limits: Limits, correlation: Floats | float
) -> Limits:
    """The limits of ``first`` less ``second``. The difference is low when the first is low and the second high."""

    def margin(one: Floats, other: Floats) -> Floats:
        return np.sqrt((one**2 + other**2 - 2 * correlation * one * other).clip(min=0))

    below = margin(first - first_limits[0], second_limits[1] - second)
    above = margin(first_limits[1] - first, second - second_limits[0])
    return first - second - below, first - second + above
