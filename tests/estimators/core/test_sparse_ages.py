"""Thin age bands: how they are joined, and when an estimate that rests on one is not quoted."""

from dataclasses import replace

import numpy as np
import pytest
from builders import make_cohort, make_table
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.estimators.core.flags import UNRELIABLE

AGES = [30, 50, 60, 70, 80]


def cohort_of(sizes, **changes):
    """In each band, every second patient dies, later the younger they are; the others are followed for 11 years."""
    age = np.repeat(AGES, sizes)
    dead = np.arange(len(age)) % 2 == 0
    time = np.where(dead, np.random.default_rng(0).uniform(0, 300 / age), 11)
    return make_cohort(**{"time": time, "dead": dead, "age": age} | changes)


def fitted(cohort, **options):
    return ns.net_survival(
        cohort, make_table(0.01), **{"standard": "icss1", "sparse_ages": "merge"} | options
    )


def five_years(fit):
    return fit.summary([5]).iloc[0]


@pytest.mark.parametrize(
    ("sizes", "weights"),
    [
        ([0, 2, 40, 60, 60], {"15-64": 0.42, "65-74": 0.29, "75+": 0.29}),
        ([2, 12, 40, 60, 60], {"15-54": 0.19, "55-64": 0.23, "65-74": 0.29, "75+": 0.29}),
        ([90, 40, 2, 20, 60], {"15-44": 0.07, "45-54": 0.12, "55-74": 0.52, "75+": 0.29}),
        ([90, 40, 30, 20, 1], {"15-44": 0.07, "45-54": 0.12, "55-64": 0.23, "65+": 0.58}),
    ],
)
@pytest.mark.parametrize("standardisation", ["traditional", "individual"])
def test_a_thin_band_joins_its_smaller_neighbour_and_the_note_names_it(sizes, weights, standardisation):
    cohort = cohort_of(sizes)
    fit = fitted(cohort, standardisation=standardisation)
    by_hand = fitted(cohort, standard=weights, sparse_ages=None, standardisation=standardisation)
    assert_allclose(five_years(fit).estimate, five_years(by_hand).estimate)
    assert_allclose(
        list(five_years(fit)[["se", "lower", "upper"]]), list(five_years(by_hand)[["se", "lower", "upper"]])
    )
    assert five_years(fit).flag == five_years(by_hand).flag
    [joined] = set(weights) - {"15-44", "45-54", "55-64", "65-74", "75+"}
    assert any(f"joined into {joined.replace('-', '–')}." in note.text for note in fit.notes)
    assert not any(note.warning for note in fit.notes)


def test_each_group_has_bands_of_its_own():
    ample, sparse = cohort_of([40] * 5), cohort_of([1, 40, 40, 40, 40])
    both = make_cohort(
        *(np.append(getattr(ample, name), getattr(sparse, name)) for name in ("time", "dead", "age")),
        unit=["a"] * len(ample) + ["b"] * len(sparse),
    )
    expected = [five_years(fitted(ample, sparse_ages=None)).estimate, five_years(fitted(sparse)).estimate]
    assert_allclose(fitted(both, by="unit").summary([5])["estimate"][:2], expected)


@pytest.mark.parametrize("late", [False, True])
def test_a_band_whose_follow_up_breaks_off_is_joined_however_large(late):
    whole = cohort_of([40] * 5)
    young, entrant = whole.age == 30, late & (np.arange(len(whole)) == 1)
    time = np.where(young & ~entrant, whole.time.clip(max=2), whole.time)
    cohort = cohort_of([40] * 5, time=time, dead=whole.dead & (time == whole.time), entry=3.0 * entrant)
    assert ("empty risk set" if late else "age band exhausted") in five_years(
        fitted(cohort, sparse_ages=None)
    ).flag
    assert five_years(fitted(cohort)).flag == ""


def test_three_patients_are_enough_for_a_band():
    fit = fitted(cohort_of([3, 40, 40, 40, 40]))
    assert any("No age band had to be joined" in note.text for note in fit.notes)


def test_one_band_for_all_is_no_standardised_estimate():
    assert "not standardised" in five_years(fitted(cohort_of([1] * 5))).flag


def test_one_survivor_with_most_of_the_weight_gives_wide_score_limits_or_flags_symmetric_ones():
    whole = cohort_of([1, 100, 100, 100, 100])
    cohort = cohort_of(
        [1, 100, 100, 100, 100], time=np.append(11, whole.time[1:]), dead=np.append(False, whole.dead[1:])
    )
    heavy, light = (
        five_years(fitted(cohort, standard=name, sparse_ages=None, interval="log"))
        for name in ("icss3", {"15-44": 1, "45+": 22})
    )
    assert UNRELIABLE.intersection(heavy.flag.split("; ")) == {"rests on a thin age band"}
    assert light.flag == "thin age band"
    assert (
        five_years(fitted(cohort, standard={"15-44": 1, "45+": 199}, sparse_ages=None, interval="log")).flag
        == ""
    )
    score = five_years(fitted(cohort, standard="icss3", sparse_ages=None))
    assert score.estimate - score.lower > 0.45 > 10 * (heavy.estimate - heavy.lower)


def test_an_unknown_rule_is_refused_and_one_without_a_standard_is_remarked():
    with pytest.raises(ns.InputError, match="sparse_ages"):
        fitted(cohort_of([40] * 5), sparse_ages="drop")
    assert "`sparse_ages` has no effect" in repr(fitted(cohort_of([40] * 5), standard=None))


@pytest.mark.parametrize(("share", "flagged"), [(0.04, []), (0.07, ["keep", "classic", "merge"])])
def test_a_weight_is_too_large_from_a_twentieth_whatever_the_options(share, flagged):
    """One old man among 199 whom the life table spares, so that his share of the weight is known."""
    flat = make_table(0.01)
    is_old = np.array(flat.ages)[:, None] >= 90
    table = replace(flat, rates=np.ones_like(flat.rates) * is_old * np.log(180 * share / (1 - share)) / 5)
    time = np.append(np.linspace(0.1, 1, 19), np.full(181, 5.01))
    cohort = make_cohort(time, time < 5, age=np.append(np.full(199, 60.0), 90.0))
    choices = {
        "keep": {},
        "classic": {"sparse_ages": "merge", "variance": "classic"},
        "merge": {"sparse_ages": "merge"},
    }
    fits = {name: ns.net_survival(cohort, table, standard={"15+": 1}, **own) for name, own in choices.items()}
    assert [name for name, fit in fits.items() if "unstable weights" in fit.summary(5)["flag"][0]] == flagged
