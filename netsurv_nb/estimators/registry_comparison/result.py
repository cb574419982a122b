"""What `compare_registries` returns."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cached_property

import numpy as np
import pandas as pd

from netsurv_nb.calls import Call
from netsurv_nb.data.edition import About
from netsurv_nb.estimators.annual_report.cell_curves import METHOD
from netsurv_nb.estimators.annual_report.funnel import LEVELS, funnel_limits, precision_of
from netsurv_nb.estimators.annual_report.result import HEADLINE_TIME
from netsurv_nb.estimators.core.differences import DIFFERENCE
from netsurv_nb.estimators.core.result import COLUMNS, NET_SURVIVAL, Times, reporting_times
from netsurv_nb.estimators.registry_comparison import pooling
from netsurv_nb.estimators.registry_comparison.editions import POOL
from netsurv_nb.estimators.registry_comparison.pooling import CELL
from netsurv_nb.messages import Note, check_choice

_SHOWN = ["registry", *CELL, "patients", "estimate", "se", "lower", "upper", "flag"]


class RegistryComparison:
    """The registries' estimates, their pool and their differences. Make one with `compare_registries`.

    Attributes
    ----------
    registries : dict
        What each registry's edition says of itself, by the registry's name.
    periods : list
        The periods that they share.
    reference : str
        The registry that the others are compared with, or "all" for the pool.
    notes : tuple
        The assumptions made and doubts raised, each with a ``text`` and whether it is a ``warning``.
    """

    call: Call

    def __init__(
        self,
        rows: pd.DataFrame,
        weights: pd.Series,
        registries: Mapping[str, About],
        periods: list[str],
        reference: str,
        notes: Iterable[Note],
    ) -> None:
        self._rows, self._weights = rows, weights
        self.registries, self.periods, self.reference, self.notes = (
            dict(registries),
            periods,
            reference,
            tuple(notes),
        )
        self.confidence = next(iter(self.registries.values())).confidence

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        rows = self._rows
        pool = pooling.pooled(rows, self._weights, len(self.registries))
        if self.reference == POOL:
            differences = pooling.differences(rows, pool, pooling.shares_of(rows, self._weights))
        else:
            is_reference = rows["registry"] == self.reference
            differences = pooling.differences(rows[~is_reference], rows[is_reference], 0.0)
        estimates = pd.concat([rows[_SHOWN], pool[_SHOWN]], ignore_index=True)
        return {NET_SURVIVAL: estimates, DIFFERENCE: differences.assign(patients=np.nan)[_SHOWN]}

    def table(self, measure: str = NET_SURVIVAL, times: Times | None = None) -> pd.DataFrame:
        """One measure's rows, with ``registry``, ``site``, ``sex`` and ``period`` as columns.

        Parameters
        ----------
        measure : {"net_survival", "net_survival_difference"}, default "net_survival"
            The estimates, among which the pool is the registry "all", or the differences from the ``reference``.
        times : float or list, optional
            Some of the editions' years since diagnosis. By default all.

        Returns
        -------
        DataFrame
            It also has the ``time``, the ``patients``, the ``estimate`` with its ``se`` and limits, and any ``flag``.
        """
        check_choice(measure, self._tables, "measure")
        rows = self._tables[measure]
        return (
            rows.copy()
            if times is None
            else rows[rows["time"].isin(reporting_times(times))].reset_index(drop=True)
        )

    def summary(self, times: Times | None = None) -> pd.DataFrame:
        """Both measures, in the columns of results.csv.

        Parameters
        ----------
        times : float or list, optional
            Some of the editions' years since diagnosis. By default all.

        Returns
        -------
        DataFrame
            A group is such as "registry=Finland, site=Colon, sex=male, period=2000-2004".
        """
        rows = pd.concat(
            [self.table(one, times).assign(measure=one) for one in self._tables], ignore_index=True
        )
        group = (
            "registry="
            + rows["registry"]
            + ", site="
            + rows["site"]
            + ", sex="
            + rows["sex"]
            + ", period="
            + rows["period"]
        )
        return rows.assign(method=METHOD, group=group, at_risk=np.nan)[list(COLUMNS)]

    def funnel(self, time: float = HEADLINE_TIME) -> pd.DataFrame:
        """Each registry's estimate beside the limits that chance allows, as for the regions of an annual report.

        Parameters
        ----------
        time : float, default 5
            The years since diagnosis.

        Returns
        -------
        DataFrame
            The rows of `table`, with a ``precision``, a ``target`` and the 95% and 99.8% limits. The target is the mean
            of all the patients, whatever the ``weights``.
        """
        rows = self._rows[self._rows["time"] == time].reset_index(drop=True)
        pool = pooling.pooled(rows, rows["patients"], len(self.registries))
        whole = rows[CELL].merge(pool, "left", CELL)
        target, target_se = whole["estimate"].to_numpy(), whole["se"].to_numpy()
        share = (rows["patients"] / whole["patients"]).to_numpy()
        precision = precision_of(rows["estimate"].to_numpy(), rows["se"].to_numpy(), target, target_se, share)
        rows = rows[_SHOWN].assign(target=target, target_se=target_se, precision=precision)
        for level in LEVELS:
            rows[f"lower_{100 * level:g}"], rows[f"upper_{100 * level:g}"] = funnel_limits(
                target, target_se, precision, level
            )
        return rows

    def quality(self) -> pd.DataFrame:
        """The registries' indicators of quality.

        Returns
        -------
        DataFrame
            A row for each registry and site, with the columns of an annual report's ``quality``.
        """
        lines = [
            {"registry": name, "site": site, **asdict(entry)}
            for name, about in self.registries.items()
            for site, entry in about.sites.items()
        ]
        return pd.DataFrame(lines).drop(columns="standard").infer_objects()

    def __repr__(self) -> str:
        return (
            f"<RegistryComparison of {len(self.registries)} registries, "
            f"{self.periods[0][:4]}–{self.periods[-1][-4:]}>"
        )
