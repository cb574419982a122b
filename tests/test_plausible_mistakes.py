"""Input that is easy to get wrong gives the right number or says so."""

import re

import numpy as np
import pandas as pd
import pytest
from builders import all_sections_html, make_cohort, make_table, run_analysis
from command_line import small_registry
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.data.life_table.matching import with_patients_sexes
from netsurv_nb.display.sentences import headline_time


@pytest.fixture
def frame(registry):
    columns = {
        "age": registry.age.astype(int),
        "time": (registry.time * 12).astype(int),
        "yydx": registry.year.astype(int),
    }
    return pd.DataFrame({**columns, "status": registry.dead.astype(int), "sex": "male"}).astype(
        {"age": float, "time": float}
    )


def test_one_fraction_leaves_the_other_rows_their_half_unit(frame):
    whole = ns.read_cohort(frame, time_unit="months")
    frame.loc[0, ["age", "time"]] = 0.25
    mixed = ns.read_cohort(frame, time_unit="months")
    assert_allclose([mixed.age[1:], mixed.time[1:]], [whole.age[1:], whole.time[1:]])
    assert_allclose([mixed.age[0], mixed.time[0] * 12], 0.25)
    assert sum("row 1: no whole number" in note.text for note in mixed.notes) == 2


def test_exact_times_with_most_patients_censored_at_five_are_not_shifted(frame):
    frame["time"] = np.where(np.arange(len(frame)) < 600, np.linspace(0.01, 4.99, len(frame)), 5)
    assert ns.read_cohort(frame, time_unit="years").time.max() == 5


@pytest.mark.parametrize("data", ["example:registry", "public:colrec"])
def test_ranges_in_keep_are_in_years_however_the_file_holds_them(public, data):
    public("colrec") if data.startswith("public") else None
    whole = ns.read_cohort(data)
    assert (
        len(ns.read_cohort(data, keep={"age": {"min": 65, "max": 74}}))
        == ((whole.age >= 65) & (whole.age < 75)).sum()
    )
    for name in ("year", whole.reading.roles["diagnosis_date"]):
        assert len(ns.read_cohort(data, keep={name: {"max": 1998}})) == (whole.year < 1999).sum()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": lambda frame: 1 - frame["status"]}, "other way round"),
        ({"age": lambda frame: frame["age"] // 5 + 1}, "numbers age groups"),
        ({"time": lambda frame: frame["time"] / 12}, "Are the times in months"),
    ],
)
def test_a_likely_misreading_draws_a_warning(frame, change, message):
    assert not any(note.warning for note in ns.read_cohort(frame, time_unit="months").notes)
    with pytest.warns(ns.DataWarning, match=message):
        ns.read_cohort(frame.assign(**change), time_unit="months")


def test_the_living_cannot_be_left_out_for_lack_of_a_date_of_death():
    patients = small_registry()
    patients.loc[patients["status"] != "dead", "exit_date"] = None
    with pytest.raises(ns.InputError, match=r"empty for most living patients.*closing date"):
        ns.read_cohort(patients, invalid_rows="leave-out")


def test_grouping_by_an_unrecognised_identifier_is_refused(finland):
    cohort = ns.read_cohort(small_registry(40).rename(columns={"id": "hetu"}))
    with pytest.raises(ns.InputError, match="not identifiers"):
        ns.net_survival(cohort, finland, by="hetu")


def test_files_in_place_of_a_cohort_and_a_table_are_explained(registry, finland):
    with pytest.raises(ns.InputError, match="read_cohort"):
        ns.net_survival(finland, registry)


@pytest.mark.parametrize("option", [{"end_of_follow_up": "2005-12-31"}, {"standardisation": "individual"}])
def test_an_option_without_effect_draws_a_warning(registry, finland, option):
    with pytest.warns(ns.DataWarning, match=next(iter(option))):
        ns.net_survival(registry, finland, **option)


def test_a_period_past_the_end_of_follow_up_does_not_lengthen_the_hybrid_lag(registry, finland):
    right = ns.net_survival(registry, finland, period=["2012-01-01", "2013-12-31"], hybrid=True)
    with pytest.warns(ns.DataWarning, match="Follow-up ends in 2013"):
        long = ns.net_survival(registry, finland, period=["2012-01-01", "2019-12-31"], hybrid=True)
    assert_allclose(long.summary()["estimate"], right.summary()["estimate"], atol=0.001)


def test_a_conditional_report_describes_and_quotes_the_survivors(registry):
    analysis = run_analysis("net-survival", conditional_on=5, also=[])
    assert f"covers {(registry.time > 5).sum():,} patients" in analysis.finding()
    assert "At 10 years" in analysis.finding()
    assert "100.0%" not in analysis.finding()
    assert (
        f"of whom {(registry.dead & (registry.time > 5)).sum():,} died" in analysis.blocks("methods")[0].text
    )


@pytest.mark.parametrize("standard", [None, "icss1"])
def test_an_estimate_without_deaths_is_no_finding(tmp_path, standard):
    small_registry().assign(status="alive").to_csv(tmp_path / "p.csv", index=False)
    analysis = run_analysis(
        "net-survival", data=tmp_path / "p.csv", life_table="example:finland", standard=standard
    )
    assert "no reliable estimate" in analysis.finding()


@pytest.mark.parametrize("keep", [{}, {"region": "tiny"}])
def test_nothing_of_a_suppressed_group_shows_in_notes_spans_or_trends(tmp_path, keep):
    patients = small_registry().assign(region=["tiny"] * 4 + ["large"] * 596)
    patients.loc[:1, ["birth_date", "diagnosis_date", "exit_date"]] = [
        "1979-01-01",
        "1981-05-05",
        "1981-05-05",
    ]
    patients.to_csv(tmp_path / "p.csv", index=False)
    options = {"by": "region", "min_patients": 30, "standard": "icss1", "keep": keep, "also": []}
    analysis = run_analysis(
        "net-survival", data=tmp_path / "p.csv", life_table="example:finland", trend=[2005], **options
    )
    text = re.sub(r'src="[^"]*"', "", all_sections_html(analysis))
    assert re.search(r"time of zero \((about|fewer than) 5 patients\)", text)
    assert not re.search(r"diagnosed in 1981|tiny, diagnosed|\b[24] patients", text)


def test_small_groups_show_a_gap_between_settings_no_more_often_than_chance():
    rng, size = np.random.default_rng(1), 20 * 100
    cancer, other = rng.exponential(1 / 0.15, size), rng.exponential(1 / 0.03, size)
    time = np.minimum(cancer, other).clip(max=2)
    cause = np.where(time < 2, np.where(cancer < other, "cancer", "other"), None)
    cohort = make_cohort(time, time < 2, cause=cause, clinic=np.arange(size) // 20)
    options = {"weights": "life-table", "mortality_ratios": (), "reallocate": ()}
    fit = ns.cause_of_death(cohort, make_table(0.03), "cause", "cancer", "clinic", **options)
    gaps = fit.tabulate(fit.select("gap"), [1]).dropna()
    assert len(gaps) > 90
    assert ((gaps["lower"] > 0) | (gaps["upper"] < 0)).mean() < 0.1


def test_an_origin_that_moves_no_date_is_warned_of():
    frame = pd.DataFrame(
        {"diagnosis_date": [3653, 4100], "time": 1.5, "age": 60.5, "status": 1, "sex": "male"}
    )
    dated = frame.assign(diagnosis_date=pd.to_datetime(frame["diagnosis_date"], unit="D"))
    counted, typed = (
        ns.read_cohort(one, time_unit="years", date_origin="1960-01-01") for one in (frame, dated)
    )
    assert not [note for note in counted.notes if note.warning]
    assert [note for note in typed.notes if note.warning and "from 1980 to 1981" in note.text]


def test_one_band_below_zero_does_not_flag_a_positive_mean():
    age = np.repeat([50.5, 70.5], 40)
    cohort = make_cohort(np.where(age > 60, np.linspace(0.1, 3, 80), 3), age > 60, age=age)
    flags = [
        ns.net_survival(cohort, make_table(0.02), also="crude", standard={"15-59": young, "60+": 1})
        .summary([2])
        .query("measure == 'crude_cancer_death'")
        .iloc[0]
        for young in (1, 1000)
    ]
    assert [(row["estimate"] < 0, "below 0" in row["flag"]) for row in flags] == [
        (False, False),
        (True, True),
    ]


def test_a_standard_that_the_ages_cannot_fill_is_explained_and_draws_no_blank_figure():
    analysis = run_analysis("net-survival", keep={"age": {"min": 65}}, standard="icss1")
    assert [note for note in analysis.notes() if note.warning and "aged 15–44, 45–54 or 55–64" in note.text]
    page = all_sections_html(analysis)
    assert "<figure>" not in page
    assert "Without age standardisation" in page


def test_a_trial_cut_at_a_horizon_counts_only_what_it_analyses(tmp_path):
    frame = ns.read_cohort("example:trial").table.frame.astype({"cause": object})
    cohort = ns.read_cohort("example:trial")
    early, late = (np.flatnonzero(cohort.dead & side) for side in (cohort.time <= 6, cohort.time > 6))
    frame.loc[[*early[:3], *late[:4]], "cause"] = "unknown"
    frame.to_csv(tmp_path / "trial.csv", index=False)
    parameters = {
        "life_table": "example:usa",
        "treatment": "treatment",
        "cause": "cause",
        "cancer_death": "cancer",
    }
    page = all_sections_html(
        run_analysis("rbs-trial", data=str(tmp_path / "trial.csv"), horizon=6, **parameters)
    )
    assert f"of whom {len(early):,} died" in page
    assert "unknown for 3 deaths" in page


def test_one_doubtful_group_does_not_move_the_findings_from_five_years():
    rows = pd.DataFrame({"time": [1.0, 5.0] * 3, "estimate": 0.5, "lower": 0.4, "flag": ""})
    rows.loc[1, "flag"] = "few at risk"
    assert headline_time(rows) == 5
    rows.loc[3, "flag"] = "few at risk"
    assert headline_time(rows) == 1


def test_a_parameter_of_another_template_is_named_as_such(tmp_path):
    with pytest.raises(ns.InputError, match="doubly-robust and missing-stage, not of rbs-trial"):
        ns.render("rbs-trial", {"censoring_model": "age"}, tmp_path / "out")


def test_a_table_with_numbered_sexes_takes_the_patients_names(colon, public):
    named = with_patients_sexes(ns.read_life_table(public("popmort")), colon).strata["sex"]
    assert [(level.code, level.name) for level in named] == [("1", "Male"), ("2", "Female")]
