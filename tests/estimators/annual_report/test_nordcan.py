"""NORDCAN's protocol: its sites, its exclusions and its two designs, each estimate against one made step by step."""

import numpy as np
import pandas as pd
import pytest

import netsurv_nb as ns

pytestmark = pytest.mark.filterwarnings("ignore::netsurv_nb.DataWarning")
FIVE_BANDS = {"0-49": 12, "50-59": 17, "60-69": 27, "70-79": 29, "80-89": 15}
THREE_BANDS = {"0-59": 29, "60-69": 27, "70-89": 44}


def tumours(size=1200, ages=(45, 55, 65, 75, 85), **columns):
    """Simulated women, diagnosed from 1994 to 2013 and followed to the end of 2015."""
    rng, end = np.random.default_rng(3), pd.Timestamp("2015-12-31")
    diagnosed = pd.Timestamp("1994-01-02") + pd.to_timedelta(np.linspace(0, 7290, size).round(), "D")
    died = diagnosed + pd.to_timedelta(np.ceil(rng.exponential(3500, size)), "D")
    frame = pd.DataFrame(
        {"id": range(size), "dx": diagnosed, "exit": died.where(died < end, end), "dead": 1 * (died < end)}
    )
    frame = frame.assign(age=np.resize(ages, size) + 0.3, sex="female", icd10="C16")
    return frame.assign(**{name: np.resize(values, size) for name, values in columns.items()})


@pytest.fixture
def nordcan(finland):
    return lambda frame, **options: ns.annual_report(
        ns.read_cohort(frame), finland, protocol="nordcan", **options
    )


@pytest.fixture
def step_by_step(finland):
    def estimate(frame, years, time, standard, **options):
        reading = {"columns": {"entry_date": "entry"}} if "entry" in frame else {}
        cohort = ns.read_cohort(frame, keep={"year": years}, closing_date="2013-12-31", **reading)
        return ns.net_survival(cohort, finland, standard=standard, **options).summary(time)["estimate"][0]

    return estimate


def estimates(fit, time):
    return (
        fit.table(times=time).query("site == 'Stomach' and sex == 'female'").set_index("period")["estimate"]
    )


def test_five_years_have_five_bands_and_a_period_estimate_last(nordcan, step_by_step):
    frame = tumours()
    fit = nordcan(frame)
    assert estimates(fit, 5)["2004-2008"] == pytest.approx(step_by_step(frame, "2004-2008", 5, FIVE_BANDS))
    for time in (1, 5, 10):
        expected = step_by_step(frame, "1994-2013", time, FIVE_BANDS, period=["2009-01-01", "2013-12-31"])
        assert estimates(fit, time)["2009-2013"] == pytest.approx(expected)


def test_ten_year_survival_of_the_period_before_the_last_is_helped_by_earlier_survivors(
    nordcan, step_by_step
):
    frame = tumours()
    is_earlier = frame["dx"] < "2004"
    helped = frame.assign(entry=frame["dx"].mask(is_earlier, "2008-12-31"))[
        ~is_earlier | (frame["exit"] > "2009")
    ]
    expected = step_by_step(helped, "1999-2008", 10, FIVE_BANDS)
    assert estimates(nordcan(frame), 10)["2004-2008"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("frame", "options"),
    [(tumours(ages=(55, 65, 75, 85)), {}), (tumours(80), {}), (tumours(), {"periods": 10})],
)
def test_ten_years_have_three_bands_and_the_complete_approach(nordcan, step_by_step, frame, options):
    fit = nordcan(frame, **options)
    found = estimates(fit, 5)
    assert found.index.tolist() == ["1994-2003", "2004-2013"]
    assert found.tolist() == pytest.approx(
        [step_by_step(frame, period, 5, THREE_BANDS) for period in found.index]
    )
    flags = fit.table(times=5)["flag"]
    assert flags.str.contains("three age bands").all() and not flags.str.contains("period estimate").any()


def test_its_exclusions(nordcan):
    frame = tumours(400, icd10=["C16", "C50"], sex=["female"] * 3 + ["male"], autopsy=[1] + [0] * 39)
    frame.loc[2:12:4, "exit"] = frame["dx"]
    frame.loc[[20, 24], ["id", "icd10", "age"]] = [[20, "C09.9", 45.3], [20, "C13.9", 45.5]]
    frame.loc[30, "age"] = 90.1
    assert nordcan(frame).layout.cases.left_out == {
        "not aged 0–89": 1,
        "known from an autopsy only": 10,
        "no follow-up after the day of diagnosis": 3,
        "breast cancer in a man": 100,
        "the same cancer as an earlier tumour, by the IARC rules": 1,
    }


def test_its_sites_in_icd_10_and_in_icd_o(nordcan):
    def sizes(**columns):
        return nordcan(tumours(400, **columns)).quality().set_index("site")["patients"].to_dict()

    expected = {
        "Bladder": 160,
        "Brain": 40,
        "Myelodysplastic syndromes": 40,
        "Ovary": 80,
        "All cancers except C44": 320,
    }
    assert (
        sizes(icd10=["C679", "D090", "D414", "C659", "D320", "D469", "C56", "C570", "D300", "D051"])
        == expected
    )
    places = ["C679", "C679", "C679", "C659", "C700", "C421", "C569", "C570", "C679", "C509"]
    kinds = [
        "8120/3",
        "8120/2",
        "8130/1",
        "8120/3",
        "9530/0",
        "9989/3",
        "8441/3",
        "8441/3",
        "8140/2",
        "8500/2",
    ]
    assert sizes(icd10=places, morphology=kinds) == expected
