"""When a batch's reports together would tell of a handful of patients, so that all of them round their counts."""

import numpy as np
import pytest
from command_line import small_registry

from netsurv_nb.reports.batch_file import read_batch
from netsurv_nb.reports.batch_remainders import has_small_remainder

EACH = [f"{{name: {site}, keep: {{site: {site}}}}}" for site in "abcd"]


@pytest.fixture
def rounds(tmp_path):
    def find(text, sizes=(100, 60, 38, 2), least=5, **columns):
        sites = np.repeat(list("abcde")[: len(sizes)], sizes)
        small_registry(sum(sizes)).assign(site=sites, **columns).to_csv(tmp_path / "p.csv", index=False)
        (tmp_path / "b.yaml").write_text(
            "template: net-survival\n"
            f"parameters: {{data: p.csv, life_table: 'example:finland', min_patients: {least}}}\n{text}"
        )
        return has_small_remainder(read_batch(tmp_path / "b.yaml"))

    return find


def listed(*entries):
    return f"list: [{', '.join(entries)}]"


def test_a_small_site_beside_a_report_for_everybody(rounds):
    assert rounds(listed("{name: all}", *EACH))
    assert not rounds(listed("{name: all}", *EACH), least=0)
    assert not rounds(listed("{name: all}", *EACH), sizes=(100, 60, 35, 5))


def test_a_small_remainder_counts_though_no_report_is_about_it(rounds):
    assert rounds(listed("{name: all}", *EACH[:3]))


def test_the_number_of_rows_read_is_a_total_too(rounds):
    assert rounds(listed(*EACH[:3]))
    assert not rounds(listed(*EACH[:2]))


def test_a_file_with_one_report_is_not_read_beforehand(rounds, monkeypatch):
    monkeypatch.setattr(
        "netsurv_nb.reports.batch_remainders.read_cohort", lambda *_, **__: pytest.fail("read")
    )
    assert not rounds("grid: {data: [p.csv, other.csv]}")


def test_groups_count_as_reports_do(rounds):
    assert rounds(listed("{name: all}", "{name: sites, by: site}"))
    assert not rounds(listed("{name: all}", "{name: sexes, by: sex}"))


def test_periods_of_a_trend_count_too(rounds):
    dates = {"birth_date": "1940-01-01", "exit_date": "2012-01-01"}
    dates["diagnosis_date"] = ["2000-01-01", "2005-01-01"] * 80 + ["2000-01-01"] * 38 + ["2005-01-01"] * 2
    text = listed("{name: all}", *EACH[:2]) + "\ngrid: {trend: [%s]}"
    assert not rounds(text % "null", sizes=(100, 60, 40), **dates)
    assert rounds(text % "5", sizes=(100, 60, 40), **dates)


def test_a_piece_is_as_large_as_the_patients_followed_in_the_time_analysed(rounds):
    dates = {"birth_date": "1940-01-01", "diagnosis_date": "2000-01-01"}
    dates["exit_date"] = ["2005-01-01"] * 182 + ["2000-06-01"] * 18
    text = listed("{name: all}", *EACH[:3]) + "\ngrid: {conditional_on: [%s]}"
    assert not rounds(text % "null", sizes=(100, 50, 30, 20), **dates)
    assert rounds(text % "1", sizes=(100, 50, 30, 20), **dates)


def test_a_report_with_bad_input_is_left_to_fail(rounds):
    assert rounds(listed("{name: all}", *EACH, "{name: bad, by: nothing}"))
