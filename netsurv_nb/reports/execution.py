"""Runs a notebook with papermill, in a kernel of the current interpreter."""

import logging
import os
import re
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from netsurv_nb.data import catalogue
from netsurv_nb.messages import InputError, ReportError
from netsurv_nb.progress import tell
from netsurv_nb.reports.kernel import OPENED_VARIABLE, POLL_SECONDS
from netsurv_nb.reports.notebook_report import FOLDER_VARIABLE
from netsurv_nb.reports.templates import PACKAGE, Template

KERNEL_START_SECONDS = 300
# A socket's whole path may have 103 bytes on macOS, and 107 on Linux.
LONGEST_SOCKET_FOLDER = 90
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_OPENED, _ERRORS = "opened", "errors"


def _takes_sockets(folder: str) -> bool:
    return os.name == "posix" and len(os.fsencode(folder)) <= LONGEST_SOCKET_FOLDER


def _scratch() -> tempfile.TemporaryDirectory[str]:
    """A private folder for the kernel's sockets and its other small files."""
    if os.name == "posix" and not _takes_sockets(os.path.join(tempfile.gettempdir(), "tmp12345678")):
        with suppress(OSError):
            return tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True)
    return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


def _environment(folder: Path, template: Template, scratch: str) -> dict[str, str]:
    """The kernel works in another directory, so no path in its environment may be relative."""
    # One thread makes sums, and so every digit of the results, the same whatever the number of cores.
    environment = {**os.environ, FOLDER_VARIABLE: str(folder), "IPYTHONDIR": scratch, **_ONE_THREAD}
    paths = [str(template.path.parent)] if template.own else []
    if PACKAGE.parent.name not in ("site-packages", "dist-packages"):
        paths.append(str(PACKAGE.parent))
    paths += map(os.path.abspath, filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
    environment["PYTHONPATH"] = os.pathsep.join(paths)
    for name in (catalogue.CACHE_VARIABLE, "TMPDIR", "MPLCONFIGDIR", "XDG_CACHE_HOME"):
        if os.environ.get(name):
            environment[name] = str(Path(os.environ[name]).expanduser().absolute())
    return environment | ({OPENED_VARIABLE: os.path.join(scratch, _OPENED)} if template.own else {})


def _kernel_manager(folder: Path, template: Template, scratch: str) -> type[AsyncKernelManager]:
    launch = [
        sys.executable,
        "-m",
        "netsurv_nb.reports.kernel",
        "{connection_file}",
        str(os.getpid()),
        str(folder),
        scratch,
    ]

    class ThisInterpreter(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            self.connection_file = os.path.join(scratch, "kernel.json")
            if _takes_sockets(scratch):
                # Kernels that start together can pick the same free port; socket files cannot clash.
                self.transport, self.ip = "ipc", os.path.join(scratch, "kernel")

        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(argv=launch, language="python", display_name="Python 3")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            options |= {"env": _environment(folder, template, scratch), "cwd": str(folder)}
            with Path(scratch, _ERRORS).open("wb") as errors:
                await super().start_kernel(**options | {"stdout": subprocess.DEVNULL, "stderr": errors})

    return ThisInterpreter


def execute(
    template: Template, values: dict[str, Any], folder: Path, progress: bool
) -> tuple[NotebookNode, list[Path]]:
    """The executed notebook, and the user's files that it read.

    ``folder`` is the kernel's working directory, and gets the report's files.
    """
    running: Future[NotebookNode] = Future()

    def run() -> None:
        try:
            # ZeroMQ cannot use Windows's default loop. One left open keeps three files, and macOS allows 256.
            with closing(ensure_event_loop(prefer_selector_loop=True)):
                notebook = _run(template, values, folder, progress, scratch)
            running.set_result(notebook)
        except BaseException as error:
            running.set_exception(error)

    with _scratch() as scratch:
        # On the main thread nbclient would catch Ctrl-C, and report a dead kernel.
        threading.Thread(target=run, daemon=True).start()
        try:
            while not running.done():
                tell("Running the notebook")
                wait([running], POLL_SECONDS)
        finally:
            while not running.done():
                _kill_kernel(scratch)
                wait([running], POLL_SECONDS)
        return _without_run_details(running.result()), _files_read(template, folder, scratch)


def _kill_kernel(scratch: str) -> None:
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if scratch in child.cmdline():
                child.kill()


def _run(
    template: Template, values: dict[str, Any], folder: Path, progress: bool, scratch: str
) -> NotebookNode:
    notebook, name = template.notebook(), template.path.name
    notebook.metadata["kernelspec"] = {"name": "python3", "language": "python", "display_name": "Python 3"}
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    try:
        return papermill.execute_notebook(
            notebook,
            None,
            parameters=values,
            progress_bar={"desc": template.path.stem, "leave": False} if progress else False,
            start_timeout=KERNEL_START_SECONDS,
            kernel_manager_class=_kernel_manager(folder, template, scratch),
            store_widget_state=False,
            record_timing=False,
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == InputError.__name__:
            raise InputError(error.evalue) from None
        if error.ename.endswith("MemoryError"):
            raise MemoryError from None
        details = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback))
        cause = f"{error.ename}: {error.evalue}"
        raise ReportError(f"{name} failed in cell {error.exec_count} with {cause}", details) from None
    except DeadKernelError:
        raise ReportError(f"The kernel died while running {name}; memory may have run out.") from None
    except RuntimeError as error:
        errors = Path(scratch, _ERRORS)
        said = errors.read_text("utf-8", "replace").strip().splitlines() if errors.exists() else []
        remedy = "Check the free memory, and that `python -m ipykernel --version` works"
        if template.own:
            remedy += "; no file beside the notebook may be named like a Python module, as random.py is"
        raise ReportError(f"The kernel for {name} did not start ({[error, *said][-1]}). {remedy}.") from None


def _files_read(template: Template, folder: Path, scratch: str) -> list[Path]:
    """Those under the notebook's folder or named by a relative path, without the software's own."""
    if not template.own:
        return []
    home = template.path.parent
    software = (folder, scratch, PACKAGE, sys.prefix, sys.base_prefix, "/proc", "/sys")
    skipped = [place for place in (Path(one).resolve() for one in software) if not home.is_relative_to(place)]
    names = [Path(os.fsdecode(name)) for name in Path(scratch, _OPENED).read_bytes().split(b"\0")]
    near = {(folder / name).resolve() for name in names if not name.is_absolute()}
    for name in names:
        # A notebook in the home directory has caches and installed packages below it.
        parts = name.relative_to(home).parts if name.is_relative_to(home) else ()
        if parts and not any(part.startswith(".") or part.endswith("-packages") for part in parts):
            near.add(name)
    return sorted(path for path in near if path.is_file() and not any(map(path.is_relative_to, skipped)))


def _without_run_details(notebook: NotebookNode) -> NotebookNode:
    """Widget state can hold data, and papermill's own records hold times and paths."""
    for key in ("widgets", "papermill"):
        notebook.metadata.pop(key, None)
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        if "injected-parameters" in cell.metadata.get("tags", []):
            cell.id = "injected-parameters"
    return notebook
