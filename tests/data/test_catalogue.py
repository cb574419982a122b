"""Data sets known by name."""

import pytest
from saving import rate_at

import netsurv_nb as ns
from netsurv_nb.data import catalogue
from netsurv_nb.data.edition import read_edition
from netsurv_nb.data.formats.files import read_table

EXAMPLES = {name: one for name, one in catalogue.data_sets().items() if name.startswith("example:")}


def test_a_misspelt_name():
    with pytest.raises(ns.InputError, match="Did you mean 'example:registry'"):
        ns.read_cohort("example:registy")


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_bundled_data_set_is_read(name):
    if EXAMPLES[name].kind == "edition":
        assert read_edition(name, "reports").about.simulated
        return
    read = {"cohort": ns.read_cohort, "life table": ns.read_life_table}.get(EXAMPLES[name].kind)
    options = {"multiple_primaries": "first"} if name == "example:extract" else {}
    found = read(name, **options) if read else read_table(name, EXAMPLES[name].kind)
    assert not [note for note in found.notes if note.warning]


def test_the_catalogue_is_complete():
    sets = catalogue.data_sets()
    assert {one.file for one in sets.values()} >= {path.name for path in catalogue.BUNDLED.glob("*.gz")}
    for name, one in sets.items():
        assert one.credit
        assert one.kind != "cohort" or sets[one.life_table].kind == "life table"
        if name.startswith("public:"):
            assert catalogue.downloads()[one.file]["url"].startswith("https://")
            assert len(catalogue.downloads()[one.file]["sha256"]) == 64


def test_presets_give_way_to_the_user(public):
    public("colon")
    by_months, by_dates = (
        ns.read_cohort("public:colon"),
        ns.read_cohort("public:colon", columns={"exit_date": "exit"}),
    )
    assert (len(by_months), by_months.dead.sum(), by_months.time[0]) == (15564, 10918, 16.5 / 12)
    assert by_dates.time[0] == 503 / 365.25


def test_the_prostate_trial(public):
    public("prostate")
    cohort = ns.read_cohort("public:prostate")
    assert (len(cohort), cohort.dead.sum()) == (501, 354)
    assert cohort.reading.left_out == {"invalid age: empty or not a number": 1}
    assert (int(cohort.year.min()), int(cohort.year.max())) == (1967, 1969)


def test_a_national_table_has_no_old_age_without_mortality(public):
    public("JPN")
    table = ns.read_life_table("public:JPN")
    assert rate_at(table, 0, 1947, sex="male") == 0.095519
    assert [level.name for level in table.strata["sex"]] == ["female", "male"]
    assert table.rates[:, 90:].min() > 0
