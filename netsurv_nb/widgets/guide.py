"""The first steps with a file: its columns, its deaths and its life table, each with what was recognised."""

from pathlib import Path

from netsurv_nb.analyses.fields import sources_in
from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.messages import count, listing
from netsurv_nb.widgets.form import COLUMNS, DEATHS, LIFE_TABLE, first_fault, fold_of
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.parts import as_html
from netsurv_nb.widgets.shell import action_html
from netsurv_nb.widgets.situation import Situation
from netsurv_nb.widgets.wording import for_controls

STEPS = (COLUMNS, DEATHS, LIFE_TABLE)


def guide_html(situation: Situation) -> str:
    """It stays once all is well, since what was recognised without an error may still be wrong."""
    if "data" not in situation.files or not situation.own_file("data") or situation.misplaced:
        return ""
    fault = first_fault(situation)
    fold = fold_of(fault.parameter) if fault and fault.parameter else None
    found = {COLUMNS: _columns(situation), DEATHS: _deaths(situation), LIFE_TABLE: _life_table(situation)}
    current = STEPS.index(fold) if fold in STEPS else len(STEPS)
    items = []
    for number, step in enumerate(STEPS):
        state = "now" if number == current else "done" if number < current and found[step] else "later"
        doubts = _doubts(step, situation) if state == "done" else []
        state, found[step] = "doubtful" if doubts else state, " ".join([found[step], *doubts])
        mark = {"now": "Your turn", "done": "✓", "doubtful": "Please check", "later": ""}[state]
        button = action_html(f"{number + 1}. {step}", "open", step)
        items.append(f'<li class="ns-{state}"><div>{button} <b>{mark}</b></div>{as_html(found[step])}</li>')
    return f'<ol class="ns-steps{" ns-finished" * (fold not in STEPS)}">{"".join(items)}</ol>'


def _doubts(step: str, situation: Situation) -> list[str]:
    """A step gets no tick while the reader warns of one of its columns."""
    if situation.cohort is None or step == LIFE_TABLE:
        return []
    columns = [
        column
        for role, column in situation.roles.items()
        if (role == "status") == (step == DEATHS) and role != "id"
    ]
    warnings = (note.text for note in situation.cohort.notes if note.warning)
    return [
        for_controls(text.split(". ")[0].rstrip(".") + ".", Parameters)
        for text in warnings
        if any(f"column '{column}'" in text for column in columns)
    ]


def _columns(situation: Situation) -> str:
    return "; ".join(f"{label_of(role)}: {column}" for role, column in situation.roles.items())


def _deaths(situation: Situation) -> str:
    if (cohort := situation.cohort) is None:
        return ""
    told = (note.text for note in cohort.notes if "counts as a death" in note.text)
    return f"{next(told, '')} {count(int(cohort.dead.sum()), 'death')} among {len(cohort):,}.".strip()


def _life_table(situation: Situation) -> str:
    if situation.life_table is None:
        return ""
    names = listing(Path(source).name for source in sources_in(situation.values["life_table"]))
    codes = situation.values["sex_codes"].items()
    return "; ".join([names, *(f"{sex} is {listing(sources_in(code), last='or')}" for sex, code in codes)])
