"""Batches: what they expand to, how they fail and resume, and that Dask gives the same numbers."""

import json
import os
import re
import subprocess
import unicodedata

import lxml.html
import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest
from command_line import (
    COMMAND,
    ENVIRONMENT,
    ROOT,
    contents,
    interrupt,
    run,
    small_registry,
    started,
    wait_until,
)
from file_texts import readable

import netsurv_nb as ns
from netsurv_nb.cli import main
from netsurv_nb.reports.batch import run_batch
from netsurv_nb.reports.batch_file import read_batch
from netsurv_nb.reports.kernel import is_running
from netsurv_nb.reports.templates import Template
from netsurv_nb.simulate.study import run_study

BASE = "template: short.ipynb\nparameters: {data: patients.csv, life_table: 'example:finland', times: [5], also: []}\n"


@pytest.fixture
def batch_file(tmp_path):
    """Writes a batch file beside 600 patients and a user's notebook that draws nothing."""
    small_registry().to_csv(tmp_path / "patients.csv", index=False)
    notebook = Template.find("net-survival").notebook()
    cells = ['import netsurv_nb as ns\nreport = ns.analyse("net-survival", globals())', "report.save()"]
    notebook.cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    notebook.cells += map(nbformat.v4.new_code_cell, cells)
    nbformat.write(notebook, tmp_path / "short.ipynb")

    def write(text, base=BASE):
        (tmp_path / "batch.yaml").write_text(f"{base}out: out\n{text}\n", encoding="utf-8")
        return tmp_path / "batch.yaml"

    return write


def kernels(process):
    found = []
    for child in psutil.Process(process).children(recursive=True):
        try:
            if "netsurv_nb.reports.kernel" in child.cmdline():
                found.append(child)
        except psutil.Error:
            continue
    return found


def test_list_grid_and_column_multiply_and_keep_is_merged(batch_file):
    text = "list: [{name: young, keep: {age_group: 15-54}}, {standard: icss2}]\n"
    text += "grid: {keep.stage: [I, [II, III]]}\ncolumn: sex"
    reports = read_batch(batch_file(text)).reports
    assert len(reports) == 8
    chosen = reports["young-stage-II-III-sex-male"].values
    assert chosen["keep"] == {"age_group": "15-54", "stage": ["II", "III"], "sex": ["male"]}
    assert chosen["title"] == "Net survival: young, stage II + III, male"


def test_any_name_gives_a_folder_of_its_own_inside_the_batch(batch_file):
    names = ["a/b", "a b", "A B", "../..", "CON", "<script>", "Ålesund", "長" * 200, "index.html"]
    # A device of Windows, and one letter that Unicode has twice.
    names += ["COM¹", "\uf900", "\u8c48"]
    folders = list(
        read_batch(
            batch_file(f"list: {json.dumps([{'name': name} for name in names], ensure_ascii=False)}")
        ).reports
    )
    assert len({unicodedata.normalize("NFD", folder.casefold()) for folder in folders}) == len(names)
    assert not {"CON", "COM¹"} & set(folders)
    assert all(folder.replace("-", "").isalnum() and len(folder.encode()) < 80 for folder in folders)
    assert "Ålesund" in folders


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grd: {by: [sex]}", "Did you mean 'grid'"),
        ("", "needs a `template`, and a `list`"),
        ("grid: {standrd: [icss1]}", "Did you mean 'standard'"),
        ("grid: {standard: icss1}", "give each parameter a list"),
        ("grid: {seed: [1, 1]}", "asks twice"),
        ("column: id", "not identifiers"),
        (f"grid: {{seed: {list(range(200))}, min_patients: {list(range(200))}}}", "the limit is 10,000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_batch_file_is_explained(batch_file, text, message):
    with pytest.raises(ns.InputError, match=message):
        read_batch(batch_file(text))


def test_a_failure_is_listed_and_a_second_run_makes_only_what_changed(batch_file, tmp_path, finland):
    small_registry(300).to_csv(tmp_path / "second.csv", index=False)
    path = batch_file(
        "list: [{name: '=1+1'}, {name: <b>late, data: late.csv}, {name: second, data: second.csv, conditional_on: 1}]"
    )
    first, out = run("batch", path), tmp_path / "out"
    assert (first.returncode, first.stdout.splitlines()[0]) == (1, "2 made, 1 failed")
    assert "Failed: <b>late" in first.stderr
    assert "&lt;b&gt;late was not made" in (out / "index.html").read_text(encoding="utf-8")
    assert (out / "index.html").read_text(encoding="utf-8").count(
        "Conditional net survival, after surviving 1 year"
    ) == 1
    combined = pd.read_csv(out / "results.csv")
    assert combined["name"].tolist() == ["'=1+1", "second"]
    alone = ns.net_survival(ns.read_cohort(tmp_path / "second.csv"), finland, conditional_on=1).summary([5])
    np.testing.assert_allclose(combined["estimate"][1], alone["estimate"])

    stamp = (out / "1-1" / "report.html").stat().st_mtime_ns
    for name in ("late.csv", "second.csv"):
        small_registry(400).to_csv(tmp_path / name, index=False)
    second = run("batch", path)
    assert (second.returncode, second.stdout.splitlines()[0], second.stderr) == (0, "1 unchanged, 2 made", "")
    assert (out / "1-1" / "report.html").stat().st_mtime_ns == stamp
    assert pd.read_csv(out / "results.csv")["estimate"][2] != combined["estimate"][1]


def test_a_report_is_made_again_when_a_module_or_a_file_that_its_notebook_read_changes(batch_file, tmp_path):
    notebook = nbformat.read(tmp_path / "short.ipynb", 4)
    source = "import settings\ntimes = [settings.TIME, int(open('../../time.txt').read())]"
    notebook.cells.insert(-2, nbformat.v4.new_code_cell(source))
    nbformat.write(notebook, tmp_path / "short.ipynb")
    batch = read_batch(batch_file("list: [{name: a}]"))
    (tmp_path / "time.txt").write_text("5")
    for name, text, status, times in [
        ("settings.py", "TIME = 1", "made", [1, 5]),
        ("unused.py", "", "unchanged", [1, 5]),
        ("settings.py", "TIME = 2", "made", [2, 5]),
        ("time.txt", "6", "made", [2, 6]),
    ]:
        (tmp_path / name).write_text(text)
        assert run_batch(batch)["a"].status == status
        assert pd.read_csv(tmp_path / "out" / "results.csv")["time"].tolist() == times
    uses = json.loads((tmp_path / "out" / "a" / "manifest.json").read_text())["uses"]
    assert list(uses) == ["../../settings.py", "../../time.txt"]


def test_a_failure_quotes_its_cell_on_the_terminal_and_in_no_file(batch_file, tmp_path, capsys):
    frame = small_registry()
    frame.loc[3, "birth_date"] = "2031-07-19"
    frame.to_csv(tmp_path / "bad.csv", index=False)
    notebook = nbformat.read(tmp_path / "short.ipynb", 4)
    source = "float(open(data).readlines()[1])"
    notebook.cells.append(nbformat.v4.new_code_cell(f"seed == 2 and {source}"))
    nbformat.write(notebook, tmp_path / "short.ipynb")
    path = batch_file("list: [{name: input, data: bad.csv}, {name: cell, seed: 2}, {name: sound}]")
    assert main(["batch", str(path), "--jobs", "1"]) == 1
    printed, files = capsys.readouterr(), contents(tmp_path / "out")
    assert "2 failed, 1 made" in printed.out
    for cell in ("2031-07-19", frame["birth_date"][0]):
        assert cell in printed.err
        assert [name for name, content in files.items() if cell in readable(name, content)] == []


def at_risk_in(out):
    return pd.read_csv(out / "results.csv").query("time == 0")["at_risk"].tolist()


def test_a_small_remainder_rounds_the_counts_of_every_report(batch_file, tmp_path):
    small_registry(598).assign(site=["b"] * 2 + ["a"] * 596).to_csv(tmp_path / "patients.csv", index=False)
    out, text = tmp_path / "out", "list: [{name: all}, {name: most, keep: {site: a}}]"
    for setting, sizes, said in (
        ("min_patients: 0", [598, 596], "2 reports finished.</p><p>"),
        ("min_patients: 5", [600, 595], "Counts are rounded to the nearest 5"),
        ("round_counts: 1", [598, 596], "In all and most: <code>round_counts</code> is 1"),
    ):
        path = batch_file(text, BASE.replace("times: [5]", f"times: [0, 5], {setting}"))
        assert main(["batch", str(path), "--jobs", "1"]) == 0
        assert at_risk_in(out) == sizes
        assert said in (out / "index.html").read_text(encoding="utf-8")


def test_a_group_that_only_one_report_finds_small_rounds_its_siblings_too(batch_file, tmp_path):
    """No piece of the file is small, but one report's own rule suppresses an age band."""
    small_registry(598).to_csv(tmp_path / "patients.csv", index=False)
    text = "list: [{name: all}, {name: sexes, by: sex, standard: icss1, min_per_age_band: 200}]"
    batch = read_batch(batch_file(text, BASE.replace("times: [5]", "times: [0, 5]")))
    assert {one.status for one in run_batch(batch, 1).values()} == {"made"}
    assert at_risk_in(tmp_path / "out")[0] == 600
    assert {one.status for one in run_batch(batch, 1).values()} == {"unchanged"}


def test_the_index_has_a_column_for_each_time_and_verify_guards_it(batch_file, tmp_path, capsys):
    path = batch_file("list: [{name: short, times: [1]}, {name: long}]")
    assert main(["batch", str(path), "--jobs", "1"]) == 0
    out = tmp_path / "out"
    index, estimates = (
        (out / "index.html").read_text(encoding="utf-8"),
        pd.read_csv(out / "results.csv")["estimate"],
    )
    assert re.findall(r">(At \d years?)<", index) == ["At 1 year", "At 5 years"]
    cells = re.findall(r'<td class="ns-number[^>]*>([^ <]*)', index)
    assert cells == [f"{estimates[0]:.1%}", "–", "–", f"{estimates[1]:.1%}"]

    (out / "index.html").write_text("edited")
    (out / "results.csv").write_text((out / "results.csv").read_text().replace("short,short", "short,long"))
    capsys.readouterr()
    assert main(["verify", str(out)]) == 1
    printed = capsys.readouterr().out
    assert printed.count(": reproduced") == 2
    assert "index.html has been changed" in printed
    assert "Its rows differ from the reports' own for short." in printed


def test_the_index_speaks_of_the_result_in_the_reports_words(batch_file, tmp_path):
    frame = small_registry(4000)
    frame.assign(sex=frame["sex"].map({"male": 1, "female": 2}), arm=["=a", "b"] * 2000).to_csv(
        tmp_path / "patients.csv", index=False
    )
    notebook = nbformat.read(tmp_path / "short.ipynb", 4)
    call = "report.use(ns.net_survival(report.cohort, report.life_table, 'arm', standard='icss1'))"
    notebook.cells.insert(-1, nbformat.v4.new_code_cell(call))
    nbformat.write(notebook, tmp_path / "short.ipynb")
    own = "sex_codes: {male: 1, female: 2}, keep: {sex: 2}, labels: {arm: {b: <i>Placebo}}, also"
    assert main(["batch", str(batch_file("column: sex", BASE.replace("also", own)))]) == 0
    index = lxml.html.parse(tmp_path / "out" / "index.html")
    first, *groups = ([cell.text_content() for cell in row] for row in index.iterfind(".//tbody/tr"))
    assert first[0].startswith("FemaleAge-standardised net survival (Pohar Perme)")
    estimates = pd.read_csv(tmp_path / "out" / "results.csv").query("measure == 'net_survival'")["estimate"]
    assert [(words, cell.split()[0]) for words, cell in groups] == [
        (words, f"{estimate:.1%}")
        for words, estimate in zip(["Arm =a", "<i>Placebo"], estimates, strict=True)
    ]


@pytest.mark.parametrize("stop", [subprocess.Popen.kill, interrupt], ids=["killed", "interrupted"])
def test_a_stopped_batch_leaves_no_kernel_and_no_half_written_report(batch_file, tmp_path, stop):
    with started("batch", batch_file("column: stage"), "--jobs", "2") as process:
        running = wait_until(lambda: len(found := kernels(process.pid)) >= 2 and found)
        stop(process)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    wait_until(lambda: not any(is_running(kernel.pid) for kernel in running), 60)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["batch.json"]


@pytest.fixture
def cluster(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), str(ROOT / "tests")]))
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
        yield local


def draw(rng):
    return rng.random()


def test_dask_gives_the_same_numbers_even_if_a_worker_is_killed(batch_file, tmp_path, cluster):
    path = batch_file("grid: {keep.stage: [I, II, III, IV]}")
    assert run("batch", path, "--out", tmp_path / "local", "--jobs", "1").returncode == 0
    command = [*COMMAND, "batch", str(path), "--scheduler", cluster.scheduler_address]
    with subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.DEVNULL) as process:
        worker = next(iter(cluster.workers.values())).pid
        kernel = wait_until(lambda: kernels(worker))[0]
        psutil.Process(worker).kill()
        assert process.wait(600) == 0
    wait_until(lambda: not is_running(kernel.pid), 60)
    assert contents(tmp_path / "out") == contents(tmp_path / "local")

    alone = run_study(draw, 25, seed=3, jobs=1)
    assert len(set(alone)) == 25
    assert (
        run_study(draw, 25, seed=3, jobs=2)
        == run_study(draw, 25, 3, scheduler=cluster.scheduler_address)
        == alone
    )
