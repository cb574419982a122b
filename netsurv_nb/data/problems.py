"""Collects what is wrong with a file's rows, so that one pass finds all of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Bools
from netsurv_nb.counts import (
    Count,
    Share,
)
from netsurv_nb.data.table import Table
from netsurv_nb.messages import InputError, Note

# Past this share of invalid rows the cause is a wrong parameter, and the rest would be a biased sample.
LARGEST_SHARE_LEFT_OUT = 0.5
NOTABLE_SHARE_LEFT_OUT = 0.05
FEW_DEATHS = 5


@dataclass(frozen=True, eq=False)
class Problem:
    """Rows that cannot be used. Unless ``of_rows``, the fault is a parameter's and leaving them out is no cure."""

    column: str
    bad: Bools
    text: str
    remedy: str
    parameter: str = "data"
    of_rows: bool = True


@contextmanager
def collecting(errors: list[InputError]) -> Iterator[None]:
    """Add an InputError to ``errors``, and go on after the block."""
    try:
        yield
    except InputError as error:
        errors.append(error)


def refusal(table: Table, problems: Sequence[Problem], advice: str = "") -> InputError:
    """One error with a line for each problem, so that a file can be corrected in one go."""
    lines = [table.complaint(one.column, one.bad, one.text, one.remedy) for one in problems]
    message = "\n".join([*lines, advice]) if len(lines) > 1 else f"{lines[0]} {advice}"
    return InputError(message.strip(), problems[0].parameter)


def settle(
    table: Table, problems: Sequence[Problem], kept: Bools, leave_out: bool
) -> tuple[Bools, dict[str, int], list[Note]]:
    """Stop at ``problems``, or give the valid rows of those ``kept`` and the others' numbers by reason."""
    valid, left_out = kept.copy(), {}
    for problem in problems:
        if newly := int(np.count_nonzero(valid & problem.bad)):
            left_out[f"invalid {problem.column}: {problem.text}"] = newly
        valid &= ~problem.bad
    if not problems:
        return valid, left_out, []
    invalid = sum(left_out.values())
    share = invalid / np.count_nonzero(kept)
    if not all(problem.of_rows for problem in problems):
        raise refusal(table, sorted(problems, key=lambda problem: problem.of_rows))
    if share > LARGEST_SHARE_LEFT_OUT:
        largest_first = sorted(problems, key=lambda problem: -np.count_nonzero(problem.bad))
        advice = f"{share:.0%} of the rows are invalid, too many to leave out." if leave_out else ""
        raise refusal(table, largest_first, advice)
    if not leave_out:
        raise refusal(table, problems, "To go on without invalid rows, set `invalid_rows` to leave-out.")
    is_notable = bool(share > NOTABLE_SHARE_LEFT_OUT)
    note = Note.of(
        "Invalid rows are left out: ",
        Count(invalid, "row"),
        ", or ",
        Share(invalid, int(np.count_nonzero(kept)), 2),
        ". If they differ from the rest, survival is biased." if is_notable else ".",
        warning=is_notable,
    )
    return valid, left_out, [note]


def guard_deaths(table: Table, problems: Sequence[Problem], deaths: Bools, valid: Bools) -> list[Note]:
    """Few rows may be invalid and yet hold most ``deaths``, as where the dead have their date in another column."""
    lost, total = np.count_nonzero(deaths & ~valid), np.count_nonzero(deaths)
    if not lost:
        return []
    share = lost / total
    if lost == total or (share > LARGEST_SHARE_LEFT_OUT and lost >= FEW_DEATHS):
        largest_first = sorted(problems, key=lambda problem: -np.count_nonzero(problem.bad & deaths))
        advice = (
            f"The invalid rows hold {share:.0%} of the deaths, too many to leave out. If dates of death have a "
            "column of their own, name it as 'death_date' in `columns`."
        )
        raise refusal(table, largest_first, advice)
    if share <= 2 * NOTABLE_SHARE_LEFT_OUT or lost < FEW_DEATHS:
        return []
    doubt = " of the deaths, so survival may be overstated."
    return [Note.of("The invalid rows hold ", Share(int(lost), int(total), 0), doubt, warning=True)]
