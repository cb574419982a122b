"""Every flag that an estimate can carry: its name, its meaning, and whether the estimate may be quoted.

Reports explain each flag that they show from this table, and the manual's table is made from it.
"""

from enum import Enum
from typing import NamedTuple

FEWEST_AT_RISK = 10


class Use(Enum):
    """What a reader may do with a flagged estimate. An unreliable one is also drawn dotted."""

    MISSING = "There is no estimate"
    UNRELIABLE = "The estimate is unreliable"
    UNQUOTABLE = "The estimate is not fit to quote"
    WITH_CAVEAT = "The estimate may be quoted with a caveat"


class Flag(NamedTuple):
    use: Use
    meaning: str


FLAGS: dict[str, Flag] = {}


def _flag(name: str, use: Use, meaning: str) -> str:
    FLAGS[name] = Flag(use, meaning)
    return name


BEYOND_FOLLOW_UP = _flag(
    "beyond follow-up", Use.MISSING, "the follow-up analysed ends before this, so there is no estimate"
)
BEFORE_CONDITION = _flag(
    "before the condition", Use.MISSING, "the estimates are for patients who had survived longer than this"
)
SUPPRESSED = _flag("suppressed", Use.MISSING, "the group is too small to publish")
EMPTY_BAND = _flag(
    "empty age band",
    Use.MISSING,
    "an age band of the standard has no patients, so there is no standardised estimate",
)
EXHAUSTED_BAND = _flag(
    "age band exhausted",
    Use.MISSING,
    "nobody in one age band was followed this long, so there is no standardised estimate",
)
NO_POSITIVITY = _flag(
    "positivity fails",
    Use.MISSING,
    "some kinds of patient were all diagnosed too recently to be followed this long, so no weight can stand in "
    "for them and there is no estimate",
)
NO_STAGED_PATIENT = _flag(
    "no staged patient",
    Use.MISSING,
    "nobody known to have this stage was followed this long, so an estimate would rest on the imputation model "
    "alone",
)
NO_FIT = _flag(
    "model not fitted",
    Use.MISSING,
    "the model has too few deaths or no finite fit in these patients, so there is no estimate",
)
NO_SOLUTION = _flag(
    "no solution", Use.MISSING, "no share of the deaths, or no ratio from 0.1 to 10, closes the gap"
)
TOO_SOON = _flag(
    "out of reach",
    Use.MISSING,
    "this would be a period estimate, and the diagnoses do not go back far enough for one",
)
UNSTABLE_WEIGHTS = _flag(
    "unstable weights",
    Use.UNRELIABLE,
    "a few patients with very large weights drive the estimate; do not rely on it",
)
FEW_AT_RISK = _flag("few at risk", Use.UNRELIABLE, f"fewer than {FEWEST_AT_RISK} patients are at risk")
EMPTY_RISK_SET = _flag(
    "empty risk set",
    Use.UNRELIABLE,
    "nobody was at risk for part of the time before, and no excess deaths are assumed there",
)
HEAVY_THIN_BAND = _flag(
    "rests on a thin age band",
    Use.UNRELIABLE,
    "an age band with a handful of patients, no deaths or no survivor has so much weight that the interval does "
    "not hold",
)
COARSE_TIMES = _flag(
    "coarse times",
    Use.UNRELIABLE,
    "the estimate depends on when in a month or year things happened, which the file does not say",
)
BORROWED_AGES = _flag(
    "life table too short",
    Use.UNRELIABLE,
    "patients older than the life table's last age carry enough weight to bias the estimate",
)
CARRIED = _flag(
    "carried forward",
    Use.UNRELIABLE,
    "follow-up ends early in some age band of sites that weigh much, and its last estimate stands in",
)
EXTRAPOLATED = _flag(
    "extrapolated",
    Use.UNRELIABLE,
    "the estimate rests on a model alone, for times or kinds of patient that the data do not have",
)
MISFIT = _flag(
    "model does not fit",
    Use.UNRELIABLE,
    "for these patients the model strays from Pohar Perme's estimate; do not rely on it",
)
ALPHA_IN_DOUBT = _flag(
    "alpha in doubt",
    Use.UNRELIABLE,
    "the model cannot tell the other deaths from the excess ones, so α and net survival may be far off; do not "
    "rely on them",
)
NO_PLATEAU = _flag(
    "no plateau",
    Use.UNRELIABLE,
    "the cure model assumes that the excess hazard ends, and the late deaths do not show that it does",
)
OVERWEIGHTED_GROUP = _flag(
    "a group counts too much",
    Use.UNRELIABLE,
    "some group has so few deaths or survivors that its standard error is too small, and it pulls the line to itself",
)
NO_DEATHS = _flag("no deaths", Use.UNQUOTABLE, "nobody has died yet, so there is no standard error")
ALL_DIED = _flag("all died", Use.UNQUOTABLE, "everybody at risk died, so there is no standard error")
ONE_BAND = _flag(
    "not standardised",
    Use.UNQUOTABLE,
    "the patients are so few that all age bands were joined, so the estimate is not standardised",
)
BETWEEN_UNITS = _flag(
    "between whole years", Use.UNQUOTABLE, "follow-up is in whole years, so the estimate is interpolated"
)
FEW_EXCESS = _flag(
    "few excess deaths",
    Use.UNQUOTABLE,
    "a category has no more deaths than the life table and chance explain, so the data only set an upper limit to"
    " its excess hazard",
)
ABOVE_ONE = _flag("above 1", Use.WITH_CAVEAT, "the patients died less than the life table predicts")
BELOW_ZERO = _flag("below 0", Use.WITH_CAVEAT, "the patients died less than the life table predicts")
THIN_BAND = _flag(
    "thin age band",
    Use.WITH_CAVEAT,
    f"an age band has fewer than {FEWEST_AT_RISK} patients at risk, or no deaths, and enough weight that the "
    "interval may be too narrow",
)
BORROWED_YEARS = _flag(
    "years outside the life table",
    Use.WITH_CAVEAT,
    "enough follow-up lies in years that the life table lacks to bias the estimate",
)
PERIOD_ESTIMATE = _flag(
    "period estimate",
    Use.WITH_CAVEAT,
    "a forecast for the period's patients, from the deaths in those years among all who were diagnosed by then",
)
THREE_BANDS = _flag(
    "three age bands",
    Use.WITH_CAVEAT,
    "an age band had too few patients, so NORDCAN's three bands are used in place of five",
)
JOINED_PERIODS = _flag(
    "two periods joined", Use.WITH_CAVEAT, "a period had too few patients, so two are taken together"
)
MIXED_APPROACHES = _flag(
    "cohort beside period",
    Use.WITH_CAVEAT,
    "some of the registries have a period estimate and others a cohort's, and a period estimate tends to be lower",
)
JOINED_BANDS = _flag(
    "age bands joined",
    Use.WITH_CAVEAT,
    "a registry joined thin age bands, so its mix of ages is not quite that of the others",
)
INCOMPLETE_POOL = _flag(
    "not every registry",
    Use.WITH_CAVEAT,
    "some registry has published no estimate here, so the pool is that of the others",
)
TOO_VAGUE = _flag(
    "too imprecise",
    Use.WITH_CAVEAT,
    "the interval is too wide to print, so the value is only in the workbook",
)
EXTREME_WEIGHTS = _flag(
    "extreme censoring weights", Use.WITH_CAVEAT, "some censoring weight is many times the mean"
)
TOO_FINE = _flag(
    "interval too fine",
    Use.WITH_CAVEAT,
    "the interval leaves out the correction's own error of about 0.05 points, from working in whole years",
)
MUCH_IMPUTED = _flag(
    "much imputed",
    Use.WITH_CAVEAT,
    "so many of these patients were given their stage by the imputation model that it can bias the estimate by a "
    "point or so",
)
TOO_FEW_KNOTS = _flag(
    "too few knots",
    Use.WITH_CAVEAT,
    "a spline with more knots fits clearly better, and gives another estimate",
)
NO_EXCESS = _flag(
    "no excess deaths",
    Use.WITH_CAVEAT,
    "the excess hazard is zero for part of the time, and the interval takes that as known",
)
FAINT_HAZARD = _flag(
    "hazard near zero",
    Use.WITH_CAVEAT,
    "a model of the log hazard lags behind one that dies away, so the truth may lie below this interval",
)
MODELLED_BAND = _flag(
    "age band from the model",
    Use.WITH_CAVEAT,
    "nobody of this group in one age band was followed this long, so that band rests on the model's effect of age",
)
BARELY_IDENTIFIED = _flag(
    "barely identified",
    Use.WITH_CAVEAT,
    "the interval is very wide, as when a category has hardly any excess deaths, and the estimate tends to be too"
    " extreme",
)
WITHIN_CHANCE = _flag(
    "gap within chance",
    Use.WITH_CAVEAT,
    "the gap's confidence interval includes zero, so there may be nothing to explain",
)

FLAG_MEANINGS = {name: flag.meaning for name, flag in FLAGS.items()}
UNRELIABLE = {name for name, flag in FLAGS.items() if flag.use is Use.UNRELIABLE}
UNQUOTABLE = {name for name, flag in FLAGS.items() if flag.use is Use.UNQUOTABLE}
