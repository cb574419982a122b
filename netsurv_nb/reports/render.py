"""From a template and parameters to a finished report folder."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat

from netsurv_nb.data import catalogue
from netsurv_nb.display.word.writer import write_word
from netsurv_nb.messages import InputError, ReportError
from netsurv_nb.reports.execution import execute
from netsurv_nb.reports.folder import check_target, staged
from netsurv_nb.reports.headline import take_headline
from netsurv_nb.reports.job import Job, values_in_file
from netsurv_nb.reports.manifest import write_manifest
from netsurv_nb.reports.own_call import take_call
from netsurv_nb.reports.page import notebook_page
from netsurv_nb.reports.parameter_files import relative, to_yaml
from netsurv_nb.reports.templates import Template


def render(
    template: str | os.PathLike[str],
    parameters: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    progress: bool = False,
) -> Path:
    """Run a template and write its report folder.

    Parameters
    ----------
    template : str or path
        A name such as ``"net-survival"``, or the path of a notebook started with ``netsurv-nb new``.
    parameters : dict or path, optional
        Names and values, or the path of a YAML or JSON file. Without them the bundled example is used.
    out : path, optional
        The folder, by default ``reports/TEMPLATE``. An earlier report there is replaced only by a whole one.
    progress : bool, default False
        Whether to show a progress bar.

    Returns
    -------
    pathlib.Path
        The folder.
    """
    found = Template.find(template)
    given = parameters or {}
    values = given if isinstance(given, Mapping) else values_in_file(found, given)
    target = Path(out).expanduser() if out else Path("reports", found.path.stem if found.own else found.name)
    job = Job.of(found, values)
    check_target(target)
    # Bad input is refused here, before a kernel starts.
    found.analysis(job.parameters)
    run_job(job, target, progress)
    return target


def run_job(job: Job, target: Path, progress: bool = False) -> None:
    target = target.resolve()
    sources = [source for _, source in job.parameters.inputs() if not catalogue.is_name(source)]
    for source in [*sources, str(job.template.path)]:
        if Path(source).is_relative_to(target):
            raise InputError(
                f"{source} lies in the folder of the report, which is for sharing. Choose another folder.",
                "out",
            )
    origin, values = job.origin(target), job.values(target)
    with staged(target) as folder:
        beside = folder.parent == target.parent
        given = values if beside else job.parameters.model_dump() | dict(job.extra)
        notebook, read = execute(job.template, given, folder, progress)
        if not (folder / "results.csv").exists():
            raise ReportError(
                f"{job.template.path.name} wrote no results. Its last cell must call report.save()."
            )
        if job.origin(target) != origin:
            raise ReportError("An input changed while the report was being made. Run it again.")
        called, overridden = take_call(job, folder, target)
        if overridden:
            origin, values = called.origin(target) | overridden, called.values(target)
        analysis = job.template.analysis
        has_table = not catalogue.is_no_table(values.get("life_table"))
        purpose = (
            analysis.purpose
            if has_table
            else "The share of patients who are alive, whatever the others died of."
        )
        html = notebook_page(notebook, job.parameters.title or analysis.heading, purpose, has_table)
        texts = {
            "report.html": html,
            "report.ipynb": nbformat.writes(notebook) + "\n",
            "parameters.yaml": to_yaml(values),
        }
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8", newline="")
        # A user's notebook may write a Word file of its own.
        if not (folder / "report.docx").exists():
            write_word(folder / "report.docx", html, folder / "figures")
        further = [path for path in read if str(path) not in sources and not path.is_relative_to(target)]
        uses = {relative(str(path), target): catalogue.sha256(path) for path in further}
        write_manifest(folder, origin | {"uses": uses} | take_headline(folder))
