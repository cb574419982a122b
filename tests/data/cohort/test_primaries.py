"""Which of a person's tumours count."""

import pandas as pd
import pytest

import netsurv_nb as ns


def counted(rule, *tumours, **keywords):
    """One person's tumours, a year apart, each a site or a site and its morphology."""
    sites, morphologies = zip(*((*one.split(), None)[:2] for one in tumours), strict=True)
    frame = pd.DataFrame({"id": 1, "site": sites, "dx": [f"{2000 + n}-01-01" for n in range(len(sites))]})
    frame = frame.assign(exit="2012-01-01", dead=1, dob="1940-01-01", sex="female")
    frame = frame.assign(morphology=morphologies) if any(morphologies) else frame
    return ns.read_cohort(frame, multiple_primaries=rule, **keywords).table.frame.index.tolist()


@pytest.mark.parametrize("rule", ["first", "first-per-site", "iarc"])
def test_an_earlier_tumour_in_situ_removes_no_cancer(rule):
    assert counted(rule, "C50.4 8500/2", "C50.9 8500/3") == [1]
    assert counted(rule, "D05.1", "C50.9", keep={"site": "C50*"}) == [1]


def test_a_study_of_tumours_in_situ_keeps_those_that_a_cancer_followed():
    assert counted("first", "D05.1", "C50.9", keep={"site": "D05*"}) == [0]
    assert counted("first", "D05.1", "C50.9") == [1]
    assert counted("first", "C50.9", "D05.1") == [0]


@pytest.mark.parametrize(
    ("tumours", "expected"),
    [
        (["C19", "C20", "C18.7"], [0, 2]),
        (["C33", "C34.1"], [0]),
        (["C65", "C67.9", "C64"], [0, 2]),
        (["C01", "C02.1", "C03.0", "C00.1", "C09.9", "C13.9", "C11.0"], [0, 2, 4, 6]),
        (["D09.0", "C67.9", "D06.9"], [0]),
        (["C43.5", "C81.1", "C83.3", "C91.1", "C92.0", "C95.9"], [0, 1, 2, 4]),
        (["C34.1 8070/3", "C34.3 8140/3", "C34.9 8071/3"], [0, 1]),
        (["C34.1 8010/3", "C34.3 8140/3", "C34.9 8070/3"], [0, 2]),
        (["C34.1 8000/3", "C34.3 8800/3", "C34.9 8010/3"], [0, 2]),
        (["C16.0 9680/3", "C77.0 9690/3", "C16.0 8140/3", "C42.1 9861/3"], [0, 2, 3]),
        (["C44.7 9140/3", "C05.0 9140/3"], [0]),
    ],
)
def test_the_international_rules(tumours, expected):
    assert counted("iarc", *tumours) == expected
