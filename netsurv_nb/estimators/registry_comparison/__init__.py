"""Compares and pools registries from their public editions, without any patient's record."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from netsurv_nb.calls import recorded
from netsurv_nb.data.edition import Edition
from netsurv_nb.data.table import as_key
from netsurv_nb.estimators.core.flags import JOINED_BANDS, PERIOD_ESTIMATE
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.registry_comparison import editions as reading
from netsurv_nb.estimators.registry_comparison.editions import PARAMETER, POOL, Reports
from netsurv_nb.estimators.registry_comparison.pooling import CELL, flags
from netsurv_nb.estimators.registry_comparison.result import RegistryComparison
from netsurv_nb.messages import InputError, Note, announce, listing, quoted, suggestion


@recorded
def compare_registries(
    reports: Reports, weights: Mapping[str, float] | None = None, reference: str | None = None
) -> RegistryComparison:
    """Compare the net survival of several registries, and pool it, from the public editions of their annual reports.

    Parameters
    ----------
    reports : dict, list or path
        Each registry's name with its folder ``public``, or a zip file of that: ``{"Finland": "finland/public"}``. A
        list of those, or one folder that holds them, takes the names from the editions.
    weights : dict, optional
        A fixed weight in the pool for each registry, such as its population. By default each estimate counts by its
        number of patients.
    reference : str, optional
        The registry that the others are compared with. By default each is compared with the pool.

    Returns
    -------
    RegistryComparison
        With ``table``, ``summary``, ``funnel`` and ``quality``.

    Examples
    --------
    >>> fit = compare_registries({"A": "example:edition-alder", "B": "example:edition-birch"})
    >>> fit.table(times=5)["registry"].unique().tolist()
    ['A', 'B', 'all']
    """
    result = compared(reading.read_editions(reports), weights, reference)
    announce(result.notes)
    return result


def compared(
    editions: Mapping[str, Edition], weights: Mapping[str, float] | None, reference: str | None
) -> RegistryComparison:
    reading.refuse_differences(editions)
    periods, notes = reading.shared_periods(editions)
    rows = pd.concat([one.rows.assign(registry=name) for name, one in editions.items()], ignore_index=True)
    rows = rows[(rows["measure"] == NET_SURVIVAL) & rows["period"].isin(periods)]
    offered = rows["site"].unique()
    rows = rows[rows.groupby(CELL)["registry"].transform("size") > 1].reset_index(drop=True)
    if rows.empty:
        raise InputError(
            "No two of the editions have an estimate for the same site, sex, period and time. Check `reports`.",
            PARAMETER,
        )
    if alone := [site for site in offered if site not in set(rows["site"])]:
        notes.append(Note(f"No two registries have an estimate of {listing(alone, last='or')} to compare."))
    # A count that was rounded to nothing still stands for some patients.
    rows = rows.assign(
        is_period=rows["approach"] == "period",
        is_joined=rows["joined_bands"] != "",
        patients=rows["patients"].astype(float).clip(lower=1),
    )
    rows["flag"] = flags({PERIOD_ESTIMATE: rows["is_period"], JOINED_BANDS: rows["is_joined"]}, rows["flag"])
    names = list(editions)
    own_weights = rows["registry"].map(_weights(weights, names)) if weights else rows["patients"]
    abouts = {name: one.about for name, one in editions.items()}
    chosen = POOL if reference is None or as_key(reference) == POOL else _named(reference, names, "reference")
    return RegistryComparison(
        rows, own_weights, abouts, periods, chosen, [*notes, *reading.notes_on(editions)]
    )


def _named(given: object, names: list[str], parameter: str) -> str:
    by_key = {as_key(name): name for name in names}
    if (key := as_key(given).removeprefix("registry=")) not in by_key:
        raise InputError(
            f"`{parameter}` names '{given}', which is none of the registries. {suggestion(str(given), names)}",
            parameter,
        )
    return by_key[key]


def _weights(weights: Mapping[str, float], names: list[str]) -> dict[str, float]:
    by_name = {_named(name, names, "weights"): float(weight) for name, weight in weights.items()}
    if bad := [name for name in names if not 0 < by_name.get(name, 0) < np.inf]:
        raise InputError(
            f"`weights` needs a number above 0 for every registry, and has none for {quoted(bad, 4, 'or')}.",
            "weights",
        )
    return by_name
