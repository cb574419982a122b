"""Finds the registries' public editions, and refuses those that cannot be compared."""

import os
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

from netsurv_nb.data import catalogue
from netsurv_nb.data.edition import About, Edition, SiteEntry, folder_of_edition, read_edition
from netsurv_nb.data.sites import Codes
from netsurv_nb.data.table import as_key, as_list
from netsurv_nb.messages import InputError, Note, listing, quoted
from netsurv_nb.progress import track

PARAMETER, POOL = "reports", "all"
Location: TypeAlias = str | os.PathLike[str]
Reports: TypeAlias = Mapping[str, Location] | Sequence[Location] | Location


def read_editions(reports: Reports) -> dict[str, Edition]:
    """By the registries' names. Without names, the publishers' serve or, if two are alike, those of the files."""
    is_named = isinstance(reports, Mapping)
    sources = (
        list(reports.values())
        if isinstance(reports, Mapping)
        else [one for given in as_list(reports) for one in _within(given)]
    )
    editions = [read_edition(source, PARAMETER) for source in track(sources, "Reading the editions")]
    names = (
        list(map(str, as_list(reports))) if is_named else [edition.about.publisher for edition in editions]
    )
    if not is_named and (not all(names) or len(set(names)) < len(names)):
        names = [_name_of(Path(source)) for source in sources]
    if len(editions) < 2:
        raise InputError(
            "`reports` needs the public editions of at least two registries, as in {North: north/public, "
            "South: south.zip}.",
            PARAMETER,
        )
    keys = list(map(as_key, names))
    if bad := [
        name
        for name, key in zip(names, keys, strict=True)
        if key in (POOL, "") or "=" in name or keys.count(key) > 1
    ]:
        raise InputError(
            f"A registry cannot be called {quoted(dict.fromkeys(bad), 3, 'or')}. In `reports`, give each a name "
            f"of its own, which is not '{POOL}' and has no equals sign.",
            PARAMETER,
        )
    return dict(zip(names, editions, strict=True))


def _within(given: Location) -> list[Location]:
    """A folder that is no edition may hold several, as a batch's does."""
    path = Path(given).expanduser()
    if catalogue.is_name(given) or not path.is_dir() or folder_of_edition(path):
        return [given]
    inside = (one for one in sorted(path.iterdir()) if not one.name.startswith("."))
    return [one for one in inside if one.is_dir() or one.suffix == ".zip"] or [given]


def _name_of(path: Path) -> str:
    return path.parent.name if path.name == "public" else path.name.removesuffix(".zip")


def refuse_differences(editions: Mapping[str, Edition]) -> None:
    """The error names the first difference, and who has what."""
    abouts = {name: edition.about for name, edition in editions.items()}
    general: dict[str, Callable[[About], str]] = {
        "`protocol`": lambda about: about.protocol,
        "range of ages": lambda about: "{:g}–{:g}".format(*about.ages),
        "`confidence` level": lambda about: f"{about.confidence:g}",
    }
    for what, worded in general.items():
        _refuse(what, {name: (worded(about), worded(about)) for name, about in abouts.items()})
    for site in dict.fromkeys(site for about in abouts.values() for site in about.sites):
        entries = {name: about.sites[site] for name, about in abouts.items() if site in about.sites}
        _refuse(
            f"definition of the site '{site}'",
            {name: (_codes(one), one.codes) for name, one in entries.items()},
        )
        _refuse(
            f"age standard for '{site}'",
            {name: (_standard(one), _standard(one)) for name, one in entries.items()},
        )


def _codes(entry: SiteEntry) -> str:
    """The same for two spellings of one definition, such as C18-C20 and C18, C19, C20."""
    codes, ranges = Codes.of(entry.codes), list[list[str]]()
    for first, last in sorted(codes.ranges):
        if ranges and ranges[-1][1][0] == first[0] and int(first[1:]) <= int(ranges[-1][1][1:]) + 1:
            ranges[-1][1] = max(ranges[-1][1], last)
        else:
            ranges.append([first, last])
    return repr((ranges, sorted(codes.others)))


def _standard(entry: SiteEntry) -> str:
    return ", ".join(f"{band}: {round(100 * weight, 2):g}%" for band, weight in entry.standard.items())


def _refuse(what: str, values: Mapping[str, tuple[str, str]]) -> None:
    """Each registry has a value to compare, and the words for it."""
    if len({value for value, _ in values.values()}) < 2:
        return
    ordered = sorted(values, key=lambda name: values[name][0])
    sides = [list(names) for _, names in groupby(ordered, lambda name: values[name][0])]
    who = "; ".join(
        f"{listing(names, 3)} {'has' if len(names) == 1 else 'have'} {values[names[0]][1]}"
        for names in sides[:4]
    )
    raise InputError(
        f"These editions cannot be compared, since they differ in their {what}: {who}. Have every registry run "
        "the annual report with the same parameter file.",
        PARAMETER,
    )


def shared_periods(editions: Mapping[str, Edition]) -> tuple[list[str], list[Note]]:
    periods = {name: edition.about.periods for name, edition in editions.items()}
    shared = sorted(set.intersection(*map(set, periods.values())))
    if not shared:
        who = "; ".join(
            f"{name} has {listing(own, 4)}"
            for name, own in list({tuple(own): (name, own) for name, own in periods.items()}.values())[:4]
        )
        raise InputError(
            f"The editions share no period: {who}. Have every registry list the same first years in `periods`, "
            "and end with the same year.",
            PARAMETER,
        )
    others = sorted({period for own in periods.values() for period in own} - set(shared))
    text = f"Only the periods that all registries have are compared. That leaves out {listing(others)}."
    return shared, [Note(text, warning=others[-1] > shared[-1])] if others else []


def notes_on(editions: Mapping[str, Edition]) -> list[Note]:
    notes = []
    # The values of a rule may well differ, as when each registry is one region of a file.
    rules = {
        name: sorted(rule.partition(" = ")[0] for rule in one.about.selection)
        for name, one in editions.items()
    }
    if len(set(map(tuple, rules.values()))) > 1:
        who = listing(
            (f"{name} ({'; '.join(editions[name].about.selection)})" for name, own in rules.items() if own), 4
        )
        notes.append(
            Note(
                f"The registries did not select their patients alike. These have rules of their own: {who}.",
                True,
            )
        )
    contents = {
        name: (len(one.rows), one.rows["estimate"].sum()) for name, one in editions.items() if len(one.rows)
    }
    if twins := [name for name, content in contents.items() if list(contents.values()).count(content) > 1]:
        text = (
            f"{listing(twins, 4)} have the very same estimates as another registry. Check that no edition is "
            "given twice."
        )
        notes.append(Note(text, warning=True))
    return notes
