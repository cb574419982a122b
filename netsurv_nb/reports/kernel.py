"""The program that a `KernelProcess` runs. If the process that wants the report is killed, it tidies up and ends."""

import importlib.util
import logging
import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from netsurv_nb.reports.startup import collect_less_garbage, embed_fonts_faster

POLL_SECONDS = 0.2
# Both lie in the scratch folder. The second holds the path of the report's folder.
CONNECTION_FILE, FOLDER_FILE = "kernel.json", "folder"
# Set in a kernel that `render` starts: the folder in which the report is being made.
FOLDER_VARIABLE = "NETSURV_NB_REPORT_FOLDER"
# Set for a user's own notebook: the file in which to list what the kernel opens.
OPENED_VARIABLE = "NETSURV_NB_OPENED_FILES"


def is_running(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        # Windows and macOS tell nothing of another user's process.
        return True


def _folder(scratch: str) -> str:
    """The report's folder, or nothing while that is not known."""
    with suppress(OSError):
        return os.fsdecode(Path(scratch, FOLDER_FILE).read_bytes())
    return ""


def _watch(owner: int, scratch: str) -> None:
    while is_running(owner):
        time.sleep(POLL_SECONDS)
    # Windows removes no folder that a process works in.
    os.chdir(os.sep)
    for folder in filter(None, [_folder(scratch), scratch]):
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _list_opened(listing: str) -> None:
    log, seen = os.open(listing, os.O_WRONLY | os.O_CREAT), set()

    def note(event: str, details: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(details[0], int) or details[2] & (os.O_WRONLY | os.O_RDWR):
            return
        path = os.fsdecode(details[0])
        if path not in seen:
            seen.add(path)
            with suppress(ValueError):
                path = importlib.util.source_from_cache(path)
            os.write(log, os.fsencode(path) + b"\0")

    # Compiled copies would litter the user's folder, and can outlive a quick edit of their source.
    sys.dont_write_bytecode = True
    sys.addaudithook(note)


if __name__ == "__main__":
    template, owner, scratch = sys.argv[1:]
    is_shipped = OPENED_VARIABLE not in os.environ
    watcher = threading.Thread(target=_watch, args=(int(owner), scratch), daemon=True)
    watcher.start()
    # ipykernel's own watcher would end the process before the folders are removed.
    os.environ.pop("JPY_PARENT_PID", None)
    # Every shutdown starts with an interrupt, which a kernel still finishing its last reply logs as an error.
    logging.getLogger("IPKernelApp").addFilter(lambda record: "KeyboardInterrupt" not in str(record.msg))
    if is_shipped:
        # A user's own cells may leave a file open, which only a collection at the exit would close.
        collect_less_garbage()
        embed_fonts_faster()
    # Nobody debugs this kernel, and ipykernel starts faster without its debugger.
    sys.modules.setdefault("debugpy", None)  # type: ignore[arg-type]
    from ipykernel.kernelapp import launch_new_instance

    if is_shipped:
        # A user's own notebook may set things up before it imports the package, so that is left to it.
        importlib.import_module("netsurv_nb.reports.notebook_report").analysis_class(template)
    # The owner writes a line when the connection file is ready. Without one it has died, and the watcher tidies up.
    if not sys.stdin.readline():
        watcher.join()
    os.environ[FOLDER_VARIABLE] = _folder(scratch)
    os.chdir(_folder(scratch))
    if not is_shipped:
        _list_opened(os.environ.pop(OPENED_VARIABLE))
    launch_new_instance(["-f", os.path.join(scratch, CONNECTION_FILE), "--HistoryManager.enabled=False"])
