"""The commands, the parameter files and the report folder."""

import errno
import json
import shutil
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from command_line import contents, run, small_registry
from file_texts import assert_word_matches_page
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.cli import main
from netsurv_nb.reports import folder as folders
from netsurv_nb.reports import render
from netsurv_nb.reports.job import Job, values_in_file
from netsurv_nb.reports.parameter_files import parse_value, parse_yaml, read_mapping, to_yaml
from netsurv_nb.reports.templates import NAMES, Template, analysis_class

MODEL = analysis_class("net-survival").model


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A finished report, made from another directory and with a broken default kernel installed."""
    root = tmp_path_factory.mktemp("project") / "my {study}"
    (root / "data").mkdir(parents=True)
    small_registry().to_csv(root / "data" / "patients.csv", index=False)
    (root / "p.yaml").write_text(
        "data: data/patients.csv\nlife_table: example:finland\nby: sex\ntitle: replaced\n"
    )
    kernel = root.parent / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text(
        json.dumps({"argv": ["false"], "language": "python", "display_name": "x"})
    )
    arguments = (
        "--params",
        root / "p.yaml",
        "-p",
        "title",
        "007",
        "-p",
        "times",
        "[1, 5, 30]",
        "--out",
        root / "out",
    )
    done = run(
        "report", "net-survival", *arguments, cwd=root.parent, JUPYTER_PATH=str(root.parent / "jupyter")
    )
    assert done.returncode == 0, done.stderr
    return root


@pytest.fixture
def copy(project, tmp_path):
    return shutil.copytree(project, tmp_path / "moved")


def test_the_folder_holds_the_estimators_numbers_and_its_own_origin(project, finland):
    out = project / "out"
    files = {"report.html", "report.ipynb", "results.csv", "parameters.yaml", "manifest.json", "tables.xlsx"}
    files |= {"report.docx", *(f"figures/net_survival.{kind}" for kind in ("svg", "png", "pdf"))}
    assert files <= contents(out).keys()
    assert_word_matches_page(out)
    expected = ns.net_survival(ns.read_cohort(project / "data" / "patients.csv"), finland, "sex").summary(
        [1, 5, 30]
    )
    results = pd.read_csv(out / "results.csv")
    assert list(results.columns) == list(expected.columns)
    assert_allclose(results["estimate"][:6], expected["estimate"], rtol=1e-13)
    assert results["flag"][2] == "beyond follow-up"
    assert "<h1>007</h1>" in (out / "report.html").read_text(encoding="utf-8")
    manifest = json.loads((out / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["template"]) == (1, "net-survival")
    assert manifest["files"].keys() == contents(out).keys() - {"manifest.json"}
    assert manifest["inputs"][0]["source"] == "../data/patients.csv"
    assert not any(str(project.parent).encode() in content for content in contents(out).values())


def test_its_parameters_give_the_same_report_and_the_users_own_files_survive(copy):
    before = contents(copy / "out")
    (copy / "out" / "comments.txt").write_text("mine")
    ns.render("net-survival", copy / "out" / "parameters.yaml", copy / "out")
    after = contents(copy / "out")
    assert after.pop("comments.txt") == b"mine"
    assert after == before


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (None, ["-p", "data", "nowhere.csv"], "nowhere.csv"),
        (None, ["-p", "by", "stag"], "Did you mean 'stage'"),
        (None, ["-p", "tims", "5"], "Did you mean 'times'"),
        (None, ["-p", "times", "soon"], "`times` cannot be"),
        (None, ["-p", "keep", "{stage: [I"], "`keep` cannot be read"),
        (None, ["-p", "life_table", ""], "`life_table` is needed"),
        ({"exit_date": "1980-01-01"}, [], "column 'exit_date', row 5"),
        ({"status": "unknown"}, [], "column 'status', row 5"),
        ({"time": -1}, ["-p", "time_unit", "months"], "column 'time', row 5"),
        ({"time": 1}, ["-p", "time_unit", "years"], "time_unit"),
    ],
)
def test_bad_input_is_one_message_before_any_kernel(copy, capsys, monkeypatch, change, arguments, message):
    monkeypatch.setattr(render, "execute", lambda *_: pytest.fail("a kernel was started"))
    frame = small_registry()
    frame["time"] = (
        pd.to_datetime(frame["exit_date"]) - pd.to_datetime(frame["diagnosis_date"])
    ).dt.days // 30
    for column, value in (change or {}).items():
        frame.loc[3, column] = value
    frame.to_csv(copy / "data" / "patients.csv", index=False)
    before = contents(copy)
    status = main(
        ["report", "net-survival", "--params", str(copy / "p.yaml"), *arguments, "--out", str(copy / "out")]
    )
    error = capsys.readouterr().err
    assert (status, error.count("Error: ")) == (2, 1)
    assert message in error
    assert contents(copy) == before


def test_a_full_disk_leaves_the_earlier_report_and_nothing_else(copy, capsys, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(render, "write_manifest", full)
    before = contents(copy)
    assert main(["report", "net-survival", "--params", str(copy / "p.yaml"), "--out", str(copy / "out")]) == 1
    assert "No space left" in capsys.readouterr().err
    assert contents(copy) == before


def test_a_report_set_aside_by_a_killed_run_comes_back(copy):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    before = contents(copy)
    (copy / "out").rename(copy / f".out.{ended.pid}-0123abcd.previous")
    shutil.copytree(copy / "data", copy / f".out.{ended.pid}-0123abcd.partial")
    folders.clear_leftovers(copy / "out")
    assert contents(copy) == before


def test_a_folder_that_is_no_report_or_holds_an_input_is_never_replaced(copy):
    with pytest.raises(ns.InputError, match="is not a report"):
        ns.render("net-survival", None, copy / "data")
    shutil.copy(copy / "data" / "patients.csv", copy / "out")
    with pytest.raises(ns.InputError, match="lies in the folder"):
        ns.render(
            "net-survival",
            {"data": copy / "out" / "patients.csv", "life_table": "example:finland"},
            copy / "out",
        )


def test_verify_works_after_a_move_and_notices_one_changed_value(copy, capsys):
    assert main(["verify", str(copy / "out")]) == 0
    assert "identical, byte for byte" in capsys.readouterr().out
    frame = small_registry()
    frame.loc[(frame["status"] == "alive").idxmax(), "exit_date"] = "2013-12-30"
    frame.loc[frame["diagnosis_date"].idxmax(), "birth_date"] = "1920-01-01"
    frame.to_csv(copy / "data" / "patients.csv", index=False)
    assert main(["verify", str(copy / "out")]) == 1
    printed = capsys.readouterr().out
    assert "The input ../data/patients.csv (`data`) has changed" in printed
    assert "estimate was" in printed


def test_verify_notices_an_edited_result_and_refuses_other_folders(copy, capsys):
    results = copy / "out" / "results.csv"
    results.write_text(results.read_text().replace(",1.0,0.7", ",1.0,0.8", 1))
    (copy / "out" / "report.docx").write_bytes(b"edited")
    (copy / "out" / "figures" / "net_survival.pdf").unlink()
    assert main(["verify", str(copy / "out")]) == 1
    printed = capsys.readouterr().out
    assert "results.csv has 1 difference" in printed
    assert "report.docx has been changed" in printed and "net_survival.pdf has been changed" in printed
    assert main(["verify", str(copy / "data")]) == 2


def test_an_own_notebook_runs_with_its_own_parameter_and_is_run_by_verify_only_on_request(tmp_path, capsys):
    assert main(["new", "net-survival", str(tmp_path / "mine")]) == 0
    assert main(["new", "net-survival", str(tmp_path / "mine")]) == 2
    path, ran = tmp_path / "mine" / "net_survival.ipynb", tmp_path / "ran"
    notebook = nbformat.read(path, 4)
    notebook.cells = [*notebook.cells[:3], notebook.cells[-1]]
    notebook.cells[1].source += "\nregion = 'none'"
    notebook.cells.append(
        nbformat.v4.new_code_cell(f"open({str(ran)!r}, 'w').close()\nprint('<in>', region)")
    )
    nbformat.write(notebook, path)
    arguments = [
        "--params",
        str(path.with_name("parameters.yaml")),
        "-p",
        "region",
        "NO",
        "--out",
        str(tmp_path / "out"),
    ]
    assert main(["report", str(path), *arguments]) == 0
    assert "&lt;in&gt; NO" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    ran.unlink()
    assert (main(["verify", str(tmp_path / "out")]), ran.exists()) == (0, False)
    assert (main(["verify", str(tmp_path / "out"), "--run-notebook"]), ran.exists()) == (0, True)

    notebook.cells[2].source = "1 / 0"
    nbformat.write(notebook, path)
    capsys.readouterr()
    assert main(["report", str(path), *arguments]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_the_life_table_of_each_sex_is_found_from_the_parameter_file(tmp_path):
    (tmp_path / "p.yaml").write_text("life_table: {male: tables/m.csv, female: 'example:usa'}")
    template = Template.find("net-survival")
    job = Job.of(template, values_in_file(template, tmp_path / "p.yaml"))
    assert job.values(tmp_path / "out")["life_table"] == {"male": "../tables/m.csv", "female": "example:usa"}


def test_list_version_and_help(capsys):
    assert run("--version").stdout.split() == ["netsurv-nb", ns.__version__]
    assert main(["list"]) == 0
    assert all(name in printed for printed in [capsys.readouterr().out] for name in (*NAMES, "public:colon"))
    assert main(["report", "net-survival", "--help"]) == 0
    assert all(
        f"  {name} " in printed for printed in [capsys.readouterr().out] for name in MODEL.model_fields
    )


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("title", "007", "007"),
        ("title", "[draft]: yes", "[draft]: yes"),
        ("dead", "007", "007"),
        ("dead", "[1, 02, no]", [1, "02", "no"]),
        ("times", "1,5", [1, 5]),
        ("hybrid", "true", True),
        ("keep", "{country: NO, dx: {min: 1980-01-01}}", {"country": "NO", "dx": {"min": "1980-01-01"}}),
        ("keep", "{site: [18.10, 18.1]}", {"site": ["18.10", 18.1]}),
        ("life_table", "example:usa", "example:usa"),
    ],
)
def test_values_stay_as_typed_and_survive_a_parameter_file(name, text, value):
    assert parse_value(MODEL, name, text) == value
    assert parse_yaml(to_yaml({name: value}), "file") == {name: value}


@pytest.mark.parametrize(
    "value", ["1e5", "None", "a\nb", "Ålesund: #1", "", 1e-7, 1e22, [None, "null"], "1:30"]
)
def test_awkward_values_survive_a_parameter_file(value):
    assert parse_yaml(to_yaml({"x": value}), "file") == {"x": value}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("by: sex\nby: stage\n", "line 2 cannot be read: 'by' is given twice"),
        ("by: [sex\ntimes: 5\n", "line 2 cannot be read"),
        ("a: &a [1]\nb: *a\n", "aliases"),
        ("- sex\n", "names and values"),
        ("# data: patients.csv\n", "names and values"),
        ("by: !!python/object/apply:os.getcwd []\n", "cannot be read"),
    ],
)
def test_a_broken_parameter_file_is_explained(tmp_path, text, message):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(ns.InputError, match=message):
        read_mapping(tmp_path / "p.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_with_tabs_and_a_byte_order_mark(tmp_path, encoding):
    (tmp_path / "p.json").write_text(
        json.dumps({"title": "Å😀", "times": [1.50]}, indent="\t"), encoding=encoding
    )
    assert read_mapping(tmp_path / "p.json") == {"title": "Å😀", "times": [1.5]}
