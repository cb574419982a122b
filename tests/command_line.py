"""Runs the command line as a user would."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from netsurv_nb.data.catalogue import BUNDLED

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "netsurv_nb"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def run(*arguments, cwd=None, **environment):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT | environment, capture_output=True, text=True, timeout=900
    )


def started(*arguments):
    """A running command that listens for Ctrl-C, which a background shell hands down as ignored."""
    listening = None if os.name == "nt" else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True, preexec_fn=listening)


def interrupt(process):
    if os.name == "nt":
        process.kill()
        pytest.skip("Windows cannot send Ctrl-C to one process alone")
    process.send_signal(signal.SIGINT)


def small_registry(rows=600):
    return pd.read_csv(BUNDLED / "registry.csv.gz", nrows=rows)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value
