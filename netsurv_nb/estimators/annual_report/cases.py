"""Which tumours count in which site, by the protocol, and why the others do not."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.data.cohort import Cohort, basis
from netsurv_nb.data.cohort.first_day import FIRST_DAY_ENDS
from netsurv_nb.data.cohort.persons import persons
from netsurv_nb.data.cohort.primaries import (
    SAME_CANCER,
    TumourKinds,
    after_first,
    same_cancer_again,
    tumour_numbers,
)
from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.sex import SEXES, sex_of
from netsurv_nb.data.sites import ALL_CANCERS, OF_ONE_SEX, Codes, Site
from netsurv_nb.data.sites_of_tumours import NOT_MALIGNANT, Tumours
from netsurv_nb.data.table import header_key
from netsurv_nb.estimators.annual_report.coverage import FEWEST_SITES_OF_ALL, coverage_of
from netsurv_nb.estimators.annual_report.protocols import Protocol
from netsurv_nb.messages import InputError, Note, listing, quoted

_SKIN, _BENIGN, _BREAST = Codes.of("C44"), Codes.of("D00-D48"), Codes.of("C50")
AUTOPSY_ONLY = "known from an autopsy only"
# More than this share of the tumours of one sex's organs in the other sex is no slip of the pen.
SWAPPED_SEXES = 0.5
# Among fewer tumours, a pattern may be chance.
FEWEST_TO_DOUBT = 10
# A death within so many years may have been on the day of diagnosis, if only its month is known.
AT_ONCE = 16 / DAYS_PER_YEAR


@dataclass(frozen=True, eq=False)
class SiteCases:
    """Positions in the cohort: all that are ``registered``, and the ``rows`` that are eligible by the protocol and
    a person's first in the site."""

    site: Site
    registered: Ints
    rows: Ints
    certificates: int


class Cases:
    """``sites`` has those with any tumour. ``unlisted`` are the eligible cancers in none but all cancers."""

    def __init__(self, cohort: Cohort, sites: list[Site], protocol: Protocol, named_from: int) -> None:
        self.cohort, self._protocol = cohort, protocol
        reading, whole = cohort.reading, cohort.reading.whole_file
        # An earlier tumour counts as the first even if it is not itself analysed.
        self._file = whole.table if whole else cohort.table
        self._day = whole.diagnosis_day if whole else cohort.diagnosis_day
        self._age = whole.age if whole else cohort.age
        self._in_file = self._file.rows.searchsorted(cohort.table.rows) if whole else np.arange(len(cohort))
        self._tumours = Tumours.of(self._file, reading.roles, protocol.is_nordcan)
        self._kind = self._tumours.kind[self._in_file]
        self.sex = _sexes(cohort)
        self.notes, self.left_out = list(self._tumours.notes), dict[str, int]()
        kinds = {site: self._tumours.among(site.codes) for site in sites}
        self._eligible = np.ones(len(cohort), dtype=bool)
        self._leave_out_other_codes(np.any(list(kinds.values()), axis=0), named_from)
        self._apply_protocol()
        found = [self._of_site(site, own) for site, own in kinds.items()]
        self.sites = [one for one in found if len(one.registered)]
        self.absent = [one.site.name for one in found if not len(one.registered)]
        present = np.bincount(self._kind, minlength=len(self._tumours.codes)) > 0
        coverage = coverage_of(cohort, self._tumours, present, kinds, protocol.sites)
        self.has_all_cancers = coverage.has_all_cancers and len(self.sites) > FEWEST_SITES_OF_ALL
        self.notes += coverage.notes
        listed = np.any([own & (site.name != ALL_CANCERS) for site, own in kinds.items()], axis=0)
        self.unlisted = np.flatnonzero(self._eligible & ~listed[self._kind])
        self._unlisted_first = self._first(
            ~listed & self._tumours.among(protocol.sites[ALL_CANCERS].codes), self.unlisted
        )
        if len(self.unlisted):
            named = self._codes_of(self.unlisted, named_from)
            where = "the index" if ALL_CANCERS in coverage.withheld else "all cancers and the index"
            self.notes.append(Note(f"Cancers in no listed site{named} count only in {where}."))
        self.analysed = np.zeros(len(cohort), dtype=bool)
        for rows in (self._unlisted_first, *(one.rows for one in self.sites)):
            self.analysed[rows] = True
        self._leave_out("not the person's first tumour in its site", ~self.analysed)
        self.sites = [one for one in self.sites if one.site.name not in coverage.withheld]
        if not self.analysed.any():
            raise InputError(
                f"{cohort.table.name}: no tumour is left, since each has or is {listing(self.left_out, last='or')}. "
                "Check `protocol`, `sites` and `columns`.",
                "protocol",
            )

    @cached_property
    def categories(self) -> tuple[Ints, list[str]]:
        """Each tumour's position among the three-character categories of ICD, or the file's own values, and those."""
        pairs = zip(self._tumours.codes, self._tumours.levels, strict=True)
        names, index = np.unique(
            [code[:3].upper() or level.code for code, level in pairs], return_inverse=True
        )
        return index[self._kind], names.tolist()

    @property
    def has_persons_twice(self) -> bool:
        rows, person, _ = self._repeated
        analysed = person[np.isin(rows, self._in_file[self.analysed])]
        return len(np.unique(analysed)) < len(analysed)

    def _leave_out(self, reason: str, rows: Bools) -> None:
        if number := int(np.count_nonzero(self._eligible & rows)):
            self.left_out[reason] = number
            self._eligible = self._eligible & ~rows

    def _leave_out_other_codes(self, in_a_site: Bools, named_from: int) -> None:
        tumours, table, column = self._tumours, self.cohort.table, self.cohort.reading.roles["site"]
        other = ~in_a_site[self._kind]
        if other.all():
            remedy = (
                "Name a column of ICD codes as 'site' in `columns`, or define `sites` by this one's values."
            )
            table.refuse(column, other, "no value belongs to a site", remedy, "sites")
        codes = np.array(tumours.codes)
        reasons = {
            "no ICD code of a site": codes == "",
            "not malignant": (codes == NOT_MALIGNANT) | tumours.among(_BENIGN),
            "skin cancer other than melanoma (C44)": tumours.among(_SKIN),
        }
        uncoded = other & reasons["no ICD code of a site"][self._kind]
        if uncoded.any() and set(tumours.codes) - {"", NOT_MALIGNANT}:
            where = table.rows_in_note(column, uncoded)
            self.notes.append(Note.of(where, ": no ICD code, so these are left out.", warning=True))
        for reason, kinds in reasons.items():
            self._leave_out(reason, other & kinds[self._kind])
        named = self._codes_of(np.flatnonzero(self._eligible & other), named_from)
        self._leave_out(f"a code that matches no site{named}", other)

    def _codes_of(self, rows: Ints, named_from: int) -> str:
        """A code that only a handful have is not named."""
        sizes: Counter[str] = Counter()
        for code, size in zip(self._tumours.codes, np.bincount(self._kind[rows]).tolist(), strict=False):
            sizes[code[:3].upper()] += size
        common = [code for code, size in sizes.most_common() if size >= max(named_from, 1)]
        return f" (such as {listing(common[:5])})" if common else ""

    def _apply_protocol(self) -> None:
        cohort, ages, roles = self.cohort, self._protocol.ages, self.cohort.reading.roles
        self._check_sexes()
        if bases := basis.bases_of(cohort.table, roles, cohort.reading.basis_codes):
            autopsy = np.any([one.rows(basis.AUTOPSY) for one in bases], axis=0)
            self._leave_out(AUTOPSY_ONLY, autopsy)
            if not autopsy.any() and not self._protocol.is_nordcan:
                text = f"No value of '{bases[0].column}' says autopsy. If another column does, name it in `exclude`."
                self.notes.append(Note(text))
        else:
            text = (
                "No column gives the basis of diagnosis, so cases known only from a death certificate or an "
                "autopsy cannot be left out. Name 'basis' in `columns`, or use `exclude`."
            )
            self.notes.append(Note(text, warning=True))
        self._leave_out(
            f"not aged {ages[0]}–{ages[-1]}", (cohort.age < ages.start) | (cohort.age >= ages.stop)
        )
        if self._protocol.is_nordcan:
            self._apply_nordcans_exclusions()
        if bases:
            self._doubt_basis(bases[0].column)
        if "id" not in roles:
            text = "No column identifies the person, so every tumour counts as a first one. Name 'id' in `columns`."
            self.notes.append(Note(text, warning=True))

    def _apply_nordcans_exclusions(self) -> None:
        cohort, roles = self.cohort, self.cohort.reading.roles
        if column := next((name for name in cohort.table.frame if header_key(name) == "autopsy"), None):
            # In NORDCAN's files, 1 means that the cancer was found at the autopsy, and not merely that one was made.
            self._leave_out(AUTOPSY_ONLY, cohort.table.numbers(column) == 1)
            self.notes.append(
                Note(f"As in NORDCAN's files, 1 in '{column}' means known from an autopsy only.")
            )
        else:
            self.notes.append(
                Note("No column is called autopsy. If one marks such cases, name it in `exclude`.")
            )
        self._leave_out("no follow-up after the day of diagnosis", cohort.time <= FIRST_DAY_ENDS)
        in_men = self._tumours.among(_BREAST)[self._kind] & (self.sex == SEXES.index("male"))
        self._leave_out("breast cancer in a man", in_men)
        rows, person, number = self._repeated
        counted = self._tumours.among(self._protocol.sites["All cancers"].codes)[self._tumours.kind[rows]]
        if len(rows):
            kinds = TumourKinds.of(self._file.take(rows), roles)
            again = rows[same_cancer_again(kinds, person, self._day[rows], number, counted)]
            self._leave_out(SAME_CANCER, np.isin(self._in_file, again))

    def _doubt_basis(self, column: str) -> None:
        """In any coding, cases found only at death give themselves away by dying when they are diagnosed."""
        cohort, rows = self.cohort, self._eligible
        index, levels = cohort.table.levels(column)
        at_once = cohort.dead & (cohort.time < max(cohort.reading.time_resolution, AT_ONCE))
        sizes, died = (np.bincount(index[own], minlength=len(levels)) for own in (rows, rows & at_once))
        suspect = (sizes >= FEWEST_TO_DOUBT) & (died >= basis.NEARLY_ALL * sizes)
        if suspect.any() and at_once[rows].mean() < 0.5:
            values = quoted(
                (level.name for level, one in zip(levels, suspect, strict=True) if one), last="or"
            )
            text = (
                f"Nearly all patients with {values} in '{column}' died when they were diagnosed, and they are "
                "analysed. If they are known only from a death certificate or an autopsy, name them in `exclude`."
            )
            self.notes.append(Note(text, warning=True))

    def _check_sexes(self) -> None:
        cohort, organs = self.cohort, {sex: self._tumours.among(codes) for sex, codes in OF_ONE_SEX.items()}
        of_sex = np.select([organs[sex] for sex in SEXES], range(len(SEXES)), -1)[self._kind]
        specific = self._eligible & (of_sex >= 0)
        wrong = specific & (self.sex != of_sex)
        if not wrong.any():
            return
        column, problem = cohort.reading.roles["site"], "a site that only the other sex has"
        if wrong.sum() > max(SWAPPED_SEXES * specific.sum(), 5):
            cohort.table.refuse(column, wrong, problem, "Check `sex_codes` and `sex`.", "sex_codes")
        where, rows = cohort.table.rows_in_note(column, wrong), Count(int(wrong.sum()), "row")
        self.notes.append(Note.of(where, f": {problem}. That leaves out ", rows, ".", warning=True))
        self._leave_out("a sex that does not fit the site", wrong)

    @cached_property
    def _repeated(self) -> tuple[Ints, Ints, Ints]:
        """The file's rows whose person has several, that person, and the tumour's number."""
        roles = self.cohort.reading.roles
        person, doubts = persons(self._file, roles, self._day, self._age)
        self.notes += doubts
        rows = np.flatnonzero(np.bincount(person)[person] > 1)
        return rows, person[rows], tumour_numbers(self._file, roles)[rows]

    def _first(self, kinds: Bools, eligible: Ints) -> Ints:
        rows, person, number = self._repeated
        own = kinds[self._tumours.kind[rows]]
        later = rows[own][after_first(person[own], self._day[rows[own]], number[own])]
        return eligible[~np.isin(self._in_file[eligible], later)]

    def _of_site(self, site: Site, kinds: Bools) -> SiteCases:
        registered = np.flatnonzero(kinds[self._kind])
        eligible = registered[self._eligible[registered]]
        reading = self.cohort.reading
        certificates = self._file.rows.searchsorted(reading.certificate_only if reading.whole_file else [])
        number = int(kinds[self._tumours.kind[certificates]].sum())
        return SiteCases(site, registered, self._first(kinds, eligible), number)


def _sexes(cohort: Cohort) -> Ints:
    """Each patient's position in SEXES, or -1."""
    reading = cohort.reading
    if reading.sex:
        return np.full(len(cohort), SEXES.index(reading.sex))
    if "sex" not in reading.roles:
        raise InputError(
            f"{cohort.table.name} has no column for sex. Name one in `columns`, or set `sex` if all have one.",
            "columns",
        )
    index, levels = cohort.table.levels(reading.roles["sex"])
    sexes = [sex_of(level, reading.sex_codes, reading.sex_levels) for level in levels]
    if not any(sexes):
        raise InputError(
            f"{cohort.table.name}, column '{reading.roles['sex']}': {listing(levels)} do not say which sex is which. "
            "Give `sex_codes`, as in {male: 1, female: 2}.",
            "sex_codes",
        )
    return np.array([SEXES.index(sex) if sex else -1 for sex in sexes])[index]
