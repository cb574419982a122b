"""Deaths heaped on the day of diagnosis, which are mostly cancers that were found only at death."""

from netsurv_nb.arrays import Floats
from netsurv_nb.counts import Share
from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.messages import Note

# A follow-up time of zero is read as half a day, and a death on the next day comes at one day.
FIRST_DAY_ENDS = 0.75 / DAYS_PER_YEAR
FEWEST_IN_A_HEAP = 10
ADVICE = "If they are known only from a death certificate or an autopsy, leave them out with `exclude`"


def heaped_on_first_day(times_of_death: Floats) -> int:
    """The deaths on the day of diagnosis, if they outnumber those of the whole next week; otherwise 0."""
    on_the_day = int((times_of_death <= FIRST_DAY_ENDS).sum())
    next_week = int((times_of_death <= FIRST_DAY_ENDS + 7 / DAYS_PER_YEAR).sum()) - on_the_day
    return on_the_day if on_the_day >= FEWEST_IN_A_HEAP and on_the_day > next_week else 0


def first_day_notes(times_of_death: Floats) -> list[Note]:
    if not (heaped := heaped_on_first_day(times_of_death)):
        return []
    text = (
        " fall on the day of diagnosis, which is more than in the whole next week. They are analysed, and lower "
        f"survival from the start. {ADVICE}."
    )
    return [Note.of("Of the deaths, ", Share(heaped, len(times_of_death), 0), text, warning=True)]
