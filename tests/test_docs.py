"""The manual's examples run, its links lead somewhere, and its generated parts are current."""

import re
import shlex
import shutil

import matplotlib
import pytest
from command_line import ROOT, small_registry

import netsurv_nb as ns
from netsurv_nb.cli import main
from netsurv_nb.reports.templates import NAMES
from scripts.update_generated import generated

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# What an example would download, by a word in it.
PUBLIC_DATA = {"public:colon": ["colon", "popmort"], "rbs_trial_prostate": ["prostate"]}


def examples(page):
    """Python blocks, YAML blocks that open with their file's name, and shell lines that call the command."""
    blocks = re.findall(r"^```(python|yaml|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    starts = {"python": "", "yaml": r"# \S+\.yaml\n", "sh": "netsurv-nb (?!lab)"}
    return [(kind, text) for kind, text in blocks if re.match(starts[kind], text)]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, finland, public, without_kernel):
    # Without kernels, a batch's reports must take turns.
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    for marker, names in PUBLIC_DATA.items():
        if any(marker in text for _, text in examples(page)):
            for name in names:
                public(name)
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "templates", "templates")
    small_registry(2000).to_csv("patients.csv", index=False)
    finland.save("life_table.csv")
    namespace = {}
    for kind, text in examples(page):
        if kind == "python":
            exec(text, namespace)
        elif kind == "yaml":
            (tmp_path / text.split()[1]).write_text(text, encoding="utf-8")
        else:
            for line in text.splitlines():
                assert main(shlex.split(line, comments=True)[1:]) == 0, line


def test_links_lead_to_files_and_headings_and_the_readme_lists_every_page():
    broken, linked = [], set()
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
        ):
            path = (page.parent / target).resolve() if target else page
            linked |= {path} if page in (PAGES[0], ROOT / "docs" / "validation.md") else set()
            headings = (
                re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
                if anchor and path.exists()
                else []
            )
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not path.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []
    assert set(PAGES[1:]) <= linked


def test_parameters_cells_and_reference_pages_follow_the_code():
    stale = [path.name for path, text in generated().items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "run: python -m scripts.update_generated"


def test_the_reference_has_every_public_name_and_the_gallery_every_template():
    reference, gallery = (
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "gallery.md")
    )
    assert set(ns.__all__) - set(re.findall(r"\.\. auto\w+:: (\w+)", reference)) == {"__version__"}
    assert set(re.findall(r"`netsurv-nb report (\S+)`", gallery)) == set(NAMES)
