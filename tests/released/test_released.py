"""What users wrote for an earlier version, or stored with it, works unchanged. Never edit or remake these files.

Those of version 0.1.0 (commit 19d5796) lie here. Those of 0.2.1 (commit 714d89a) lie in its folder, and their archive
also holds an annual report and the explorer's choices.

new/           each template and its parameter file, as `netsurv-nb new` copied them
lessons/       the code cells of the course and of the explorer's notebook
manual/        the examples of each page of the manual
signatures.txt each public function, class and method, as the reference gave it
withheld.tar.xz a batch folder in which 0.2.1 withheld a report
stored.tar.xz  simulated patients, a saved life table, a parameter file and a batch file, and the folders made of them
"""

import ast
import inspect
import json
import re
import shlex
import shutil
import tarfile
from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pandas as pd
import pytest
from builders import run_cells
from command_line import contents, small_registry
from file_texts import assert_word_matches_page

import netsurv_nb as ns
from netsurv_nb.cli import main
from netsurv_nb.data.catalogue import sha256
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.reports.job import Job
from netsurv_nb.reports.notebook_report import Report
from netsurv_nb.reports.parameter_files import read_mapping
from netsurv_nb.reports.templates import Template
from netsurv_nb.widgets.saved_work import Work

HERE = Path(__file__).parent
RELEASES = {"0.1.0": HERE, "0.2.1": HERE / "0.2.1"}
PUBLIC_DATA = {"public:colon": ["colon", "popmort"], "rbs_trial_prostate": ["prostate"]}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)


def of_each_release(pattern):
    return [
        pytest.param(path, id=f"{version}-{path.stem}")
        for version, folder in RELEASES.items()
        for path in sorted(folder.glob(pattern))
    ]


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path):
    return unpacked(RELEASES[request.param] / "stored.tar.xz", tmp_path)


def unpacked(path, tmp_path):
    with tarfile.open(path) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    return tmp_path


@pytest.mark.parametrize("path", of_each_release("new/*/*.ipynb"))
def test_a_copied_template_runs_with_its_parameter_file(path, without_kernel):
    folder = ns.render(path, path.with_name("parameters.yaml"), "out")
    assert pd.read_csv(folder / "results.csv")["estimate"].between(0.01, 0.99).any()
    assert list(folder.glob("figures/*.svg"))
    assert_word_matches_page(folder)


@pytest.mark.parametrize("path", of_each_release("lessons/*.ipynb"))
def test_a_lesson_runs(path):
    run_cells(nbformat.read(path, 4))


@pytest.mark.parametrize("page", sorted(HERE.glob("manual/*.md")), ids=lambda page: page.stem)
def test_the_manuals_examples_run(page, finland, public, without_kernel, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for name in (name for marker, names in PUBLIC_DATA.items() if marker in text for name in names):
        public(name)
    # Without kernels, a batch's reports must take turns.
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    shutil.copytree(HERE / "manual" / "templates", "templates")
    small_registry(2000).to_csv("patients.csv", index=False)
    finland.save("life_table.csv")
    namespace = {}
    for kind, example in re.findall(r"^```(\w+)\n(.*?)^```", text, re.S | re.M):
        if kind == "python":
            exec(example, namespace)
        elif kind == "yaml":
            Path(example.split()[1]).write_text(example, encoding="utf-8")
        else:
            for line in example.splitlines():
                assert main(shlex.split(line, comments=True)[1:]) == 0, line


@pytest.mark.parametrize("path", sorted(HERE.glob("manual/*/*.fragment.yaml")), ids=lambda path: path.stem)
def test_the_manuals_parameters_for_files_of_ones_own_are_accepted(path):
    given = read_mapping(path)
    parameters = Job.of(Template.find(path.name.split(".")[0]), given).parameters
    assert given.keys() <= parameters.model_fields_set


@pytest.mark.parametrize(
    "line",
    [line for own in RELEASES.values() for line in (own / "signatures.txt").read_text("utf-8").splitlines()],
    ids=lambda line: line.split("(")[0],
)
def test_every_call_that_was_valid_still_is(line):
    path, _, arguments = line.partition("(")
    name, _, method = path.partition(".")
    thing = {"Results": SurvivalResult, "Report": Report}.get(name) or getattr(ns, name)
    if not arguments:
        return
    then = ast.parse(f"def f({'self, ' * bool(method)}{arguments}: ...").body[0].args
    now = inspect.signature(getattr(thing, method) if method else thing)
    in_order, named = ([one.arg for one in kind] for kind in (then.args, then.kwonlyargs))
    assert list(now.parameters)[: len(in_order)] == in_order
    now.bind(*in_order, **dict.fromkeys(named))
    needed = [one for one, default in zip(named, then.kw_defaults, strict=True) if default is None]
    now.bind(*in_order[: len(in_order) - len(then.defaults)], **dict.fromkeys(needed))


def test_a_saved_life_table_opens_to_the_last_bit(stored, finland):
    saved = ns.read_life_table("life_table.csv").to_frame()
    expected = finland.to_frame().query("2006 <= year <= 2013 and age >= 15")
    np.testing.assert_array_equal(saved, expected)


def test_a_report_verifies_and_is_left_as_it_was(stored, capsys):
    before = contents(stored)
    assert main(["verify", "report"]) == 0
    printed = capsys.readouterr().out
    assert "report: reproduced" in printed
    assert "Ran the shipped template net-survival" in printed
    assert contents(stored) == before


@pytest.mark.parametrize("stored", ["0.1.0"], indirect=True)
def test_a_batch_verifies_until_its_combined_results_are_edited(stored, capsys, without_kernel):
    assert main(["verify", "batch"]) == 0
    assert "index.html cannot be checked" in capsys.readouterr().out
    combined = Path("batch/results.csv")
    combined.write_text(re.sub(r",0\.\d+,", ",0.999,", combined.read_text(), count=1))
    assert main(["verify", "batch"]) == 1
    assert "differ from the reports' own for sex-female." in capsys.readouterr().out


@pytest.mark.parametrize("stored", ["0.1.0"], indirect=True)
def test_numbers_that_an_earlier_version_computed_otherwise_are_no_tampering(stored, capsys, without_kernel):
    results, manifest = Path("report/results.csv"), Path("report/manifest.json")
    rows = pd.read_csv(results).query("measure == 'net_survival'")
    rows.assign(se=rows["se"] * 1.1).to_csv(results, index=False)
    assert main(["verify", "report"]) == 1
    assert "NOT reproduced\n  results.csv has been changed" in capsys.readouterr().out

    content = json.loads(manifest.read_text())
    content["files"]["results.csv"] = sha256(results)
    manifest.write_text(json.dumps(content))
    assert main(["verify", "report"]) == 1
    printed = capsys.readouterr().out
    assert "report: intact, but this version computes some numbers differently" in printed
    assert "has 4 differences, in se of net_survival (4)." in printed
    assert re.search(r"This version adds \d+ rows to results.csv: .*overall", printed)
    assert "docs/upgrading.md" in printed


def test_the_stored_files_make_their_folders_again_in_place(stored, without_kernel):
    before = {name: pd.read_csv(f"{name}/results.csv") for name in ("report", "batch")}
    assert main(["report", "net-survival", "--params", "report.yaml", "--out", "report"]) == 0
    assert main(["batch", "batch.yaml", "--jobs", "1"]) == 0
    for name, then in before.items():
        keys = [key for key in ("report", "measure", "method", "group", "time") if key in then]
        both = then.merge(pd.read_csv(f"{name}/results.csv"), on=keys, how="left")
        np.testing.assert_allclose(both["estimate_y"], both["estimate_x"], rtol=1e-8)


@pytest.mark.parametrize("stored", ["0.2.1"], indirect=True)
def test_a_batch_verifies_and_an_annual_report_is_intact_with_its_corrected_numbers_listed(
    stored, capsys, without_kernel
):
    assert main(["verify", "batch"]) == 0
    assert main(["verify", "annual"]) == 1
    assert "annual: intact, but this version computes some numbers differently" in capsys.readouterr().out


@pytest.mark.parametrize("stored", ["0.2.1"], indirect=True)
def test_the_explorers_choices_open_whole(stored):
    choices = Work(stored, is_saved=True).resume()
    chosen = {"data": "patients.csv", "life_table": "life_table.csv", "by": ["sex"], "times": [1, 3]}
    chosen |= {"interval": "log-log", "standard": "icss1", "sparse_ages": "merge"}
    values = choices.values()
    assert {name: values[name] for name in chosen} == chosen and values["methods"] == [
        "pohar-perme",
        "ederer2",
    ]
    assert ns.analyse(choices.template, values).results["estimate"].notna().any()
    choices.choose_template("doubly-robust")
    assert choices.values()["interval"] == "log-log"


def test_a_batch_with_a_withheld_report_verifies_and_is_made_whole(tmp_path, capsys, without_kernel):
    out = unpacked(RELEASES["0.2.1"] / "withheld.tar.xz", tmp_path) / "out"
    assert (
        json.loads((out / "batch.json").read_text(encoding="utf-8"))["reports"]["most"]["status"]
        == "withheld"
    )
    assert main(["verify", str(out)]) == 0, capsys.readouterr().out
    assert main(["batch", "batch.yaml", "--jobs", "1"]) == 0
    rows = pd.read_csv(out / "results.csv")
    assert set(rows["report"]) == {"all", "most"} and (rows["at_risk"] % 5 == 0).all()
