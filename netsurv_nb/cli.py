"""The command line. Each command imports what it needs, so that --help and --version answer at once."""

import argparse
import io
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from netsurv_nb.messages import InputError, ReportError, suggestion
from netsurv_nb.reports.faults import machine_fault
from netsurv_nb.reports.startup import collect_less_garbage, skip_slow_import
from netsurv_nb.version import __version__

SUCCESS, FAILURE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A legacy console must not turn a dash in a message into a traceback.
            stream.reconfigure(errors="replace")
    options, further = _parser().parse_known_args(arguments)
    if further and options.run is not _lab:
        options.parser.error(f"unrecognised arguments: {' '.join(further)}")
    options.further, options.is_command = further, arguments is None
    skip_slow_import()
    collect_less_garbage()
    try:
        return int(options.run(options))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except ReportError as error:
        print(f"{error.details}\nError: {error}".strip(), file=sys.stderr)
        return FAILURE
    except (MemoryError, OSError) as error:
        print(f"Error: {machine_fault(error)}", file=sys.stderr)
        return FAILURE
    except KeyboardInterrupt:
        print("Interrupted. No report was left half written.", file=sys.stderr)
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="netsurv-nb", description="Net survival reports from cancer registry data."
    )
    parser.add_argument("--version", action="version", version=f"netsurv-nb {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, run: Callable[[argparse.Namespace], int], **options: Any
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=run.__doc__, description=run.__doc__, **options)
        added.set_defaults(run=run, parser=added)
        return added

    report = command("report", _report, add_help=False)
    report.add_argument(
        "template", nargs="?", metavar="TEMPLATE", help="a name from `list`, or your own notebook"
    )
    _add_parameter_options(report)
    report.add_argument("--out", metavar="DIR", help="the report's folder (default: reports/TEMPLATE)")
    report.add_argument(
        "-h", "--help", action="store_true", help="show this help and the template's parameters"
    )
    command("list", _list)
    fetch = command("fetch", _fetch)
    fetch.add_argument("names", nargs="*", metavar="NAME", help="such as public:colon (default: all)")
    new = command("new", _new)
    new.add_argument("template", metavar="TEMPLATE")
    new.add_argument("folder", metavar="DIR", type=Path)
    check = command("check", _check)
    check.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="patients, a life table, or a data set's name; several files of patients are stacked",
    )
    _add_parameter_options(check)
    batch = command("batch", _batch)
    batch.add_argument("file", metavar="FILE", type=Path, help="a template, its parameters and what to vary")
    batch.add_argument("--out", metavar="DIR", type=Path, help="the batch's folder; overrides the file")
    batch.add_argument("--jobs", type=int, help="reports made at once (default: one per core)")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    verify = command("verify", _verify)
    verify.add_argument("folder", metavar="DIR", type=Path, help="a report's or a batch's folder")
    verify.add_argument(
        "--run-notebook", action="store_true", help="run the report's own notebook; only if you trust it"
    )
    lab = command("lab", _lab, epilog="Further options, such as --no-browser or --port, go to JupyterLab.")
    app = command("app", _app)
    for opener in (lab, app):
        opener.add_argument(
            "--folder", metavar="DIR", type=Path, default=Path(), help="where to work (default: here)"
        )
    app.add_argument("--port", type=int, help="the port on this machine (default: the first free from 8866)")
    app.add_argument("--no-browser", action="store_true", help="only print the address")
    return parser


def _add_parameter_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--params", metavar="FILE", help="a YAML or JSON file of parameters")
    parser.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="one parameter; overrides the file",
    )


def _given_parameters(template_name: str, options: argparse.Namespace) -> dict[str, Any]:
    from netsurv_nb.reports.job import values_in_file
    from netsurv_nb.reports.parameter_files import parse_value
    from netsurv_nb.reports.templates import Template

    template = Template.find(template_name)
    values = values_in_file(template, options.params) if options.params else {}
    return values | {name: parse_value(template.analysis.model, name, text) for name, text in options.p}


def _report(options: argparse.Namespace) -> int:
    """Run a template and write its report folder. Without parameters, the bundled example is used."""
    if options.help:
        options.parser.print_help()
        if options.template:
            _print_parameters(options.template)
        return SUCCESS
    if not options.template:
        options.parser.error("name a template, such as net-survival")
    from netsurv_nb.reports.kernel_process import starting_early

    # A program that calls `main` has loaded the package already, and would gain nothing.
    with starting_early(options.template) if options.is_command else nullcontext():
        from netsurv_nb.reports.render import render

        given = _given_parameters(options.template, options)
        folder = render(options.template, given, options.out, progress=sys.stderr.isatty())
    for warning in (folder / "warnings.txt").read_text(encoding="utf-8").splitlines():
        print(f"Warning: {warning}", file=sys.stderr)
    for page in (folder / "report.html", folder / "public" / "index.html"):
        if page.exists():
            print(page)
    return SUCCESS


def _print_parameters(template_name: str) -> None:
    from netsurv_nb.reports.parameter_files import inline
    from netsurv_nb.reports.templates import Template

    print(f"\nparameters of {template_name}:")
    for name, field in Template.find(template_name).analysis.model.model_fields.items():
        default = "" if field.default in (None, [], {}) else f" Default: {inline(field.default)}."
        first = f"  {name:<22} "
        print(
            textwrap.fill(
                f"{field.description}{default}", 100, initial_indent=first, subsequent_indent=" " * 25
            )
        )


def _list(options: argparse.Namespace) -> int:
    """List the templates and the data sets known by name."""
    from netsurv_nb.data.catalogue import UN, data_sets, place_of
    from netsurv_nb.reports.templates import NAMES, analysis_class

    print("Templates:")
    for name in NAMES:
        print(f"  {name:<23}{analysis_class(name).purpose}")
    by_kind: dict[str, list[str]] = {}
    for name, data_set in data_sets().items():
        if name.startswith(UN):
            by_kind.setdefault("life tables of the United Nations, by name or M49 code", []).append(name)
        else:
            by_kind.setdefault(data_set.kind, []).append(f"{name} ({place_of(name)})".removesuffix(" ()"))
    for kind, names in by_kind.items():
        # A country's name is not broken over two lines.
        text = textwrap.fill("; ".join(name.replace(" ", "\0") for name in names), 98, break_on_hyphens=False)
        print(f"\nData sets, {kind}:", textwrap.indent(text.replace("\0", " "), "  "), sep="\n")
    return SUCCESS


def _fetch(options: argparse.Namespace) -> int:
    """Download the public data sets now, for working offline and for the tests."""
    from netsurv_nb.data import catalogue

    public = [name for name in catalogue.data_sets() if name.startswith("public:")]
    # One file holds all the UN's tables.
    names = [name if ":" in name else f"public:{name}" for name in options.names] or [*public, "un:Peru"]
    if unknown := [name for name in names if name not in public and not catalogue.un_code(name)]:
        raise InputError(f"There is no public data set '{unknown[0]}'. {suggestion(unknown[0], public)}")
    for name in names:
        print(f"{name:<17}{catalogue.locate(name, 'name')}", flush=True)
    return SUCCESS


def _new(options: argparse.Namespace) -> int:
    """Copy a template into DIR, with a commented parameter file to edit."""
    from netsurv_nb.reports.starter import start_project

    notebook, parameters = start_project(options.template, options.folder)
    print(
        f"Edit {parameters}, and the notebook if you wish. Then run:\n"
        f'  netsurv-nb report "{notebook}" --params "{parameters}"'
    )
    return SUCCESS


def _check(options: argparse.Namespace) -> int:
    """Show how a file is understood, list its problems, and print a parameter file to start from."""
    from netsurv_nb.reports.check import check_file

    given = _given_parameters("net-survival", options)
    text, usable = check_file(
        options.files[0], given | {"data": options.files} if options.files[1:] else given
    )
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        # Redirected, this is a parameter file, and those are UTF-8 whatever the system's code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    print(text)
    return SUCCESS if usable else BAD_INPUT


def _batch(options: argparse.Namespace) -> int:
    """Make many reports, with an index page and one combined results.csv."""
    from netsurv_nb.reports.batch import run_batch
    from netsurv_nb.reports.batch_file import read_batch

    batch = read_batch(options.file)
    batch = replace(batch, out=options.out or batch.out)
    outcomes = run_batch(batch, options.jobs, options.scheduler)
    errors = {name: outcome.error for name, outcome in outcomes.items() if outcome.error}
    for name, error in errors.items():
        print(f"Failed: {batch.reports[name].label}. {error}", file=sys.stderr)
    totals = Counter(outcome.status for outcome in outcomes.values())
    print(", ".join(f"{number} {status}" for status, number in totals.items()))
    print(batch.out / "index.html")
    return FAILURE if errors else SUCCESS


def _verify(options: argparse.Namespace) -> int:
    """Check a report's inputs, run it again and compare the numbers."""
    from netsurv_nb.reports.verify import verdicts

    status = SUCCESS
    for folder, verdict in verdicts(options.folder, options.run_notebook):
        if verdict.preface:
            print(f"{folder}: {verdict.preface}")
        print(f"{folder}: {verdict.summary}")
        print(textwrap.indent("\n".join(verdict.problems + verdict.changes + verdict.remarks), "  "))
        status = FAILURE if verdict.problems or verdict.changes else status
    return status


def _lab(options: argparse.Namespace) -> int:
    """Open the explorer and the course in JupyterLab."""
    from netsurv_nb.widgets.lab import launch

    return launch(options.folder, options.further)


def _app(options: argparse.Namespace) -> int:
    """Open the explorer in the browser, already running."""
    from netsurv_nb.widgets.app import serve

    return serve(options.folder, options.port, open_browser=not options.no_browser)
