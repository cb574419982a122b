"""The yearly tables against `net_survival` on rows filtered by hand, and against the simulated truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.simulate.extract import CANCERS, simulate_extract

NUMBERS = ["estimate", "se", "lower", "upper", "at_risk"]
CODES = {"Colorectum": "C18|C20", "Lung": "C34", "Cervix": "C53", "Prostate": "C61", "Testis": "C62"}
STANDARDS = {"Cervix": "icss2", "Prostate": "prostate", "Testis": "icss3"}


@pytest.fixture(scope="module")
def fit(frame, finland):
    return ns.annual_report(ns.read_cohort(frame), finland, regions="region")


def report(frame, finland, reading=(), **options):
    return ns.annual_report(ns.read_cohort(frame, **dict(reading)), finland, **options)


def by_hand(frame, finland, row, ages=(15, 100), reading=(), **options):
    own = frame[
        frame["icd10"].str.match(CODES[row.site]) & (frame["basis"] != 0) & (frame["tumour_number"] == 1)
    ]
    own = own[
        own["years_old"].between(*ages, inclusive="left") & ((own["sex"] == row.sex) | (row.sex == "all"))
    ]
    first, last = map(int, row.period.split("-"))
    if "period estimate" in row.flag:
        options["period"] = [f"{first}-01-01", f"{last}-12-31"]
    else:
        own = own[own["dx_year"].between(first, last)]
    return (
        ns.net_survival(ns.read_cohort(own, **dict(reading)), finland, **options).summary([row.time]).iloc[0]
    )


def assert_same(row, expected):
    assert_allclose([getattr(row, name) for name in NUMBERS], expected[NUMBERS].astype(float), rtol=1e-9)
    assert set(row.flag.split("; ")) - {"period estimate", ""} == set(expected["flag"].split("; ")) - {""}


def test_cells_equal_net_survival_on_rows_filtered_by_hand(fit, frame, finland):
    rows = fit.table().query("site in @CODES and estimate.notna() and (sex == 'all' or site == 'Lung')")
    assert len(rows) > 45 and (rows["joined_bands"] != "").any()
    for row in rows.itertuples():
        standard = STANDARDS.get(row.site, "icss1")
        assert_same(row, by_hand(frame, finland, row, standard=standard, sparse_ages="merge"))


def test_so_do_those_by_age_stage_and_region(fit, frame, finland):
    for kind in ("age", "stage", "region"):
        for row in fit.table(f"net_survival_by_{kind}", 5).query("site == 'Colorectum'")[-2:].itertuples():
            if kind == "age":
                first, last = map(int, row.part.split("-"))
                assert_same(row, by_hand(frame, finland, row, (first, last + 1)))
            else:
                own = frame[frame[kind] == row.part]
                assert_same(row, by_hand(own, finland, row, standard="icss1", sparse_ages="merge"))


@pytest.mark.parametrize(("unit", "per_year"), [("months", 12), ("years", 1)])
def test_so_do_those_from_whole_units(frame, finland, unit, per_year):
    days = (pd.to_datetime(frame["exit_date"]) - pd.to_datetime(frame["diagnosis_date"])).dt.days
    coarse, reading = (
        frame.assign(time=days * per_year // 365.25).drop(columns="exit_date"),
        {"time_unit": unit},
    )
    rows = report(coarse, finland, reading, sites="Lung", times=[1, 5]).table().query("sex == 'all'")
    assert rows["flag"].str.contains("period estimate").tolist() == [False] * 4 + [True] * 2
    for row in rows.itertuples():
        assert_same(
            row, by_hand(coarse, finland, row, reading=reading, standard="icss1", sparse_ages="merge")
        )


def test_an_estimate_is_of_the_cohort_where_the_closing_date_allows(fit, frame, finland):
    def kinds(fit):
        rows = fit.table().query("site == 'Breast' and sex == 'female'")
        marks = np.select(
            [rows["estimate"].isna(), rows["flag"].str.contains("period estimate")], ["-", "p"], "c"
        )
        return {period: "".join(marks[rows["period"] == period]) for period in rows["period"]}

    assert kinds(fit) == {"1999-2003": "ccc", "2004-2008": "cc-", "2009-2013": "ppp"}
    earlier = report(frame[frame["dx_year"] < 2013], finland, sites="Breast")
    assert kinds(earlier) == {"1999-2002": "ccc", "2003-2007": "cc-", "2008-2012": "cpp"}
    closed = report(frame, finland, {"closing_date": "2011-12-31"}, sites="Breast", periods=[2002, 2010])
    assert kinds(closed) == {"2002-2009": "cpp", "2010-2011": "ppp"}


def test_the_example_is_the_simulated_extract_and_recovers_its_truth(fit, frame):
    simulated = simulate_extract()
    assert simulated.frame["status"].tolist() == frame["status"].tolist()
    rows, errors = fit.table(times=5).query("sex == 'all' and period != '2009-2013'"), []
    for row in rows.query("site in ('Colorectum', 'Lung')").itertuples():
        own = frame["icd10"].str.match(CODES[row.site]) & frame["dx_year"].between(
            *map(int, row.period.split("-"))
        )
        band = np.digitize(frame["years_old"], [45, 55, 65, 75])
        by_band = pd.Series(simulated.net_survival_of_each(5))[own].groupby(band[own]).mean()
        errors.append((row.estimate - by_band @ [0.07, 0.12, 0.23, 0.29, 0.29]) / row.se)
    assert len(errors) == 4 and np.abs(errors).max() < 3


def test_every_row_is_counted_and_the_quality_table_is_right(frame, finland):
    own = frame.copy()
    first = own.index[(own["icd10"] == "C34.9") & (own["basis"] == 7) & ~own["id"].duplicated(keep=False)]
    women = first[own.loc[first, "sex"] == "female"]
    for rows, code in [
        (women[:3], "C61"),
        (women[3:8], "C44.3"),
        (women[8:15], "D05.1"),
        (women[15:17], "?"),
    ]:
        own.loc[rows, "icd10"] = code
    with pytest.warns(ns.DataWarning, match="only the other sex has"):
        fit = report(own, finland, times=1)
    cases, known = fit.layout.cases, own[own["basis"] != 0]
    assert cases.left_out == {
        "no ICD code of a site": 2,
        "not malignant": 7,
        "skin cancer other than melanoma (C44)": 5,
        "a sex that does not fit the site": 3,
        "not aged 15–99": (known["years_old"] < 15).sum(),
        "not the person's first tumour in its site": (
            (known["tumour_number"] > 1) & (known["years_old"] >= 15)
        ).sum(),
    }
    assert cases.analysed.sum() + sum(cases.left_out.values()) == len(known)
    colon = own[own["icd10"] == "C18.7"]
    kept = colon[(colon["basis"] != 0) & (colon["tumour_number"] == 1)]
    lost = (kept["status"] == "emigrated") & (kept["exit_date"] < "2013-11-29")
    shares = [colon["basis"] == 0, colon["basis"] >= 5, lost, kept["stage"] == "unknown"]
    expected = [len(colon), len(kept), *(one.mean() for one in shares)]
    assert_allclose(fit.quality().set_index("site").loc["Colon"][1:].astype(float), expected)


def test_a_first_tumour_is_the_first_of_its_site_among_all_rows(frame, finland):
    colon = frame[(frame["icd10"] == "C18.7") & (frame["basis"] != 0) & (frame["tumour_number"] == 1)]
    early = colon[(colon["dx_year"] < 2004) & (colon["status"] == "alive")][:40]
    later = early.assign(tumour_number=2, diagnosis_date="2010-06-01", icd10=["C18.0", "C20"] * 20)
    fit = report(
        pd.concat([colon, later]), finland, {"keep": {"year": {"min": 2009}}}, times=1, min_patients=0
    )
    patients, recent = (
        fit.table().query("sex == 'all'").set_index("site")["patients"],
        (colon["dx_year"] > 2008).sum(),
    )
    assert patients[["Colon", "Rectum", "Colorectum"]].tolist() == [recent, 20, recent]


def test_icd_o_3_gives_the_same_tables(fit, frame, finland):
    is_melanoma = frame["icd10"] == "C43.5"
    coded = frame.assign(
        icd10=frame["icd10"].mask(is_melanoma, "C44.5"), morphology=np.where(is_melanoma, 8720, 8010)
    )
    rows = report(
        coded.rename(columns={"icd10": "topography"}), finland, sites="Melanoma of skin", times=1
    ).table()
    assert_allclose(rows["estimate"], fit.table(times=1).query("site == 'Melanoma of skin'")["estimate"])


def test_the_change_allows_for_deaths_that_two_estimates_share(fit):
    ends = fit.table().query("site == 'Prostate' and sex == 'male'").set_index(["period", "time"])
    first, last = ends.loc["1999-2003"], ends.loc["2009-2013"]
    change = fit.table("net_survival_change").query("site == 'Prostate' and sex == 'male'")
    assert change["group"].iloc[0] == "site=Prostate, sex=male, period=2009-2013, since=1999-2003"
    assert_allclose(change["estimate"], last["estimate"] - first["estimate"])
    ratio = change["se"].to_numpy() / np.hypot(first["se"], last["se"]).to_numpy()
    assert_allclose(ratio[:2], 1)
    assert 0.6 < ratio[2] < 0.95


def test_the_index_is_the_weighted_mean_and_ignores_a_change_in_the_mix_of_sites(frame, finland):
    common = frame[frame["icd10"].isin(["C34.9", "C50.4", "C61"])]
    shifted = common[(common["icd10"] != "C34.9") | (common["dx_year"] < 2004) | (common["id"] % 2 == 0)]
    fit = report(shifted, finland, times=1)
    cells = fit.table().merge(fit.mix, on=["site", "sex"])
    index = fit.table("net_survival_index").query("sex == 'all'")
    assert len(fit.mix) == 4 and fit.mix["weight"].sum() == pytest.approx(1)
    assert_allclose(index["estimate"], (cells["estimate"] * cells["weight"]).groupby(cells["period"]).sum())
    assert_allclose(index["se"] ** 2, ((cells["se"] * cells["weight"]) ** 2).groupby(cells["period"]).sum())
    crude = fit.table("net_survival_change").query("sex == 'all'")["estimate"].iloc[-1]
    assert crude > fit.table("net_survival_index_change")["estimate"].iloc[-1] + 0.04


def test_the_funnel_finds_the_region_whose_hazard_is_higher(finland):
    fit = report(
        simulate_extract(40_000, cancers=CANCERS[:1]).frame, finland, sites="Colon", regions="region"
    )
    rows = fit.funnel(5)
    assert rows.loc[rows["estimate"] < rows["lower_99.8"], "region"].tolist() == ["North"]
    capital, whole = rows.iloc[0], fit.table(times=5).iloc[-1]
    margin = 1.959964 * whole["se"] * np.sqrt(whole["patients"] / capital["patients"] - 1)
    assert capital["upper_95"] == pytest.approx(
        whole["estimate"] + margin + margin**2 / 4 / whole["estimate"]
    )


def hidden(fit, measure="net_survival"):
    rows = fit.table(measure, 1).query("period == '2009-2013' and flag == 'suppressed'")
    assert rows[[*NUMBERS, "patients"]].isna().all(axis=None)
    return set((rows["site"] + " " + rows["sex"] + " " + rows["part"]).str.strip())


def thinned(frame, rows, keep=4):
    rows = rows & (frame["dx_year"] > 2008)
    return frame[~rows | ((rows.cumsum() <= keep) & (frame["basis"] != 0))]


def test_a_small_cell_is_suppressed_and_no_other(frame, finland):
    def suppressed(rows, measure="net_survival", sites=("Colon", "Rectum", "Colorectum", "Lung")):
        return hidden(report(thinned(frame, rows), finland, sites=sites, regions="region"), measure)

    lung, rectum, men = frame["icd10"] == "C34.9", frame["icd10"] == "C20", frame["sex"] == "male"
    assert suppressed(lung & ~lung) == set()
    assert suppressed(lung & men) == {"Lung male"}
    rare_in_men = frame.assign(sex=frame["sex"].mask(lung & (frame["id"] % 150 > 0), "female"))
    assert hidden(report(rare_in_men, finland, sites="Lung")) == {"Lung male"}
    assert suppressed(rectum & men) == {"Rectum male"}
    by_stage = suppressed(lung & (frame["stage"] == "II"), "net_survival_by_stage")
    assert by_stage == {"Lung all II"}
    by_region = suppressed(
        rectum & (frame["region"] == "East"), "net_survival_by_region", ["Colon", "Rectum", "Colorectum"]
    )
    assert {name for name in by_region if name.endswith("East")} == {"Rectum all East"}


def test_a_rare_site_counts_in_all_cancers_and_its_unknown_stages_have_no_share(frame, finland):
    few = frame[frame["diagnosis_date"] >= "2009"].query("basis > 0 and icd10 == 'C34.9'").index[:3]
    own = frame.assign(icd10=frame["icd10"].mask(frame.index.isin(few), "C41.0"))
    own = own[(own["icd10"] != "C34.9") | (own["stage"].isin(["I", "II"])) | (own["id"] % 400 == 0)]
    fit = report(own, finland, sites={"Bone": "C41", "Lung": "C34", "All": "C00-C97"})
    latest = fit.table(times=1).query("period == '2009-2013' and sex == 'all'").set_index("site")
    assert latest.loc["Bone", "flag"] == "suppressed" and latest.loc["All", "estimate"] > 0
    quality = fit.quality().set_index("site")
    assert quality.loc["Bone", "patients"] == 3 and quality.loc["Bone", "lost":].isna().all()
    assert np.isnan(quality.loc["Lung", "unknown_stage"]) and quality.loc["All", "unknown_stage"] > 0


def test_a_small_age_group_is_joined_and_not_hidden(fit):
    rows = fit.table("net_survival_by_age", 1)
    assert rows.query("site == 'Testis'")["part"].tolist() == ["15-44", "45-99"]
    assert rows["patients"].min() >= 10


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda one: one.drop(columns="icd10"), {}, "recognised as 'site'"),
        (lambda one: one.assign(icd10="colon"), {}, "no value belongs to a site"),
        (
            lambda one: one.assign(sex=one["sex"].map({"male": "female", "female": "male"})),
            {},
            "Check `sex_codes`",
        ),
        (lambda one: one, {"periods": 2005}, "first years"),
        (lambda one: one, {"periods": [2020]}, "1999 to 2013"),
        (lambda one: one, {"protocol": "nordkan"}, "Did you mean 'nordcan'"),
        (lambda one: one, {"regions": "id"}, "not identifiers"),
        (lambda one: one, {"stage": "birth_date"}, "too many for a table"),
    ],
)
def test_bad_input_is_explained(frame, finland, change, options, message):
    with pytest.raises(ns.InputError, match=message):
        report(change(frame[:2000]), finland, **options)


def test_sites_may_go_by_a_files_own_words(frame, finland):
    own = frame[:2000].assign(icd10=np.where(frame["icd10"][:2000] == "C34.9", "lung", "other"))
    rows = report(own, finland, sites={"Lungs": "Lung"}, times=1).table()
    assert_allclose(
        rows["estimate"], report(frame[:2000], finland, sites="Lung", times=1).table()["estimate"]
    )
