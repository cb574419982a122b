"""Five deprivation groups whose mix of stages, and so whose survival, changes along an exactly straight line."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.gradient import BY_GRADIENT, GAP, GAP_CHANGE
from validation.calibration.cells import Key
from validation.calibration.population import STAGES
from validation.calibration.truth import Kinds, at_times, standardised

GROUPS, MEASURES = 5, (BY_GRADIENT, GAP, GAP_CHANGE)
# How each stage leans towards the deprived. With the stages' shares these add up to zero, so the groups are of one
# size.
LEANING = np.array([-0.625, 0.0, 1.0])


def _chances(stage: Ints, steepness: Floats | float) -> Floats:
    """By patient and group."""
    return (1 + np.outer(steepness * LEANING[stage], np.arange(GROUPS) - (GROUPS - 1) / 2)) / GROUPS


def with_deprivation(
    exact: pd.DataFrame, steepness: Floats | float, rng: np.random.Generator
) -> pd.DataFrame:
    chances = _chances(STAGES.searchsorted(exact["stage"]), steepness)
    return exact.assign(deprivation=1 + (chances.cumsum(axis=1) < rng.random((len(exact), 1))).sum(axis=1))


def in_group(kinds: Kinds, group: int, steepness: float) -> Kinds:
    """The kinds of patient with their shares in a group, which counts from 1."""
    share = kinds.share * GROUPS * _chances(kinds.stage, steepness)[:, group - 1]
    return replace(kinds, share=share)


def gap_truth(
    kinds: Kinds, start: str, steepness: Mapping[str, float], is_standardised: bool
) -> dict[Key, float]:
    """For two periods, each with its ``steepness``. A group's name goes on from ``start`` with its period."""
    curves: dict[tuple[str, str], Floats] = {}
    for period, own in steepness.items():
        groups = [in_group(kinds, group, own) for group in range(1, GROUPS + 1)]
        each = [standardised(one, Kinds.net) if is_standardised else one.net() for one in groups]
        curves |= {(BY_GRADIENT, f"{start}={period}, deprivation={n}"): one for n, one in enumerate(each, 1)}
        curves[GAP, f"{start}={period}"] = each[-1] - each[0]
    first, last = steepness
    curves[GAP_CHANGE, f"{start}={last}, since={first}"] = (
        curves[GAP, f"{start}={last}"] - curves[GAP, f"{start}={first}"]
    )
    return {
        (measure, "pohar-perme", group, t): value
        for (measure, group), one in curves.items()
        for t, value in at_times(one).items()
    }
