"""On an awkward machine a command gives its result or one clear line."""

import errno
import gc
import os
import subprocess

import nbformat
import psutil
import pytest
from command_line import COMMAND, ENVIRONMENT, interrupt, run, small_registry, started, wait_until
from file_texts import readable

import netsurv_nb as ns
from netsurv_nb.cli import main
from netsurv_nb.progress import reported_to
from netsurv_nb.reports import faults
from netsurv_nb.reports.execution import execute
from netsurv_nb.reports.parameter_files import read_mapping
from netsurv_nb.reports.templates import Template

SAVE = "for name in ('results.csv', 'warnings.txt'): open(name, 'w').close()"


def notebook_of(folder, *sources):
    notebook = Template.find("net-survival").notebook()
    notebook.cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    notebook.cells += map(nbformat.v4.new_code_cell, sources)
    nbformat.write(notebook, folder / "mine.ipynb")
    return folder / "mine.ipynb"


def test_a_long_tmpdir_a_relative_data_folder_and_output_to_the_working_directory(tmp_path):
    scratch, out = tmp_path / ("scratch" * 15), tmp_path / "out"
    scratch.mkdir()
    out.mkdir()
    where = "from netsurv_nb.data.catalogue import cache_folder\nprint(cache_folder())"
    path = notebook_of(tmp_path, where, SAVE)
    done = run("report", path, "--out", ".", cwd=out, TMPDIR=str(scratch), NETSURV_NB_DATA="data")
    # No progress bar either, since this is no terminal.
    assert (done.returncode, done.stdout, done.stderr) == (0, "report.html\n", "")
    assert f"<pre>{out / 'data'}\n" in (out / "report.html").read_text(encoding="utf-8")


def test_check_redirected_under_a_windows_code_page_gives_a_parameter_file(tmp_path):
    small_registry().to_csv(tmp_path / "Łódź–é.csv", index=False)
    with (tmp_path / "p.yaml").open("wb") as file:
        environment = ENVIRONMENT | {"PYTHONIOENCODING": "cp1252"}
        subprocess.run(
            [*COMMAND, "check", "Łódź–é.csv"], stdout=file, cwd=tmp_path, env=environment, check=True
        )
    assert read_mapping(tmp_path / "p.yaml")["data"].endswith("Łódź–é.csv")


def test_too_little_memory_is_one_line_here_and_in_the_kernel(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("netsurv_nb.reports.check.check_file", lambda *_: bytes(2**60))
    path = notebook_of(tmp_path, "import numpy\nnumpy.zeros(2**57)")
    for arguments in (["check", "example:registry"], ["report", str(path), "--out", str(tmp_path / "out")]):
        assert main(arguments) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert line.startswith("Error: There is not enough memory.")


def test_a_kernel_that_dies_at_its_start_is_one_line(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "ipykernel.py").write_text("raise ImportError('broken here')")
    done = run("report", notebook_of(tmp_path / "mine", SAVE), "--out", "out", cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "did not start (ImportError: broken here)" in line
    assert os.listdir(tmp_path) == ["mine"]


@pytest.mark.parametrize("sign", [".out.*.partial", ".out.*.partial/running"], ids=["starting", "running"])
def test_ctrl_c_is_one_line_and_leaves_nothing(tmp_path, sign):
    path = notebook_of(tmp_path, "import time\nopen('running', 'w').close()\ntime.sleep(600)")
    with started("report", path, "--out", tmp_path / "out") as process:
        wait_until(lambda: list(tmp_path.glob(sign)))
        interrupt(process)
        error = process.communicate(timeout=120)[1]
    assert (process.returncode, error) == (130, "Interrupted. No report was left half written.\n")
    assert os.listdir(tmp_path) == ["mine.ipynb"]


def test_a_listener_stops_a_running_report(tmp_path):
    path = notebook_of(tmp_path, "import time\nopen('running', 'w').close()\ntime.sleep(600)")

    def stop(*_):
        if list(tmp_path.glob(".out.*.partial/running")):
            raise InterruptedError

    with reported_to(stop), pytest.raises(InterruptedError):
        ns.render(path, out=tmp_path / "out")
    assert os.listdir(tmp_path) == ["mine.ipynb"]


def test_no_file_is_read_or_written_in_the_systems_own_encoding(tmp_path):
    small_registry().assign(region=["Łódź", "Ålesund"] * 300).to_csv(tmp_path / "p.csv", index=False)
    (tmp_path / "b.yaml").write_text(
        "template: net-survival\nout: out\nlist: [{name: a, title: Łódź}]\n"
        "parameters: {data: p.csv, life_table: 'example:finland', by: region, also: []}\n",
        encoding="utf-8",
    )
    done = run("batch", "b.yaml", cwd=tmp_path, LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert done.returncode == 0, done.stderr
    for name in ("index.html", "results.csv", "a/report.html", "a/report.docx", "a/parameters.yaml"):
        assert "Łódź" in readable(name, (tmp_path / "out" / name).read_bytes())


def test_a_report_leaves_no_file_open(tmp_path):
    template, process = Template.find(notebook_of(tmp_path)), psutil.Process()
    open_files = process.num_handles if os.name == "nt" else process.num_fds
    gc.disable()
    try:
        counts = [execute(template, {}, tmp_path, False) and open_files() for _ in range(3)]
    finally:
        gc.enable()
    assert counts[2] <= counts[1]


def test_too_long_a_path_is_called_so(tmp_path, capsys, monkeypatch):
    assert main(["report", "net-survival", "--out", str(tmp_path / ("a" * 300))]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "too long for this system" in line
    monkeypatch.setattr(faults, "LONGEST_PATH", 247)
    as_on_windows = FileNotFoundError(errno.ENOENT, "No such file or directory", "C:" + "\\folder" * 40)
    assert "282 characters is too long" in faults.machine_fault(as_on_windows)
