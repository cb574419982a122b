"""Starts the process of a report's kernel. It loads the package and then waits to be told the report's folder.

Loading takes longer than most analyses. The command line therefore starts this process first, and it loads while the
command itself does. For that to help, this module must import nothing slow.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jupyter_client.launcher import launch_kernel

from netsurv_nb.reports.kernel import FOLDER_FILE, OPENED_VARIABLE
from netsurv_nb.reports.templates import NAMES, PACKAGE

# A socket's whole path may have 103 bytes on macOS, and 107 on Linux.
LONGEST_SOCKET_FOLDER = 90
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# The first is the catalogue's CACHE_VARIABLE. Importing it would load pandas.
_PATH_VARIABLES = ("NETSURV_NB_DATA", "TMPDIR", "MPLCONFIGDIR", "XDG_CACHE_HOME")
_started_early: dict[str, "KernelProcess"] = {}


def takes_sockets(folder: str) -> bool:
    return os.name == "posix" and len(os.fsencode(folder)) <= LONGEST_SOCKET_FOLDER


def _scratch() -> tempfile.TemporaryDirectory[str]:
    """A private folder for the kernel's sockets and its other small files."""
    if os.name == "posix" and not takes_sockets(os.path.join(tempfile.gettempdir(), "tmp12345678")):
        with suppress(OSError):
            return tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True)
    return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


class KernelProcess:
    """``own_notebook`` is the path of a user's notebook, if that is to run in place of the shipped ``template``."""

    def __init__(self, template: str, own_notebook: Path | None = None, folder: Path | None = None) -> None:
        self._scratch = _scratch()
        self.scratch = Path(self._scratch.name)
        self.errors, self.opened = self.scratch / "errors", self.scratch / "opened"
        if folder:
            self.work_in(folder)
        command = [
            sys.executable,
            "-m",
            "netsurv_nb.reports.kernel",
            template,
            str(os.getpid()),
            str(self.scratch),
        ]
        with self.errors.open("wb") as errors:
            self.process = launch_kernel(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=errors.fileno(),
                env=self._environment(own_notebook),
                cwd=str(self.scratch),
            )

    def _environment(self, own_notebook: Path | None) -> dict[str, str]:
        """The kernel works in another directory, so no path in its environment may be relative."""
        # One thread makes sums, and so every digit of the results, the same whatever the number of cores.
        environment = {**os.environ, "IPYTHONDIR": str(self.scratch), **_ONE_THREAD}
        paths = [str(own_notebook.parent)] if own_notebook else []
        if PACKAGE.parent.name not in ("site-packages", "dist-packages"):
            paths.append(str(PACKAGE.parent))
        paths += map(os.path.abspath, filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
        environment["PYTHONPATH"] = os.pathsep.join(paths)
        for name in filter(os.environ.get, _PATH_VARIABLES):
            environment[name] = str(Path(os.environ[name]).expanduser().absolute())
        return environment | ({OPENED_VARIABLE: str(self.opened)} if own_notebook else {})

    def work_in(self, folder: Path) -> None:
        (self.scratch / FOLDER_FILE).write_bytes(os.fsencode(folder))

    def become_kernel(self) -> None:
        assert self.process.stdin is not None
        # If it has died, the wait for its first answer says so.
        with suppress(OSError), self.process.stdin as pipe:
            pipe.write(b"\n")

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()
        self._scratch.cleanup()


@contextmanager
def starting_early(template: str) -> Iterator[None]:
    """The first report of that shipped template within this block gets a process that was started here."""
    if template in NAMES:
        _started_early[template] = KernelProcess(template)
    try:
        yield
    finally:
        if unused := _started_early.pop(template, None):
            unused.close()


def kernel_process(template: str, own_notebook: Path | None, folder: Path) -> KernelProcess:
    if own_notebook is None and (early := _started_early.pop(template, None)):
        early.work_in(folder)
        return early
    return KernelProcess(template, own_notebook, folder)
