"""The methods paragraph, for a paper, and the references that it cites."""

import platform
import re
from collections.abc import Iterable
from types import SimpleNamespace

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.common_sections import exclusions, patients_covered, scope
from netsurv_nb.analyses.disclosure import Published
from netsurv_nb.analyses.patients import span
from netsurv_nb.counts import (
    EXACT,
    Count,
    current_step,
)
from netsurv_nb.data import catalogue
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.single_ages import ExtendedAges
from netsurv_nb.display.blocks import Block, Paragraph, References
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.messages import listing
from netsurv_nb.version import __version__

# A report lists those whose first author and year its paragraph names.
REFERENCES = (
    "Bartlett JW, Seaman SR, White IR, Carpenter JR (2015). Multiple imputation of covariates by fully conditional "
    "specification: accommodating the substantive model. Statistical Methods in Medical Research 24, 462–487.",
    "Brookmeyer R, Crowley J (1982). A confidence interval for the median survival time. Biometrics 38, 29–41.",
    "Corazziari I, Quinn M, Capocaccia R (2004). Standard cancer patient population for age standardising survival "
    "ratios. European Journal of Cancer 40, 2307–2316.",
    "Cronin KA, Feuer EJ (2000). Cumulative cause-specific mortality for cancer patients in the presence of other "
    "causes. Statistics in Medicine 19, 1729–1740.",
    "Falcaro M, Carpenter JR (2017). Correcting bias due to missing stage data in the non-parametric estimation of "
    "stage-specific net survival for colorectal cancer using multiple imputation. Cancer Epidemiology 48, 16–21.",
    "Firth D (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27–38.",
    "Goungounga JA, Touraine C, Grafféo N, Giorgi R (2019). Correcting for misclassification and selection effects "
    "in estimating net survival in clinical trials. BMC Medical Research Methodology 19, 104.",
    "Grafféo N, Castell F, Belot A, Giorgi R (2016). A log-rank-type test to compare net survival distributions. "
    "Biometrics 72, 760–769.",
    "Hakulinen T (1982). Cancer survival corrected for heterogeneity in patient withdrawal. Biometrics 38, 933–942.",
    "Komukai S, Hattori S (2017). Doubly robust estimator for net survival rate in analyses of cancer registry data. "
    "Biometrics 73, 124–133.",
    "Komukai S, Hattori S, Rachet B (2023). On a fundamental problem in the analysis of cancer registry data. "
    "arXiv:2303.09141.",
    "Lin DY, Wei LJ, Ying Z (1993). Checking the Cox model with cumulative sums of martingale-based residuals. "
    "Biometrika 80, 557–572.",
    "Pohar Perme M, Stare J, Estève J (2012). On estimation in relative survival. Biometrics 68, 113–120.",
    "Robins JM, Rotnitzky A (1992). Recovery of information and adjustment for dependent censoring using surrogate "
    "markers. In: AIDS Epidemiology: Methodological Issues. Birkhäuser, 297–331.",
    "Schaffar R, Rachet B, Belot A, Woods L (2015). Cause-specific or relative survival setting to estimate "
    "population-based net survival from cancer? Cancer Epidemiology 39, 465–472.",
    "Wilson EB (1927). Probable inference, the law of succession, and statistical inference. Journal of the American "
    "Statistical Association 22, 209–212.",
    "Zou GY, Donner A (2008). Construction of confidence limits about effect measures: a general approach. Statistics "
    "in Medicine 27, 1693–1702.",
)
_VARIANCES = {
    True: "Pohar Perme variances were the mean of the observed and the predictable one.",
    False: "Pohar Perme variances were the classic ones, from the observed deaths alone.",
}


_SCORE_LIMITS = (
    "Product-limit estimates had score limits (Wilson 1927), which were combined over age bands and between groups "
    "by the method of variance estimates recovery (Zou and Donner 2008)."
)


def methods_blocks(
    published: Published,
    asked: SimpleNamespace,
    result: SurvivalResult,
    study: Study,
    method: str,
    further: Iterable[str],
    rules: Iterable[str],
) -> list[Block]:
    """``method`` is the template's own account. ``further`` has the references that only it cites, and ``rules`` the
    steps of it that are this package's own."""
    has_pohar_perme = any("pohar-perme" in series.method for series in result.series)
    sentences = [_patients(published), _life_table(asked.life_table), method]
    if method and has_pohar_perme:
        sentences.append(_VARIANCES[study.robust])
    if method and study.score_quantile is not None:
        sentences.append(_SCORE_LIMITS)
    if study.standard:
        sentences.append(study.standard.description(study.standardisation))
    if study.standard and "ICSS" in study.standard.name:
        sentences.append("These weights are from Corazziari et al. (2004).")
    if study.has_joined_bands:
        sentences.append(
            "In a group with too few patients in an age band, that band was joined to its neighbour."
        )
    sentences.append(scope(asked, study))
    if published.hidden:
        sentences.append(_suppression(asked))
    if current_step() != EXACT:
        sentences.append(f"Published counts were rounded to the nearest {current_step()}.")
    sentences.append(software_sentence())
    if method:
        sentences.append(own_rules.sentence([*own_rules.of_study(study, has_pohar_perme), *rules]))
    text = " ".join(filter(None, sentences))
    cited = sorted(one for one in {*REFERENCES, *further} if _is_cited(one, text))
    return [Paragraph(text, "quote"), *[References(cited)] * bool(cited)]


def software_sentence() -> str:
    return (
        f"Analyses used netsurv-nb {__version__} in Python {'.'.join(platform.python_version_tuple()[:2])}."
    )


def _is_cited(reference: str, text: str) -> bool:
    found = re.match(r"(.+?) [A-Z-]+[, ].*?\((\d{4})\)", reference)
    return not found or bool(re.search(rf"\b{re.escape(found[1])}\b[^;)]{{0,30}}\b{found[2]}\b", text))


def _patients(published: Published) -> str:
    cohort, sentences = published.followed, []
    if reasons := exclusions(published):
        each = "; ".join(f"{_plain_reason(reason)} ({Count(rows)})" for reason, rows in reasons.items())
        read = f"Of {Count(cohort.reading.rows_read, 'record')}"
        why = f", in this order: {each}" if len(reasons) > 1 else f" ({_plain_reason(*reasons)})"
        sentences.append(f"{read} we excluded {Count(sum(reasons.values()))}{why}.")
    if len(cohort):
        # Without groups of its own, a total may hold suppressed patients, and their year must not show.
        when = f", diagnosed in {span(cohort.year.astype(int))}" if published.groups else ""
        sentences.append(
            f"We analysed {patients_covered(published)}{when}, of whom "
            f"{Count(int(cohort.dead.sum()))} died during the follow-up analysed."
        )
    return " ".join(sentences)


def _plain_reason(reason: str) -> str:
    return re.sub(r"^keep asks for (.+?) to be ", r"\1 not ", reason)


def _life_table(table: LifeTable) -> str:
    if table.is_none:
        return "No life table was used, so deaths from all causes count."
    data_set = catalogue.look_up(table.name)
    source = data_set.credit.removesuffix(".") if data_set else table.name
    # The file may have had ages in groups, or a single year.
    by_year = len(table.years) > 1
    strata = listing(["age", "calendar year", *table.strata] if by_year else ["age", *table.strata])
    is_extended = any(isinstance(note, ExtendedAges) for note in table.notes)
    smoothed = (
        " Rates by single year of age came from a smooth model of the age groups." if is_extended else ""
    )
    years = f"years {table.years[0]}–{table.years[-1]}" if by_year else f"year {table.years[0]}"
    return (
        f"Expected mortality came from life tables by {strata}, for ages {table.ages[0]}–{table.ages[-1]} and the "
        f"{years} (source: {source}).{smoothed}"
    )


def _suppression(asked: SimpleNamespace) -> str:
    rules = [f"{asked.min_patients} patients"] * bool(asked.min_patients)
    rules += [f"{asked.min_per_age_band} in an age band"] * bool(asked.min_per_age_band)
    return f"Groups too small to publish (fewer than {' or '.join(rules)}) were suppressed." if rules else ""
