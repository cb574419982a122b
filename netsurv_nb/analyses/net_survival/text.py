"""A registry's everyday estimates in words."""

from types import SimpleNamespace

import pandas as pd

from netsurv_nb.data.table import as_list
from netsurv_nb.display.gradient import GAP_METHOD
from netsurv_nb.display.sentences import headline_time, reliable
from netsurv_nb.display.words import interval_sentence, p_value, percent, pohar_perme_words, years
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.net_survival.log_rank import LogRankTest
from netsurv_nb.messages import listing

_CITATIONS = {
    "ederer1": "the Ederer I method",
    "ederer2": "the Ederer II method",
    "hakulinen": "Hakulinen's method (1982)",
    "kaplan-meier": "the Kaplan–Meier estimator of overall survival",
}
NOT_NET_SURVIVAL = (
    "Only Pohar Perme estimates net survival. Ederer I and Hakulinen divide overall by expected survival, and "
    "Ederer II averages the excess hazard of those still alive. All give more weight to patients with a long life "
    "expectancy. They differ from net survival when the cancer is deadlier for the old, the more so at long "
    "follow-up and over a wide range of ages; age standardisation removes most of the difference."
)
UNDER_REFERENCE = (
    "Net survival is fair to compare, but it is nobody's real chance. All-cause survival is real, but it also "
    "differs with the mortality from other causes. These estimates are both: each group keeps its own excess "
    "mortality, and all get the other-cause mortality of the reference table. Use an age standard too where the "
    "groups' ages differ."
)
REFERENCE_ADJUSTED = (
    "Rutherford MJ, Andersson TML, Myklebust TÅ, Møller B, Lambert PC (2022). Non-parametric estimation of reference "
    "adjusted, standardised probabilities of all-cause death and death due to cancer for population group comparisons. "
    "BMC Medical Research Methodology 22, 2."
)


def method_sentences(asked: SimpleNamespace, study: Study, tested: bool) -> str:
    citations = _CITATIONS | {
        "pohar-perme": f"{pohar_perme_words(study)} (Pohar Perme, Stare and Estève 2012)"
    }
    methods, also = (
        (["kaplan-meier"], []) if study.life_table.is_none else map(as_list, (asked.methods, asked.also))
    )
    sentences = [f"Survival was estimated by {listing(citations[method] for method in methods)}."]
    if {"crude", "years-lost"} & set(also):
        sentences.append("Crude probabilities of death follow Cronin and Feuer (2000).")
    if asked.gradient:
        sentences.append(GAP_METHOD)
    if asked.reference_life_table:
        sentences.append(
            "All-cause survival and the crude probability of cancer death were also estimated under a reference life "
            "table (Rutherford et al. 2022)."
        )
    if tested:
        sentences.append("Groups were compared by the log-rank-type test of Grafféo et al. (2016).")
    return " ".join([*sentences, interval_sentence(asked.confidence, asked.interval)])


def difference_sentence(test: LogRankTest, horizon: float, asked: SimpleNamespace, some_hidden: bool) -> str:
    verdict = "differs" if test.p_value < 1 - asked.confidence else "was not shown to differ"
    groups = f"the {'published ' * some_hidden}groups{', within age bands' * bool(asked.standard)}"
    kind = "overall" if asked.life_table.is_none else "net"
    return (
        f"By the log-rank-type test, {kind} survival up to {years(horizon)} {verdict} between "
        f"{groups} ({p_value(test.p_value)})."
    )


def crude_sentence(cancer: pd.DataFrame, other: pd.DataFrame, asked: SimpleNamespace, origin: float) -> str:
    """For a single group. With a standard or a period, the probabilities are those of no real patients."""
    both = reliable(cancer).merge(reliable(other), on=["group", "time"], suffixes=("", "_other"))
    if cancer["group"].nunique() > 1 or both.empty:
        return ""
    row = both[both["time"] == headline_time(both)].iloc[0]
    whom = f"those alive after {years(origin)}" if origin else "the patients"
    supposed = ["the standard's mix of ages"] * bool(asked.standard)
    supposed += ["the mortality of the period"] * bool(asked.period)
    verb, given = ("would have", f", given {listing(supposed)}") if supposed else ("had", "")
    return (
        f"By {years(row['time'])}, an estimated {percent(row['estimate'])} of {whom} {verb} died of the cancer "
        f"and {percent(row['estimate_other'])} of other causes{given}."
    )
