"""Which reports of a batch are withheld, so that no suppressed group follows by subtraction."""

import itertools

import numpy as np
import pytest
from command_line import small_registry

from netsurv_nb.estimators.core.subtraction import Knowledge, atoms_of
from netsurv_nb.reports.batch_file import read_batch
from netsurv_nb.reports.batch_suppression import reports_to_withhold

EACH = [f"{{name: {site}, keep: {{site: {site}}}}}" for site in "abcd"]


@pytest.fixture
def withheld(tmp_path):
    def find(text, sizes=(100, 60, 38, 2), least=5, **columns):
        sites = np.repeat(list("abcde")[: len(sizes)], sizes)
        small_registry(sum(sizes)).assign(site=sites, **columns).to_csv(tmp_path / "p.csv", index=False)
        (tmp_path / "b.yaml").write_text(
            "template: net-survival\n"
            f"parameters: {{data: p.csv, life_table: 'example:finland', min_patients: {least}}}\n{text}"
        )
        return sorted(reports_to_withhold(read_batch(tmp_path / "b.yaml")))

    return find


def listed(*entries):
    return f"list: [{', '.join(entries)}]"


def test_beside_a_report_for_everybody_the_smallest_other_part_is_withheld(withheld):
    assert withheld(listed("{name: all}", *EACH)) == ["c"]
    assert withheld(listed(*EACH[::-1], "{name: all}")) == ["c"]
    assert withheld(listed("{name: all}", *EACH), least=0) == []
    assert withheld(listed("{name: all}", *EACH), sizes=(100, 60, 35, 5)) == []


def test_a_small_remainder_is_guarded_though_no_report_is_about_it(withheld):
    assert withheld(listed("{name: all}", *EACH[:3])) == ["c"]
    assert withheld(listed(*EACH[:3])) == []


def test_the_number_of_rows_read_is_a_total_too(withheld):
    assert withheld("column: site") == ["site-c"]


def test_two_suppressed_parts_hide_each_other_only_if_they_are_enough_together(withheld):
    assert withheld("column: site", sizes=(100, 60, 38, 3, 4)) == []
    assert withheld("column: site", sizes=(100, 60, 38, 1, 2)) == ["site-c"]


def test_a_file_with_one_report_is_not_read_beforehand(withheld, monkeypatch):
    monkeypatch.setattr(
        "netsurv_nb.reports.batch_suppression.read_cohort", lambda *_, **__: pytest.fail("read")
    )
    assert withheld("grid: {data: [p.csv, other.csv]}") == []


def test_groups_count_as_reports_do(withheld):
    assert withheld(listed("{name: all}", "{name: sites, by: site}")) == ["sites"]
    assert withheld(listed("{name: all}", "{name: sexes, by: sex}")) == []
    assert withheld(listed("{name: sites, by: site}", "{name: sexes, by: sex}")) == ["sites"]


def test_periods_of_a_trend_count_too(withheld):
    dates = {"birth_date": "1940-01-01", "exit_date": "2012-01-01"}
    dates["diagnosis_date"] = ["2000-01-01", "2005-01-01"] * 80 + ["2000-01-01"] * 38 + ["2005-01-01"] * 2
    text = listed("{name: all}", *EACH[:3]) + "\ngrid: {trend: [%s]}"
    assert withheld(text % "null", sizes=(100, 60, 40), **dates) == []
    assert withheld(text % "5", sizes=(100, 60, 40), **dates) == ["b-trend-5"]


def test_a_rare_sex_does_not_cost_the_other_its_report(withheld):
    sex = ["male"] * 2 + ["female"] * 98 + ["male", "female"] * 50
    assert withheld("column: [site, sex]", sizes=(100, 60, 40), sex=sex) == []
    grid = "grid: {keep.site: [a, b, c], keep.sex: [[male, female], male, female]}"
    assert withheld(grid, sizes=(100, 60, 40), sex=sex) == ["site-a-sex-female"]


def test_a_group_is_as_large_as_the_patients_followed_in_the_time_analysed(withheld):
    dates = {"birth_date": "1940-01-01", "diagnosis_date": "2000-01-01"}
    dates["exit_date"] = ["2005-01-01"] * 182 + ["2000-06-01"] * 18
    text = listed("{name: all}", *EACH) + "\ngrid: {conditional_on: [null, 1]}"
    assert withheld(text, sizes=(100, 50, 30, 20), **dates) == ["c-conditional_on-1"]


def test_a_group_printed_under_a_lower_limit_is_no_secret(withheld):
    assert withheld("column: site\ngrid: {min_patients: [0, 5]}") == []


def test_a_report_with_bad_input_is_left_to_fail(withheld):
    assert withheld(listed("{name: all}", *EACH, "{name: bad, by: nothing}")) == ["c"]


def test_a_secret_is_refused_exactly_when_the_rank_says_that_it_follows():
    rng, refused = np.random.default_rng(1), []
    for _ in range(200):
        members = rng.random((7, 7)) < 0.5
        members[:, 0] |= ~members.any(axis=1)
        (secret, *published), sizes = atoms_of([np.flatnonzero(row) for row in members])
        follows = np.linalg.matrix_rank(members * 1.0) == np.linalg.matrix_rank(members[1:] * 1.0)
        refused.append(Knowledge.none(sizes, 0, frozenset(), [secret]).after(published) is None)
        assert refused[-1] == follows
    assert 20 < sum(refused) < 180


def test_a_cell_is_guarded_against_sums_across_rows_and_columns():
    cells = dict(zip(itertools.product(range(3), repeat=2), np.arange(90).reshape(9, 10), strict=True))
    cells[0, 0] = cells[0, 0][:2]
    margins = [
        np.concatenate([rows for key, rows in cells.items() if key[axis] == position])
        for axis in range(2)
        for position in range(3)
    ]

    def is_safe(hidden):
        found, sizes = atoms_of([*margins, *(rows for key, rows in cells.items() if key not in hidden)])
        return Knowledge.none(sizes, 5, frozenset(range(len(sizes))), []).after(found) is not None

    assert not is_safe({(0, 0), (0, 1), (1, 0)})
    assert is_safe({(0, 0), (0, 1), (1, 0), (1, 1)})
