"""Registries compared from their public editions: sums worked by hand, refusals, and damaged editions."""

import json
import shutil
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.data import catalogue, edition
from netsurv_nb.data.catalogue import EXAMPLE_EDITIONS

CELL = "site == 'Colon' and sex == 'all' and period == '2004-2008' and time == 5"


def unpacked(name, folder, about=None, rows=None):
    """An example's edition as a folder, with its two files changed by these functions."""
    zipfile.ZipFile(catalogue.locate(EXAMPLE_EDITIONS[name], "reports")).extractall(folder)
    if about:
        about(content := json.loads((folder / "edition.json").read_bytes()))
        (folder / "edition.json").write_text(json.dumps(content), encoding="utf-8")
    if rows:
        rows(pd.read_csv(folder / "data.csv")).to_csv(folder / "data.csv", index=False)
    return folder


def with_birch(folder, **changes):
    return {"Alder": EXAMPLE_EDITIONS["Alder"], "Birch": unpacked("Birch", folder, **changes)}


@pytest.mark.parametrize("weights", [None, {"Alder": 1, "Birch": 2, "Cedar": 3, "Elm": 4, "hazel": 5}])
def test_the_pool_and_the_differences_from_it_are_the_sums_that_they_should_be(weights):
    fit = ns.compare_registries(EXAMPLE_EDITIONS, weights)
    own = pd.concat(
        edition.read_edition(name, "reports").rows.query(CELL) for name in EXAMPLE_EDITIONS.values()
    )
    shares = np.array(list(weights.values()) if weights else own["patients"], dtype=float)
    shares /= shares.sum()
    pool = fit.table().query(f"{CELL} and registry == 'all'").iloc[0]
    below = np.linalg.norm(shares * (own["estimate"] - own["lower"]))
    assert_allclose(
        pool[["estimate", "se", "lower"]].astype(float),
        [shares @ own["estimate"], np.linalg.norm(shares * own["se"]), pool["estimate"] - below],
    )
    contrasts, differences = np.eye(5) - shares, fit.table("net_survival_difference").query(CELL)
    assert_allclose(differences["estimate"], contrasts @ own["estimate"])
    assert_allclose(differences["se"], np.sqrt(contrasts**2 @ own["se"] ** 2))
    assert "registry=all, site=Colon, sex=male, period=2004-2008" in set(fit.summary(5)["group"])


def test_a_difference_from_a_reference_has_both_registries_errors():
    fit = ns.compare_registries(list(EXAMPLE_EDITIONS.values()), reference="birch")
    own, differences = (
        fit.table(one).query(CELL).set_index("registry")
        for one in ("net_survival", "net_survival_difference")
    )
    hazel, birch = own.loc["Hazel"], own.loc["Birch"]
    above = np.hypot(hazel["upper"] - hazel["estimate"], birch["estimate"] - birch["lower"])
    expected = [gap := hazel["estimate"] - birch["estimate"], np.hypot(hazel["se"], birch["se"]), gap + above]
    assert_allclose(differences.loc["Hazel", ["estimate", "se", "upper"]].astype(float), expected)
    assert "Birch" not in differences.index


def test_the_example_shows_its_known_truth():
    differences = ns.compare_registries(EXAMPLE_EDITIONS, reference="Alder").table(
        "net_survival_difference", 5
    )
    errors = (
        (differences["estimate"] / differences["se"])[differences["sex"] == "all"]
        .groupby(differences["registry"])
        .mean()
    )
    assert errors["Cedar"] > 1 > errors[["Birch", "Elm"]].abs().max()
    assert errors["Hazel"] < -1


def test_folders_reports_zip_files_and_a_folder_of_them_are_read_alike(tmp_path):
    unpacked("Alder", tmp_path / "inbox" / "a" / "public")
    shutil.make_archive(tmp_path / "inbox" / "b", "zip", unpacked("Birch", tmp_path / "b" / "public").parent)
    expected = ns.compare_registries({name: EXAMPLE_EDITIONS[name] for name in ("Alder", "Birch")}).summary()
    for reports in (tmp_path / "inbox", {"Alder": tmp_path / "inbox/a", "Birch": tmp_path / "b/public"}):
        pd.testing.assert_frame_equal(ns.compare_registries(reports).summary(), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda about: about.update(protocol="NORDCAN"), "`protocol`: Alder has ICSS; Birch has NORDCAN"),
        (lambda about: about.update(ages=[15, 74]), "range of ages: Birch has 15–74; Alder has 15–99"),
        (lambda about: about.update(confidence=0.9), "`confidence`"),
        (
            lambda about: about["sites"]["Colon"].update(codes="C18-C19"),
            "definition of the site 'Colon'.*C18-C19",
        ),
        (
            lambda about: about["sites"]["Lung"]["standard"].update({"15-44": 0.2}),
            "age standard for 'Lung'.*20%",
        ),
        (lambda about: about.update(periods=["2010-2014"]), "share no period"),
        (lambda about: about.update(format_version=2), "later netsurv-nb"),
        (lambda about: about.pop("sites"), "edition.json has no valid 'sites'"),
    ],
)
def test_editions_that_cannot_be_compared_are_refused_with_the_difference(tmp_path, change, message):
    with pytest.raises(ns.InputError, match=message):
        ns.compare_registries(with_birch(tmp_path, about=change))


def test_an_age_limit_in_keep_is_another_range_of_ages(tmp_path):
    run_analysis("annual-report", sites="Colon", times=5, keep={"age": {"max": 74}}).save_files(tmp_path)
    with pytest.raises(ns.InputError, match="Young has 15–74"):
        ns.compare_registries({"Young": tmp_path, "Alder": EXAMPLE_EDITIONS["Alder"]})


def test_another_spelling_of_a_site_is_the_same_site(tmp_path):
    reports = with_birch(tmp_path, about=lambda about: about["sites"]["Rectum"].update(codes="C20, C19"))
    assert "Rectum" in set(ns.compare_registries(reports).table()["site"])


def test_unlike_approaches_joined_bands_and_missing_registries_are_marked(tmp_path):
    def changed(rows):
        rows = rows.astype({"joined_bands": object})
        rows.loc[rows["site"] == "Lung", "joined_bands"] = "15-54"
        return rows.assign(approach="period").query("site != 'Breast'")

    reports = with_birch(tmp_path, rows=changed, about=lambda about: about["periods"].pop(0))
    fit = ns.compare_registries(reports | {"Cedar": EXAMPLE_EDITIONS["Cedar"]}, reference="Alder")
    assert fit.periods == ["2004-2008", "2009-2013"]
    flags = fit.summary(1).set_index(["measure", "group"])["flag"].sort_index()
    place = "registry={}, site={}, sex=all, period=2004-2008".format
    assert (
        flags["net_survival_difference", place("Birch", "Colon")]
        == flags["net_survival", place("all", "Colon")]
        == "cohort beside period"
    )
    assert flags["net_survival_difference", place("Cedar", "Colon")] == ""
    assert "age bands joined" in flags["net_survival_difference", place("Birch", "Lung")]
    assert "not every registry" in flags["net_survival", place("all", "Breast")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop(columns="se"), "no column 'se'"),
        (
            lambda rows: rows.astype(str).replace({"se": {str(rows["se"][3]): "n/a"}}),
            "column 'se', rows? 5.*no number",
        ),
        (lambda rows: rows.assign(estimate=100 * rows["estimate"]), "outside its own limits"),
        (lambda rows: pd.concat([rows, rows[:1]]), "given twice"),
        (lambda rows: rows.assign(patients=None), "no count"),
    ],
)
def test_a_damaged_file_of_data_gets_its_column_and_rows_named(tmp_path, change, message):
    with pytest.raises(ns.InputError, match=message):
        ns.compare_registries(with_birch(tmp_path, rows=change))


def test_sizes_links_and_files_that_are_no_edition_are_refused(tmp_path, monkeypatch):
    reports = with_birch(tmp_path / "birch")
    (tmp_path / "text.zip").write_text("no archive")
    (linked := unpacked("Birch", tmp_path / "linked") / "data.csv").unlink()
    linked.symlink_to(reports["Birch"] / "data.csv")
    for source, message in (
        ("text.zip", "no zip file"),
        ("linked", "links"),
        ("absent", "There is no"),
        (".", "holds no edition.json"),
    ):
        with pytest.raises(ns.InputError, match=message):
            ns.compare_registries(reports | {"Birch": tmp_path / source})
    monkeypatch.setattr(edition, "LARGEST_FILE", 8000)
    with pytest.raises(ns.InputError, match="more than 8,000 bytes"):
        ns.compare_registries(reports)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@given(
    st.sampled_from(["data.csv", "edition.json"]), st.floats(0, 1), st.binary(max_size=4), st.integers(0, 60)
)
def test_any_damage_gives_a_clear_error_or_a_comparison(scratch, name, place, inserted, removed):
    reports = with_birch(scratch)
    content = (scratch / name).read_bytes()
    start = int(place * len(content))
    (scratch / name).write_bytes(content[:start] + inserted + content[start + removed :])
    with suppress(ns.InputError):
        assert np.isfinite(ns.compare_registries(reports).summary()["estimate"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"Alder": 1}}, "none for 'Birch'"),
        ({"reference": "Ceder"}, "Did you mean 'Cedar'"),
        ({"reports": [EXAMPLE_EDITIONS["Elm"]]}, "at least two"),
        (
            {"reports": {"All": EXAMPLE_EDITIONS["Elm"], "B": EXAMPLE_EDITIONS["Birch"]}},
            "cannot be called 'All'",
        ),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.compare_registries(**{"reports": EXAMPLE_EDITIONS} | options)


@pytest.mark.parametrize("copies", [2, 45])
def test_the_report_keeps_other_peoples_text_as_text_for_few_registries_and_for_many(tmp_path, copies):
    odd = unpacked("Birch", tmp_path, about=lambda about: about.update(publisher="<img src=x>"))
    analysis = run_analysis("compare-registries", reports={f"<b>$x^{n}$": odd for n in range(copies)})
    page = all_sections_html(analysis)
    assert "&lt;img src=x&gt;" in page
    assert "<b>" not in page
    assert "no edition is given twice" in page
    assert ("too many registries to name" in page) == (copies > 40)
