"""Tables and differences as a journal prints them."""

import numpy as np
import pandas as pd
import pytest

from netsurv_nb.display.differences import difference_sentence, median_blocks
from netsurv_nb.display.lettering import fitted, text_width
from netsurv_nb.display.tables import estimates_table, interval_cell


def rows(*lines):
    frame = pd.DataFrame(lines, columns=["group", "time", "estimate", "lower", "upper", "flag"])
    return frame.assign(measure="net_survival", method="pohar-perme", at_risk=50)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((63.04, 57.26, 69.3), "63.0 (57.3–69.3)"),
        ((-0.04, -2.5, 2.4), "0.0 (−2.5 to 2.4)"),
        ((100, np.nan, np.nan), "100.0"),
        ((np.nan, np.nan, np.nan), "–"),
    ],
)
def test_a_cell(values, text):
    assert interval_cell(*values) == text


def test_a_row_is_a_group_a_column_a_time_and_a_flag_a_footnote():
    table = estimates_table(
        "t",
        "Caption",
        rows(
            ("a", 1, 0.8, 0.7, 0.9, ""),
            ("a", 5, 0.63, 0.573, 0.693, "few at risk"),
            ("b", 1, 0.5, 0.4, 0.6, "unstable weights; few at risk"),
            ("b", 5, np.nan, np.nan, np.nan, "beyond follow-up"),
        ),
        0.9,
    )
    assert table.printed.frame.to_dict("list") == {
        "Group": ["a", "b"],
        "1 year": ["80.0 (70.0–90.0)", "50.0 (40.0–60.0)*†"],
        "5 years": ["63.0 (57.3–69.3)*", "–‡"],
    }
    assert table.printed.footnote.startswith("Data are % (90% CI). *Few at risk: fewer than 10")
    assert "‡Beyond follow-up" in table.printed.footnote
    assert table.frame["Estimate (%)"].tolist()[:2] == [80, 63]


def test_many_or_close_times_each_keep_their_cell():
    for times in ([1, 2, 3, 4, 5, 6], [1.001, 1.002]):
        table = estimates_table("t", "", rows(*(("a", time, time / 10, 0, 1, "") for time in times)), 0.95)
        assert table.printed.html().count("(0.0–100.0)") == len(times)


@pytest.mark.parametrize(("other", "says_so"), [(0.5544, False), (0.5546, True)])
def test_a_difference_agrees_with_its_printed_parts_or_says_that_it_was_rounded(other, says_so):
    survival = rows(("a", 5, 0.5004, 0.4, 0.6, ""), ("b", 5, other, 0.4, 0.6, ""))
    gap = survival["estimate"].diff().iloc[1]
    sentence = difference_sentence(rows(("b", 5, gap, -0.01, 0.11, "")), survival, "a", 0.95)
    assert "at 5 years was +5.4 percentage points (95% CI −1.0 to +11.0) for b" in sentence
    assert ("before rounding" in sentence) == says_so


def test_an_unreliable_difference_or_median_is_not_quoted():
    survival = rows(("a", 5, 0.5, 0.4, 0.6, ""), ("b", 5, 0.6, 0.4, 0.7, ""))
    assert difference_sentence(rows(("b", 5, 0.1, 0, 0.2, "few at risk")), survival, "a", 0.95) == ""
    assert median_blocks(rows(("all", np.nan, 4, 3, np.nan, "few at risk")), 1, "net survival", 0.95) == []
    [said] = median_blocks(rows(("all", np.nan, 4, 3, np.nan, "")), 1, "net survival", 0.95)
    assert said.text.endswith("was 4.0 years (95% CI 3.0 to not reached).")


@pytest.mark.parametrize("text", ["W" * 300, "東京都" * 40, "a long label " * 30 + "7"])
def test_any_text_is_fitted_and_keeps_its_end(text):
    assert text_width(fitted(text, 2)) <= 2 and fitted(text, 2).endswith(text[-1])
