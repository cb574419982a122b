"""Which hazard ratios a model reports, and how many degrees of freedom each of its terms takes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.estimators.core.flags import BARELY_IDENTIFIED
from netsurv_nb.estimators.core.risk_set import RiskSet
from netsurv_nb.estimators.excess_hazard.fitting.model import Model
from netsurv_nb.estimators.regression.smooth_syntax import TIME, term_key

# A smoothed covariate's ratios set the first and last of these quantiles against the middle one.
QUANTILES = (0.1, 0.5, 0.9)
# With fewer patients at risk at a value or beyond it, a ratio at that time mostly continues the earlier ones.
FEWEST_AT_THE_VALUE = 30
WIDEST_FACTOR = 100


def ratio_flags(ratios: pd.DataFrame) -> pd.Series:
    """A ratio's own ``flag`` where it has one, and otherwise whether its interval is too wide to quote."""
    wide = (ratios["upper"] > WIDEST_FACTOR * ratios["lower"]).map({True: BARELY_IDENTIFIED, False: ""})
    return ratios["flag"].where(ratios["flag"].fillna("") != "", wide) if "flag" in ratios else wide


def ratio_contrasts(model: Model, times: Floats) -> tuple[list[str], list[int], Floats]:
    """Each ratio's name, its column of the design, and a row that turns the coefficients into its logarithm."""
    basis, names, columns, rows = model.basis, [], [], [np.empty((0, model.size))]
    unseen = (times < basis.start) | (times > basis.end) | model.shape_unknown(times)
    for name, column, own, other in _pairs(model):
        varies = model.varies[column] or model.smooths_together(TIME, model.design.terms[column])
        at = times if varies else np.array([basis.start])
        contrast = model.gradient(own, at) - model.gradient(other, at)
        names += [f"{name} at year {time:g}" for time in times] if varies else [name]
        if varies:
            contrast[unseen | _are_too_few(model, column, own[column], other[column], times)] = np.nan
        columns += [column] * len(contrast)
        rows.append(contrast)
    return names, columns, np.concatenate(rows)


def _are_too_few(model: Model, column: int, value: float, middle: float, times: Floats) -> Bools:
    """Only a smoothed covariate borrows from its other values."""
    if not model.is_smoothed(model.design.terms[column]):
        return np.zeros(len(times), dtype=bool)
    patients = model.patients.take((model.design.matrix[:, column] - value) * (value - middle) >= 0)
    return RiskSet(patients).number_at_risk(times) < FEWEST_AT_THE_VALUE


def _pairs(model: Model) -> Iterator[tuple[str, int, Floats, Floats]]:
    """A name, a column of the design, and two rows of it that differ only there."""
    design = model.design
    typical = np.quantile(design.matrix, 0.5, axis=0, method="lower") if design.names else np.empty(0)
    for column, (name, term) in enumerate(zip(design.names, design.terms, strict=True)):
        other, unit = typical * (np.array(design.terms) != term), np.eye(len(typical))[column]
        if not model.is_smoothed(term):
            yield name, column, other + unit, other
            continue
        low, middle, high = round_quantiles(design.matrix[:, column])
        for value in sorted({low, high} - {middle}):
            yield f"{name} {value:g} against {middle:g}", column, other + value * unit, other + middle * unit


def round_quantiles(values: Floats, shares: tuple[float, ...] = QUANTILES) -> list[float]:
    """Round numbers within the range of ``values``."""
    quantiles = np.quantile(values, shares)
    step = 10 ** np.floor(np.log10(np.ptp(quantiles) or np.ptp(values) or 1)) / 2
    step = max(step, 1.0) if np.ptp(values) >= 3 else step
    inside = np.ceil(values.min() / step), np.floor(values.max() / step)
    return [float(one) + 0.0 for one in ((quantiles / step).round().clip(*inside) * step).round(12)]


def freedom_table(model: Model, freedom: Floats) -> pd.DataFrame:
    """A smoothed covariate's straight line counts with the first term that holds it."""
    owners = {"": "intercept" if model.smooths_together(TIME) else "baseline"}
    for smooth in model.smooths[::-1]:
        if smooth.kind != "ti" and not smooth.by:
            owners |= {
                name: str(smooth)
                for name in model.design.names
                if term_key(name) in map(term_key, smooth.variables)
            }
    terms = pd.Series(freedom).groupby(
        np.array([owners.get(label, label) for label in model.labels]), sort=False
    )
    return terms.agg(coefficients="size", edf="sum").rename_axis("term").reset_index()
