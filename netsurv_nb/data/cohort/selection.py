"""Chooses the rows that a report is about, and counts the others by reason."""

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort.basis import CERTIFICATE, NEARLY_ALL, bases_of
from netsurv_nb.data.cohort.keep import apply_keep, excluded_rows
from netsurv_nb.data.cohort.persons import persons
from netsurv_nb.data.cohort.primaries import (
    SAME_CANCER,
    TumourKinds,
    after_first,
    same_cancer_again,
    tumour_numbers,
)
from netsurv_nb.data.cohort.whole_file import WholeFile
from netsurv_nb.messages import InputError, Note, quoted

DEATH_CERTIFICATE_ONLY = "known from a death certificate only"


class Selection:
    """Each step counts only among the rows that the earlier ones kept."""

    def __init__(self, file: WholeFile) -> None:
        self.file = file
        self.kept: Bools = np.ones(len(file.table), dtype=bool)
        self.left_out: dict[str, int] = {}
        self.notes: list[Note] = []
        # The rules of `keep` that left anybody out, in words, and the like names from `exclude`.
        self.conditions: list[str] = []
        self.exclusions: list[str] = []
        self.remainders: list[int] = []
        self.certificate_only: Bools = np.zeros(len(file.table), dtype=bool)

    def leave_out(self, reason: str, rows: Bools, parameter: str, even_if_none: bool = False) -> None:
        if not (self.kept & ~rows).any():
            text = f"{self.file.table.name}: no row is left after those that are '{reason}'. Check `{parameter}`."
            raise InputError(text, parameter)
        if (number := int(np.count_nonzero(self.kept & rows))) or even_if_none:
            self.left_out[reason] = self.left_out.get(reason, 0) + number
            self.kept &= ~rows

    def apply_rules(self) -> None:
        file = self.file
        self.kept, self.left_out, self.notes = apply_keep(
            file.table, file.options.keep, file.roles, file.days, lambda: file.age
        )
        rules = file.rules("keep")
        self.conditions = [
            rules.in_words(name, rule)
            for name, rule in file.options.keep.items()
            if not rules.met(name, rule)[0].all()
        ]
        rules = file.rules("exclude")
        for reason, rows in excluded_rows(rules, file.options.exclude).items():
            self.leave_out(reason, rows, "exclude", even_if_none=True)
            if self.left_out[reason]:
                self.exclusions.append(reason)
        self.notes += rules.notes
        self.remainders = list(self.left_out.values())

    def leave_out_death_certificates(self, dead: Bools) -> None:
        """Their survival is unknown, not zero. Whoever names the column in `keep` has made the choice."""
        file = self.file
        for basis in bases_of(file.table, file.roles, file.options.basis_codes):
            rows, column = basis.rows(CERTIFICATE), basis.column
            if column in map(file.rules("keep").column, file.options.keep) or not (rows & self.kept).any():
                continue
            values = quoted(basis.values(CERTIFICATE), last="or")
            if dead[rows].mean() < NEARLY_ALL:
                text = (
                    f"Many patients with {values} in '{column}' are alive, so it is not taken to mean a death"
                )
                self.notes.append(
                    Note(f"{text} certificate only. To leave any out, use `exclude`.", warning=True)
                )
                continue
            self.certificate_only |= rows & self.kept
            self.leave_out(DEATH_CERTIFICATE_ONLY, rows, "keep")
            text = (
                f"Cases known from a death certificate only are left out: those with {values} in '{column}'."
            )
            self.notes.append(Note(f"{text} To choose otherwise, name that column in `keep`."))

    def leave_out_later_tumours(self) -> None:
        """A person's first tumour is sought in the whole file: it may be of a site that `keep` leaves out."""
        file, rule = self.file, self.file.options.multiple_primaries
        if rule == "all":
            return
        needed = ["id", "site"] if rule != "first" else [] if "tumour_number" in file.roles else ["id"]
        if lacking := [role for role in needed if role not in file.roles]:
            example = ", ".join(f"{role}: my_column" for role in lacking)
            raise InputError(
                f"{file.table.name}: `multiple_primaries` is {rule}, which needs a further role in `columns`, as in "
                f"{{{example}}}.",
                "columns",
            )
        number, kinds = tumour_numbers(file.table, file.roles), TumourKinds.of(file.table, file.roles)
        person, doubts = persons(file.table, file.roles, file.diagnosis_day, file.age)
        self.notes += doubts
        if rule == "iarc":
            self._by_international_rules(kinds, person, number)
        else:
            self._keep_first(kinds, person, number, per_site=rule == "first-per-site")

    def _keep_first(self, kinds: TumourKinds, person: Ints, number: Floats, per_site: bool) -> None:
        unit = pd.factorize(person * len(person) + kinds.category)[0] if per_site else person
        day, malignant = self.file.diagnosis_day, kinds.is_malignant
        later = after_first(unit, day, number)
        # An earlier tumour that is in situ or benign does not make a cancer the second one.
        later[malignant] = after_first(unit[malignant], day[malignant], number[malignant])
        if not per_site:
            # The first tumour may be from before the years that the file covers.
            later |= (number > 1) & ~np.isin(unit, unit[number <= 1])
        where = " in its site" if per_site else ""
        self.leave_out(
            f"not the person's first tumour{where}", later, "multiple_primaries", even_if_none=True
        )
        # Each person counts once. A study of tumours in situ alone still keeps those that a cancer followed.
        gives_way = ~malignant & np.isin(unit, unit[self.kept & malignant])
        self.leave_out(
            "not malignant, in a person whose later cancer counts", gives_way, "multiple_primaries"
        )
        by = ", a site being the first three characters of an ICD code" if per_site else ""
        text = f"Only a person's first tumour{where} counts, among all the file's rows{by}."
        self.notes.append(
            Note(text if malignant.all() else f"{text} One that is not malignant removes no cancer.")
        )

    def _by_international_rules(self, kinds: TumourKinds, person: Ints, number: Floats) -> None:
        # Registries count a bladder tumour whatever its behaviour, since they grade invasion there differently.
        counted = kinds.is_malignant | kinds.is_in_bladder
        self.leave_out("not malignant", ~counted, "multiple_primaries")
        again = same_cancer_again(kinds, person, self.file.diagnosis_day, number, counted)
        self.leave_out(SAME_CANCER, again, "multiple_primaries", even_if_none=True)
        text = "A person's tumours are counted by the IARC rules of 2004, among all the file's rows."
        if "morphology" not in self.file.roles:
            text += " No column gives the morphology, so two tumours in one site are always one cancer."
        self.notes.append(Note(text))
