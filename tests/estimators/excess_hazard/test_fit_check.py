"""Every model is checked in the groups that it speaks of, and the default one copes with ordinary awkward data."""

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table, run_analysis

import netsurv_nb as ns

OTHER, MISFIT = 0.02, "model does not fit"
LOW = make_table(OTHER)
# By stage, the cumulative excess hazard. That of stage IV is far from proportional to the others.
HAZARDS = {"I": lambda t: 0.04 * t, "II": lambda t: 0.09 * t, "IV": lambda t: 1.6 * -np.expm1(-t) + 0.1 * t}


def staged(sizes, hazards=HAZARDS, seed=1):
    rng, grid, parts = np.random.default_rng(seed), np.linspace(0, 12, 4001), []
    for stage, size in sizes.items():
        hazard = hazards[stage.rstrip("x")](grid) + OTHER * grid
        death, closing = np.interp(rng.exponential(size=size), hazard, grid), rng.uniform(5, 11, size)
        columns = {"time_years": np.minimum(death, closing), "status": 1 * (death < closing), "stage": stage}
        parts.append(
            pd.DataFrame(columns | {"age": rng.uniform(40, 80, size), "diagnosis_year": 2011 - closing})
        )
    return pd.concat(parts, ignore_index=True).assign(sex="male")


@pytest.fixture
def report(tmp_path):
    LOW.save(tmp_path / "table.csv")

    def run(frame, template="excess-hazard", file="patients.csv", **parameters):
        if frame is not None:
            frame.to_csv(tmp_path / file, index=False)
        given = {"data": tmp_path / file, "life_table": tmp_path / "table.csv", "draws": 200, "times": [1, 5]}
        return run_analysis(template, **given | parameters)

    return run


def by_group(analysis, measure, method="model"):
    return analysis.rows(measure, method).set_index(["group", "time"])


def test_a_rare_value_leaves_the_others_their_own_curves(report):
    analysis = report(staged({"I": 3000, "II": 3000, "IV": 3000, "IIx": 30}), by="stage")
    ratio = by_group(analysis, "standardised_hazard_ratio").loc["stage=IV", 5]
    assert ratio["lower"] < (1.6 * np.exp(-5) + 0.1) / 0.04 < ratio["upper"] < 4 and ratio["flag"] == ""
    assert by_group(analysis, "net_survival").loc[("stage=II", 1), "estimate"] == pytest.approx(
        np.exp(-0.09), abs=0.012
    )


@pytest.mark.parametrize("labels", [{0: "First", 2: "Last"}, {1: "Middle"}])
def test_a_partly_labelled_column_is_fitted_as_categories(report, tmp_path, labels):
    frame = staged({"II": 700, "IV": 700, "I": 700})
    frame["stage"] = pd.factorize(frame["stage"])[0].astype("int8")
    frame.to_stata(tmp_path / "patients.dta", write_index=False, value_labels={"stage": labels})
    analysis = report(None, file="patients.dta", by="stage")
    assert "C(stage)" in analysis.formula
    model, plain = (by_group(analysis, "net_survival", one)["estimate"] for one in ("model", "pohar-perme"))
    assert (model - plain).abs().max() < 0.025

    own = report(None, file="patients.dta", by="stage", model="s(time) + stage")
    assert any("labels only some values of 'stage'" in note.text for note in own.notes() if note.warning)
    assert by_group(own, "net_survival")["flag"].str.contains(MISFIT).all()


@pytest.mark.parametrize("spared", ["I", "II"])
def test_a_group_without_deaths_is_flagged_and_the_others_stand(report, spared):
    frame = staged({"I": 300, "II": 300, "IV": 300})
    frame.loc[frame["stage"] == spared, "status"] = 0
    analysis = report(frame, by="stage")
    rows = by_group(analysis, "net_survival").xs(5, level="time")
    assert rows["flag"].to_dict() == {
        f"stage={one}": "few excess deaths" if one == spared else "" for one in HAZARDS
    }
    assert rows.loc[f"stage={spared}", "estimate"] > 0.99
    plain = by_group(analysis, "net_survival", "pohar-perme").loc["stage=IV", 5]
    assert abs(rows.loc["stage=IV", "estimate"] - plain["estimate"]) < plain["se"]
    with pytest.raises(
        ns.InputError, match=f"since 'stage={spared}' has no more deaths|as in 'stage={spared}'"
    ):
        ns.excess_hazard(ns.read_cohort(frame), LOW, "stage")


@pytest.mark.parametrize("share", [0.05, 0.2, 0.5])
def test_deaths_on_the_day_of_diagnosis_are_fitted_and_warned_of(report, share):
    frame = staged({"II": 2500, "IV": 2500})
    frame["time_days"] = np.ceil(frame.pop("time_years") * 365.25).mask(
        (frame["status"] == 1) & (frame.index % 20 < 20 * share), 0
    )
    analysis = report(frame, by="stage")
    model, plain = (by_group(analysis, "net_survival", one) for one in ("model", "pohar-perme"))
    assert (model["estimate"] - plain["estimate"]).abs().max() < 0.02
    assert any("fall on the day of diagnosis" in note.text for note in analysis.notes() if note.warning)


@pytest.fixture(scope="module")
def proportional():
    """Stage IV is given the others' shape, and sex has no effect."""
    frame = staged({"I": 2000, "II": 2000, "IV": 2000}).assign(sex=np.resize(["male", "female"], 6000))
    return ns.excess_hazard(ns.read_cohort(frame), LOW, "s(time) + stage + sex", by="sex", draws=200)


def test_a_misfit_flags_what_is_said_of_those_patients_and_nothing_else(proportional):
    rows = proportional.measures("stage", profiles=[{"stage": "II"}, {"sex": "male"}]).summary([1])
    flagged = rows.loc[rows["flag"].str.contains(MISFIT)].groupby("measure")["group"].agg(set).to_dict()
    assert "net_survival" not in flagged and flagged["predicted_net_survival"] == {"stage=II"}
    assert flagged["standardised_hazard_ratio"] == {"stage=II", "stage=IV"}
    assert proportional.hazard_ratios().set_index("term")["flag"].to_dict() == {
        "stage=II": MISFIT,
        "stage=IV": MISFIT,
        "sex=male": "",
    }
    assert proportional.predict({"stage": "II", "sex": "male"}).summary([1])["flag"].item() == MISFIT
    assert any(
        note.text.startswith("The model does not fit stage=I") for note in proportional.notes if note.warning
    )


def test_a_flag_does_not_depend_on_the_other_times_asked_for(proportional):
    curve = proportional.predict({"stage": "II", "sex": "male"})
    times = [0.2, 1, 4, 9]
    assert curve.summary(times)["flag"].tolist() == [curve.summary([time])["flag"].item() for time in times]


def test_the_trials_model_is_checked_in_each_arm(report):
    crossing = {"II": lambda t: 0.04 * t**2, "IV": lambda t: 0.5 * t**0.5}
    analysis = report(staged({"II": 1500, "IV": 1500}, crossing), "rbs-trial", treatment="stage")
    flags = by_group(analysis, "net_survival", "rbs").xs(1, level="time")["flag"]
    assert MISFIT in flags["stage=II"] and (flags != "").all()
    finding = analysis.blocks("findings")[0].text
    assert "The model does not fit stage II" in finding and "hazard ratio was" not in finding
    assert any(getattr(block, "name", "") == "check of fit" for block in analysis.blocks("model_fit"))


def test_a_standardised_estimate_is_checked_with_the_standards_ages():
    # Few are young, and they fare far better. The standard gives them most of the weight.
    rng = np.random.default_rng(1)
    age = np.where(np.arange(4000) < 400, 40.0, 70.0)
    time = rng.exponential(1 / (OTHER + np.where(age < 50, 0.02, 0.3)))
    cohort = make_cohort(time.clip(max=6), time < 6, age)
    plain, standardised = (
        ns.excess_hazard(cohort, LOW, "s(time)", standard=one, draws=100)
        for one in (None, {"15-54": 0.8, "55+": 0.2})
    )
    assert plain.summary([5])["flag"][0] == "" and standardised.summary([5])["flag"][0] == MISFIT


def test_a_group_too_small_to_check_is_said_to_be(report):
    analysis = report(staged({"II": 500, "IIx": 20}), by="stage")
    assert any("not checked for stage=IIx" in note.text for note in analysis.notes())


@pytest.mark.parametrize(
    "lacking", ["a curved effect of age", "a difference between the groups that changes"]
)
def test_an_effect_that_alpha_would_absorb_flags_the_estimates(lacking):
    rng, grid = np.random.default_rng(1), np.linspace(0, 8, 801)
    age, arm = rng.uniform(30, 90, 6000), rng.integers(2, size=6000)
    if "age" in lacking:
        cancer = rng.exponential(1 / (0.03 * np.exp(0.0015 * (age - 55) ** 2)))
    else:
        draws = rng.exponential(size=6000)
        cancer = np.where(arm, np.interp(draws, HAZARDS["IV"](grid), grid), draws / 0.09)
    time = np.minimum(cancer, rng.exponential(1 / (0.01 * np.exp(0.09 * (age - 60)))))
    # In this table, mortality goes by the age at diagnosis and not by the attained one.
    table = make_table(
        lambda attained, year, _: 0.01 * np.exp(0.09 * (attained - (year - 2000) - 60)).clip(max=50)
    )
    cohort = make_cohort(time.clip(max=7), time < 7, np.floor(age), arm=np.array(["a", "b"])[arm])
    fit = ns.excess_hazard(cohort, table, "arm + age", by="arm", rescale=True, draws=100)
    assert any(lacking in note.text for note in fit.notes if note.warning)
    assert fit.summary([5])["flag"].str.contains("alpha in doubt").any()


@pytest.mark.parametrize(
    ("model", "flag"), [("s(time) + period + year", "extrapolated"), ("s(time) + period + age", "")]
)
def test_periods_cannot_be_compared_at_the_same_year(model, flag):
    given = {"derive": {"period": {"year": [1995, 2004]}}, "by": "period", "times": [1], "draws": 100}
    analysis = run_analysis("excess-hazard", model=model, **given)
    assert analysis.rows("standardised_difference")["flag"].tolist() == [flag]
    assert (
        "the difference adjusted for the model's other covariates at 1 year was"
        in analysis.blocks("findings")[0].text
    ) == (not flag)
    assert any("do not overlap in year" in note.text for note in analysis.notes()) == bool(flag)
