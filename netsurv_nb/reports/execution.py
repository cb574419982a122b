"""Runs a notebook with papermill, in a kernel of the current interpreter."""

import logging
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from netsurv_nb.messages import InputError, ReportError
from netsurv_nb.reports.notebook_report import FOLDER_VARIABLE
from netsurv_nb.reports.templates import PACKAGE, Template

KERNEL_START_SECONDS = 300
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def _kernel_manager(folder: Path, template: Template, scratch: str) -> type[AsyncKernelManager]:
    # One thread makes sums, and so every digit of the results, the same whatever the number of cores.
    environment = {FOLDER_VARIABLE: str(folder), "IPYTHONDIR": scratch, **_ONE_THREAD}
    paths = [str(template.path.parent)] if template.own else []
    if PACKAGE.parent.name not in ("site-packages", "dist-packages"):
        paths.append(str(PACKAGE.parent))
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [*paths, os.environ.get("PYTHONPATH")]))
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
            if os.name == "posix":
                # Kernels that start together can pick the same free port; socket files cannot clash.
                self.transport, self.ip = "ipc", os.path.join(scratch, "kernel")

        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(argv=launch, language="python", display_name="Python 3")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(
                **options
                | {"env": os.environ | environment, "cwd": str(folder), "stdout": subprocess.DEVNULL}
            )

    return ThisInterpreter


def execute(template: Template, values: dict[str, Any], folder: Path, progress: bool) -> NotebookNode:
    """The executed notebook. ``folder`` is the kernel's working directory, and gets the report's files."""
    notebook = template.notebook()
    notebook.metadata["kernelspec"] = {"name": "python3", "language": "python", "display_name": "Python 3"}
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            executed = papermill.execute_notebook(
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
        details = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback))
        cause = f"{error.ename}: {error.evalue}"
        raise ReportError(
            f"{template.path.name} failed in cell {error.exec_count} with {cause}", details
        ) from None
    except DeadKernelError:
        raise ReportError(
            f"The kernel died while running {template.path.name}; memory may have run out."
        ) from None
    return _without_run_details(executed)


def _without_run_details(notebook: NotebookNode) -> NotebookNode:
    """Widget state can hold data, and papermill's own records hold times and paths."""
    for key in ("widgets", "papermill"):
        notebook.metadata.pop(key, None)
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        if "injected-parameters" in cell.metadata.get("tags", []):
            cell.id = "injected-parameters"
    return notebook
