"""All-cause survival and the crude probability of cancer death, as they would be under another life table.

Each patient is weighted by S**/S*, the expected survival under the reference table over that under their own, and the
one population hazard is exchanged for the other. That is Pohar Perme's estimator with the difference between the two
hazards in the place of the population's.

Rutherford MJ, Andersson TML, Myklebust TÅ, Møller B, Lambert PC (2022). Non-parametric estimation of reference
adjusted, standardised probabilities of all-cause death and death due to cancer for population group comparisons. BMC
Medical Research Methodology 22, 2.
"""

from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata, matching_notes
from netsurv_nb.data.table import header_key
from netsurv_nb.estimators.core.pohar_perme import ratio
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import RiskSet
from netsurv_nb.estimators.net_survival.expected import MeanHazardAtRisk
from netsurv_nb.messages import InputError, Note

PARAMETER = "reference_life_table"
STEPS_PER_YEAR = 12


@dataclass(frozen=True, eq=False)
class ReferenceHazards:
    """For the whole cohort: the ``reference`` table's hazard, and the ``surplus`` of the patients' own over it."""

    reference: PopulationHazard
    surplus: PopulationHazard
    notes: list[Note]

    @classmethod
    def of(cls, cohort: Cohort, own: LifeTable, reference: LifeTable) -> "ReferenceHazards":
        if not isinstance(reference, LifeTable) or own.is_none or reference.is_none:
            raise InputError(f"`{PARAMETER}` and `life_table` must both be life tables.", PARAMETER)
        # The reference seldom has the further strata of the patients' own table.
        strata = set(map(header_key, reference.strata))
        match = {name: column for name, column in cohort.reading.match.items() if header_key(name) in strata}
        as_matched = replace(cohort, reading=replace(cohort.reading, match=match))
        try:
            in_reference = match_strata(as_matched, reference)
        except InputError as error:
            text = str(error).replace("`life_table", f"`{PARAMETER}")
            raise InputError(f"`{PARAMETER}` does not suit the patients. {text}", PARAMETER) from None
        # With a stratum for each pair that occurs, both hazards have the same cells and can be subtracted.
        pairs, stratum = np.unique([match_strata(cohort, own), in_reference], axis=1, return_inverse=True)
        first, second = (
            PopulationHazard.from_arrays(
                LifeTable(table.rates[used], table.first_age, table.first_year, {}),
                stratum.ravel(),
                cohort.age,
                cohort.year,
                float(cohort.time.max()),
            )
            for table, used in zip((own, reference), pairs, strict=True)
        )
        surplus = replace(first, rates=first.rates - second.rates, running=first.running - second.running)
        doubts = (note for note in matching_notes(as_matched, reference) if note.warning)
        notes = [Note(f"The reference life table is {reference.name} ({reference.extent()}).")]
        return cls(
            second, surplus, [*notes, *(note.introduced_by("Of the reference table: ") for note in doubts)]
        )


class WeightedMeanHazard(MeanHazardAtRisk):
    """The mean of ``hazard`` among the patients at risk, each with the weight that they have in ``weighted``.

    The plain mean is exact. The little that the weights add to it is taken in the middle of each month.
    """

    def __init__(self, plain: RiskSet, weighted: RiskSet, hazard: PopulationHazard) -> None:
        super().__init__(plain, hazard)
        own_hazard, added = hazard.take(weighted.order), []
        self._months = np.arange(np.ceil(weighted.end * STEPS_PER_YEAR) + 1) / STEPS_PER_YEAR
        for middle in (self._months[1:] - 0.5 / STEPS_PER_YEAR).clip(max=weighted.end):
            at_risk = (weighted.patients.entry < middle) & (middle <= weighted.patients.time)
            patients, rates = weighted.patients.take(at_risk), own_hazard.take(at_risk).rate(middle)
            weights = np.array([patients.weights_at(middle), patients.weight])
            weighted_mean, plain_mean = ratio(weights @ rates, weights.sum(axis=1))
            added.append(weighted_mean - plain_mean)
        self._added = np.append(0.0, np.cumsum(added)) / STEPS_PER_YEAR

    def cumulative(self, times: Floats) -> Floats:
        return super().cumulative(times) + np.interp(times, self._months, self._added)
