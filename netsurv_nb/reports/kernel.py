"""Starts the kernel of a report. If the process that wants the report is killed, it tidies up and ends."""

import logging
import os
import shutil
import sys
import threading
import time

import psutil

POLL_SECONDS = 0.2


def is_running(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _watch(owner: int, folders: list[str]) -> None:
    while is_running(owner):
        time.sleep(POLL_SECONDS)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    connection_file, owner, *temporary = sys.argv[1:]
    threading.Thread(target=_watch, args=(int(owner), temporary), daemon=True).start()
    # ipykernel's own watcher would end the process before the folders are removed.
    os.environ.pop("JPY_PARENT_PID", None)
    # Every shutdown starts with an interrupt, which a kernel still finishing its last reply logs as an error.
    logging.getLogger("IPKernelApp").addFilter(lambda record: "KeyboardInterrupt" not in str(record.msg))
    from ipykernel.kernelapp import launch_new_instance

    launch_new_instance(["-f", connection_file, "--HistoryManager.enabled=False"])
