"""Each patient gets the right stratum of the life table, or an error."""

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort
from saving import rates, said

import netsurv_nb as ns
from netsurv_nb.data.life_table.matching import match_strata, matching_notes, share_outside


def cohort_of(sex, keywords=None, **further):
    frame = pd.DataFrame(
        {"age": 60, "year": 2010, "time": 1.25, "status": [1] * len(sex), "sex": sex, **further}
    )
    return ns.read_cohort(frame, time_unit="years", **(keywords or {}))


def table_of(male, female, **keywords):
    return ns.read_life_table(rates().replace({"sex": {"male": male, "female": female}}), **keywords)


def matched_as_men(cohort, table):
    at_60 = table.rates[:, 60, 0]
    return (at_60[match_strata(cohort, table)] == at_60.max()).tolist()


@pytest.mark.parametrize(
    ("sex", "codes", "in_table", "table_codes"),
    [
        (["Male", "F"], None, ("men", "women"), None),
        (["m", "w"], None, ("hommes", "femmes"), None),
        ([1, 2], None, (1, 2), None),
        ([1, 0], {"male": 1, "female": 0}, ("male", "female"), None),
        ([1, 2], {"male": 1, "female": 2}, (1, 2), None),
        ([1, 2], {"male": 1, "female": 2}, (2, 1), {"male": 2, "female": 1}),
        (["H", "M"], {"male": "H", "female": "M"}, ("M", "F"), None),
    ],
)
def test_sexes_are_matched_by_meaning(sex, codes, in_table, table_codes):
    cohort = cohort_of(sex, {"sex_codes": codes})
    assert matched_as_men(cohort, table_of(*in_table, sex_codes=table_codes)) == [True, False]


@pytest.mark.parametrize(
    ("sex", "keywords", "in_table", "message", "parameter"),
    [
        ([1, 2], {}, ("male", "female"), "cannot be matched beyond doubt", "sex_codes"),
        ([0, 1], {}, (1, 2), "cannot be matched beyond doubt", "sex_codes"),
        ([1, 1], {}, (1, 2), "cannot be matched beyond doubt", "sex_codes"),
        (["male", "female"], {}, (1, 2), "cannot be matched beyond doubt", "life_table_sex_codes"),
        (["H", "M"], {"keep": {"sex": "M"}}, ("male", "female"), "beyond doubt", "sex_codes"),
        (["male", None], {}, ("male", "female"), "row 2: not a sex that", "sex_codes"),
        ([1, 2, 9], {}, (1, 2), "row 3: not a sex that", "sex_codes"),
    ],
)
def test_a_doubtful_sex_is_refused(sex, keywords, in_table, message, parameter):
    with pytest.raises(ns.InputError, match=message) as caught:
        match_strata(cohort_of(sex, keywords), table_of(*in_table))
    assert caught.value.parameter == parameter


def test_swapped_codes_are_betrayed_by_the_rates():
    cohort = cohort_of([1, 2], {"sex_codes": {"male": 1, "female": 2}})
    assert "women die faster" in said(matching_notes(cohort, table_of(2, 1)), warning=True)
    assert said(matching_notes(cohort, table_of(1, 2)), warning=True) == ""


def test_a_file_without_a_column_for_sex():
    frame = pd.DataFrame({"age": [60], "year": 2010, "time": 1.25, "status": 1})
    table = table_of("male", "female")
    with pytest.raises(ns.InputError, match="goes by sex"):
        match_strata(ns.read_cohort(frame, time_unit="years"), table)
    assert matched_as_men(ns.read_cohort(frame, time_unit="years", sex="male"), table) == [True]


def test_a_table_without_sexes_gives_a_warning():
    table = ns.read_life_table(rates().query("sex == 'male'").drop(columns="sex"))
    assert "does not go by sex" in said(matching_notes(cohort_of(["male"]), table), warning=True)


@pytest.fixture(scope="module")
def by_region():
    frame = pd.concat([rates().assign(Region=name) for name in ("North", "South", "East")])
    return ns.read_life_table(frame.query("Region != 'East' or sex == 'male'"))


def test_further_strata(by_region):
    sexes, regions = ["male", "female", "male"], ["south", "NORTH ", "East"]
    for cohort in (
        cohort_of(sexes, region=regions),
        cohort_of(sexes, {"match": {"region": "home"}}, home=regions),
    ):
        strata = match_strata(cohort, by_region)
        assert [by_region.strata["Region"][one].name for one in strata] == ["South", "North", "East"]
        assert [by_region.strata["sex"][one].name for one in strata] == sexes


@pytest.mark.parametrize(
    ("keywords", "further", "message"),
    [
        ({}, {}, "goes by 'Region', and .* has no such column"),
        ({}, {"region": ["North", "West"]}, "row 2: not among the values of 'Region'"),
        ({}, {"region": "East"}, "row 2: .* has no stratum for this combination"),
        ({"match": {"regoin": "region"}}, {"region": "North"}, "Did you mean 'Region'"),
    ],
)
def test_unmatched_strata_are_errors(by_region, keywords, further, message):
    with pytest.raises(ns.InputError, match=message):
        match_strata(cohort_of(["male", "female"], keywords, **further), by_region)


def test_the_share_of_person_time_outside_the_table():
    table = table_of("male", "female")
    # Outside: a year before 2010, two after 2013, and half a year past age 100.
    cohort = make_cohort([3.0, 4.0, 1.0], [0, 0, 0], age=[60, 60, 100.5], year=[2009, 2012, 2011])
    np.testing.assert_allclose(share_outside(cohort, table), 3.5 / 8)
    assert "43.75% of the person-time lies outside" in said(matching_notes(cohort, table), warning=True)
