"""Which of the report's results are published, and how the public edition is to show them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb import counts
from netsurv_nb.analyses.annual_report.cells import ALL, Cells
from netsurv_nb.analyses.annual_report.tables import published_shares
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.edition import COLUMNS, About, Edition, SiteEntry
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.table import as_key, as_list, as_text
from netsurv_nb.display.sentences import reliable
from netsurv_nb.estimators.annual_report.layout import BOTH
from netsurv_nb.estimators.annual_report.quality import kind_of
from netsurv_nb.estimators.annual_report.result import BY, CHANGE, INDEX_CHANGE
from netsurv_nb.estimators.core.flags import PERIOD_ESTIMATE
from netsurv_nb.estimators.core.gradient import GAP, GAP_CHANGE
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.publication.figures import Presentation
from netsurv_nb.publication.publisher import Publisher

_DIFFERENCES = (CHANGE, INDEX_CHANGE, GAP, GAP_CHANGE)


def edition_of(cells: Cells, publisher: Publisher, step: int) -> Edition:
    """With only the estimates that are fit to be quoted, and counts rounded to ``step``."""
    result, cohort = cells.result, cells.layout.cases.cohort
    measures = dict.fromkeys(series.measure for series in result.series)
    parts = [cells.printable(result.table(measure), measure in _DIFFERENCES) for measure in measures]
    rows = reliable(pd.concat(parts, ignore_index=True)).dropna(subset=["se", "lower", "upper"])
    rows = rows.assign(
        category=rows["part"],
        patients=counts.published(rows["patients"], step).astype("Int64"),
        approach=np.where(rows["flag"].str.contains(PERIOD_ESTIMATE), "period", "cohort"),
        flag=rows["flag"].str.replace(f"{PERIOD_ESTIMATE}(; )?", "", regex=True).str.removesuffix("; "),
    )
    keep = cohort.reading.whole_file.options.keep if cohort.reading.whole_file else {}
    about = About(
        publisher=publisher.name,
        date=publisher.day.isoformat(),
        simulated=cohort.table.name.startswith("example:"),
        protocol=result.protocol.name,
        ages=_ages(result.protocol.ages, cohort, keep),
        selection=[
            *(f"{name} = {_rule(rule)}" for name, rule in keep.items()),
            *(f"− {name}" for name in cohort.reading.exclusions),
        ],
        confidence=result.confidence,
        periods=[period.name for period in cells.layout.periods],
        sites=_sites(cells, set(rows["site"]), step),
        index=result.index_mix,
    )
    return Edition(about, rows[list(COLUMNS)].reset_index(drop=True))


def _rule(rule: Any) -> str:
    """A rule of `keep` in signs that need no translation."""
    if isinstance(rule, Mapping):
        return "…".join(as_text(rule[end]) if end in rule else "" for end in ("min", "max"))
    return ", ".join(map(as_text, as_list(rule)))


def _ages(ages: range, cohort: Cohort, keep: Mapping[str, Any]) -> tuple[float, float]:
    """The protocol's, as far as `keep` leaves them."""
    names = {"age", as_key(cohort.reading.roles.get("age", "age"))}
    rule = next((one for name, one in keep.items() if as_key(name) in names and isinstance(one, Mapping)), {})
    youngest, oldest = float(rule.get("min", ages[0])), float(rule.get("max", ages[-1]))
    return (youngest if ages[0] < youngest <= ages[-1] else ages[0]), min(oldest, ages[-1])


def _sites(cells: Cells, published: set[str], step: int) -> dict[str, SiteEntry]:
    quality, sites = cells.result.quality().set_index("site"), {}
    with counts.rounded_to(step):
        shares = published_shares(quality).round(8)
    for site in (one.site for one in cells.layout.cases.sites if one.site.name in published):
        standard = cells.result.protocol.standards(site)[0]
        sites[site.name] = SiteEntry(
            site.written,
            dict(zip(standard.labels, standard.weights.round(6).tolist(), strict=True)),
            *(counts.published(int(quality.loc[site.name, name]), step) for name in ("tumours", "patients")),
            *(None if np.isnan(share) else share for share in shares.loc[site.name].tolist()),
        )
    return sites


def presentation_of(cells: Cells, edition: Edition, title: str | None, step: int) -> Presentation:
    layout, labels = cells.layout, cells.labels
    words = {("sex", sex): own for sex, own in cells.own_sexes.items()}
    words |= {("site", site): labels.given("site", site) or "" for site in edition.about.sites}
    for kind, categories in layout.parts.items():
        words[kind, ""] = labels.given(categories.column) or (
            "" if kind in BY else labels.column(categories.column)
        )
        words |= {(kind, name): cells.own_words(kind, name) or "" for name in categories.names}
    if ranks := cells.result.ranks:
        words.setdefault((kind_of(ranks.column), ""), labels.column(ranks.column))
        words |= {
            (kind_of(ranks.column), name): labels.given(ranks.column, name) or "" for name in ranks.names
        }
    has_both = {site for site in cells.lead if all((site, sex) in layout.trends for sex in SEXES)}
    return Presentation(
        title,
        cells.time,
        {site: sex if site in has_both else BOTH for site, sex in cells.lead.items()},
        _with_own_patients(cells, set(edition.rows.loc[edition.rows["measure"] == NET_SURVIVAL, "site"])),
        cells.scope == ALL,
        layout.rule.min_patients,
        step,
        words,
        cells.colours,
    )


def _with_own_patients(cells: Cells, published: set[str]) -> list[str]:
    """Of sites that have the very same patients, only the narrowest, such as the one kind of leukaemia in the file."""
    kept: dict[bytes, Any] = {}
    for one in (one for one in cells.layout.cases.sites if one.site.name in published):
        other = kept.get(one.rows.tobytes())
        if other is None or one.site.codes.within(other.codes):
            kept[one.rows.tobytes()] = one.site
    return [site.name for site in kept.values()]
