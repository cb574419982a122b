"""On an awkward machine a command gives its result or one clear line."""

import os
import signal
import subprocess

import nbformat
import pytest
from command_line import COMMAND, ENVIRONMENT, run, small_registry, wait_until

from netsurv_nb.cli import main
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
    scratch, out = tmp_path / ("scratch" * 20), tmp_path / "out"
    scratch.mkdir()
    out.mkdir()
    where = "from netsurv_nb.data.catalogue import cache_folder\nprint(cache_folder())"
    path = notebook_of(tmp_path, where, SAVE)
    done = run("report", path, "--out", ".", cwd=out, TMPDIR=str(scratch), NETSURV_NB_DATA="data")
    # No progress bar either, since this is no terminal.
    assert (done.returncode, done.stdout, done.stderr) == (0, "report.html\n", "")
    assert f"<pre>{out / 'data'}\n" in (out / "report.html").read_text()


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
    with subprocess.Popen(
        [*COMMAND, "report", path, "--out", tmp_path / "out"],
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
        # A background shell hands down SIGINT as ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(lambda: list(tmp_path.glob(sign)))
        process.send_signal(signal.SIGINT)
        error = process.communicate(timeout=120)[1]
    assert (process.returncode, error) == (130, "Interrupted. No report was left half written.\n")
    assert os.listdir(tmp_path) == ["mine.ipynb"]
