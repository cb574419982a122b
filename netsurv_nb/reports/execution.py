"""Runs a notebook with papermill, in a kernel of the current interpreter."""

import logging
import os
import re
import sys
import threading
from concurrent.futures import Future, wait
from contextlib import closing
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.connect import KernelConnectionInfo
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from netsurv_nb.messages import InputError, ReportError
from netsurv_nb.progress import tell
from netsurv_nb.reports.kernel import CONNECTION_FILE, POLL_SECONDS
from netsurv_nb.reports.kernel_process import KernelProcess, kernel_process, takes_sockets
from netsurv_nb.reports.templates import PACKAGE, Template

KERNEL_START_SECONDS = 300


def _kernel_manager(kernel: KernelProcess) -> type[AsyncKernelManager]:
    class Started(LocalProvisioner):
        async def launch_kernel(self, cmd: list[str], **_: Any) -> KernelConnectionInfo:
            """Take over the process that is waiting, in place of starting one."""
            kernel.become_kernel()
            # On POSIX the process leads a group of its own.
            self.process, self.pid, self.pgid = kernel.process, kernel.process.pid, kernel.process.pid
            return self.connection_info

    class ThisInterpreter(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            self.connection_file = str(kernel.scratch / CONNECTION_FILE)
            if takes_sockets(str(kernel.scratch)):
                # Kernels that start together can pick the same free port; socket files cannot clash.
                self.transport, self.ip = "ipc", str(kernel.scratch / "kernel")
            self.provisioner = Started(kernel_id=None, kernel_spec=self.kernel_spec, parent=self)

        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(argv=[sys.executable], language="python", display_name="Python 3")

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
                notebook = _run(template, values, progress, kernel)
            running.set_result(notebook)
        except BaseException as error:
            running.set_exception(error)

    with closing(kernel_process(template.name, template.path if template.own else None, folder)) as kernel:
        # On the main thread nbclient would catch Ctrl-C, and report a dead kernel.
        threading.Thread(target=run, daemon=True).start()
        try:
            while not running.done():
                tell("Running the notebook")
                wait([running], POLL_SECONDS)
        finally:
            while not running.done():
                kernel.process.kill()
                wait([running], POLL_SECONDS)
        return _without_run_details(running.result()), _files_read(template, folder, kernel)


def _run(template: Template, values: dict[str, Any], progress: bool, kernel: KernelProcess) -> NotebookNode:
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
            kernel_manager_class=_kernel_manager(kernel),
            # A user's own cells may leave a file open, which only an orderly end would close.
            shutdown_kernel="graceful" if template.own else "immediate",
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
        said = kernel.errors.read_text("utf-8", "replace").strip().splitlines()
        remedy = "Check the free memory, and that `python -m ipykernel --version` works"
        if template.own:
            remedy += "; no file beside the notebook may be named like a Python module, as random.py is"
        raise ReportError(f"The kernel for {name} did not start ({[error, *said][-1]}). {remedy}.") from None


def _files_read(template: Template, folder: Path, kernel: KernelProcess) -> list[Path]:
    """Those under the notebook's folder or named by a relative path, without the software's own."""
    if not template.own:
        return []
    home = template.path.parent
    software = (folder, kernel.scratch, PACKAGE, sys.prefix, sys.base_prefix, "/proc", "/sys")
    skipped = [place for place in (Path(one).resolve() for one in software) if not home.is_relative_to(place)]
    names = [Path(os.fsdecode(name)) for name in kernel.opened.read_bytes().split(b"\0")]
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
