"""Pooled estimates and differences, from the registries' published estimates, errors and limits.

The registries share no patient, so variances add. Limits are combined by MOVER (Zou and Donner 2008), which keeps them
as lopsided as the registries' own.
"""

import numpy as np
import pandas as pd

from netsurv_nb.estimators.core.flags import (
    ABOVE_ONE,
    INCOMPLETE_POOL,
    JOINED_BANDS,
    MIXED_APPROACHES,
    PERIOD_ESTIMATE,
)
from netsurv_nb.estimators.registry_comparison.editions import POOL

CELL = ["site", "sex", "period", "time"]
_SQUARES = ["variance", "below", "above"]


def _with_squares(rows: pd.DataFrame) -> pd.DataFrame:
    below, above = rows["estimate"] - rows["lower"], rows["upper"] - rows["estimate"]
    return rows.assign(variance=rows["se"] ** 2, below=below**2, above=above**2)


def _from_squares(rows: pd.DataFrame) -> pd.DataFrame:
    se, below, above = (np.sqrt(rows[name].clip(lower=0)) for name in _SQUARES)
    return rows.assign(se=se, lower=rows["estimate"] - below, upper=rows["estimate"] + above).drop(
        columns=_SQUARES
    )


def flags(marks: dict[str, pd.Series], given: pd.Series | str = "") -> pd.Series:
    """The names of the ``marks`` that each row has, before any flags that were ``given``."""
    codes = sum(marked.to_numpy(int) << bit for bit, marked in enumerate(marks.values()))
    texts = [
        "; ".join(name for bit, name in enumerate(marks) if code >> bit & 1)
        for code in range(1 << len(marks))
    ]
    own = pd.Series(np.array(texts, dtype=object)[codes], next(iter(marks.values())).index, dtype=str)
    return (own + "; " + given).str.strip("; ")


def pooled(rows: pd.DataFrame, weights: pd.Series, registries: int) -> pd.DataFrame:
    """A row for each cell: the mean of the registries that have an estimate there, with these ``weights``."""
    share = shares_of(rows, weights)
    terms = _with_squares(rows)[_SQUARES].mul(share**2, axis=0)
    terms = terms.assign(
        estimate=share * rows["estimate"], registries=1, **rows[["patients", "is_period", "is_joined"]]
    )
    pool = _from_squares(terms.groupby([rows[name] for name in CELL], sort=False).sum().reset_index())
    pool = pool.assign(
        registry=POOL,
        is_mixed=pool["is_period"].between(1, pool["registries"] - 1),
        is_period=pool["is_period"] == pool["registries"],
        is_joined=pool["is_joined"] > 0,
        is_incomplete=pool["registries"] < registries,
    )
    marks = {
        PERIOD_ESTIMATE: pool["is_period"],
        MIXED_APPROACHES: pool["is_mixed"],
        JOINED_BANDS: pool["is_joined"],
        INCOMPLETE_POOL: pool["is_incomplete"],
        ABOVE_ONE: pool["estimate"] > 1,
    }
    return pool.assign(flag=flags(marks))


def shares_of(rows: pd.DataFrame, weights: pd.Series) -> pd.Series:
    return weights / weights.groupby([rows[name] for name in CELL]).transform("sum")


def differences(rows: pd.DataFrame, others: pd.DataFrame, shares: pd.Series | float) -> pd.DataFrame:
    """Each row less the one of ``others`` in its cell, of which it is itself this share."""
    both = (
        _with_squares(rows)
        .assign(share=shares)
        .merge(_with_squares(others), on=CELL, suffixes=("", "_other"))
    )
    share, terms = both["share"], {}
    # The difference is low when the registry is low and the rest are high.
    for name, opposite in zip(_SQUARES, ("variance", "above", "below"), strict=True):
        terms[name] = (1 - share) ** 2 * both[name] + both[f"{opposite}_other"] - share**2 * both[opposite]
    none = pd.Series(False, both.index)
    marks = {
        PERIOD_ESTIMATE: both["is_period"] & both["is_period_other"],
        MIXED_APPROACHES: (both["is_period"] != both["is_period_other"]) | both.get("is_mixed", none),
        JOINED_BANDS: both["is_joined"] | both["is_joined_other"],
        INCOMPLETE_POOL: both.get("is_incomplete", none),
    }
    estimate = both["estimate"] - both["estimate_other"]
    return _from_squares(both[["registry", *CELL]].assign(estimate=estimate, **terms, flag=flags(marks)))
