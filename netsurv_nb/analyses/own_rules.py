"""The steps that are rules of this package, not published methods. docs/own-rules.md has a section on each."""

from collections.abc import Iterable

from netsurv_nb.estimators.core.study import Study
from netsurv_nb.messages import listing

AVERAGED_VARIANCE = "the averaged variance"
SCORE_LIMITS = "the effective number behind the score limits"
PACE_OF_DEATHS = "the pace of deaths within a unit"
JOINED_BANDS = "the joining of age bands"
FUNNEL_PRECISION = "the funnel's precision"
INDEX_PARTS = "the parts of the index"
POSITIVITY = "the rules of positivity"
POOLED_SURVIVAL = "the pooled survival behind the correction"
BOOTSTRAP_FACTOR = "the bootstrap's factor"
IMPUTATION_PRIORS = "the priors of the imputation model"
OTHER_DEATHS = "the model of other deaths"
GAP_VARIANCE = "the gap's variance"
CAUTIOUS_PENALTY = "the cautious penalty"
TEMPERED_DRAWS = "the tempered draws"
CHECK_OF_ALPHA = "the check of α"
STABLE_GROUPS = "the spread of people within an age group"
VERDICTS = "the limits of the verdicts"


def of_study(study: Study, has_pohar_perme: bool) -> list[str]:
    used = {
        AVERAGED_VARIANCE: has_pohar_perme and study.robust,
        SCORE_LIMITS: study.score_quantile is not None,
        PACE_OF_DEATHS: bool(study.patients.step),
        JOINED_BANDS: study.has_joined_bands,
    }
    return [rule for rule, is_used in used.items() if is_used]


def sentence(rules: Iterable[str]) -> str:
    named = listing(dict.fromkeys(rules), most=20)
    return f"We followed netsurv-nb's own rules, which its manual describes, for {named}." if named else ""
