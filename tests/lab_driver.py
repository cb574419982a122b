"""Starts `netsurv-nb lab` on this machine, and works a notebook in it as a user would."""

import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
PATIENCE_SECONDS = 180
LAPTOP = {"width": 1366, "height": 768}
SETTINGS = {
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyter-widgets/jupyterlab-manager/plugin": {"saveState": True},
}


@dataclass
class Server:
    address: str
    token: str
    folder: Path


def _started(process, runtime, log):
    """JupyterLab writes its address to a file once it listens."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        for path in runtime.glob("jpserver-*.json"):
            with suppress(ValueError):
                return json.loads(path.read_text())
        time.sleep(0.1)
    raise AssertionError(f"JupyterLab did not start:\n{log.read_text()}")


@contextmanager
def running_lab(scratch):
    """The server has settings of its own, in which the kernel python3 is one that cannot start."""
    folder, log, token = scratch / "work", scratch / "lab.log", secrets.token_hex(16)
    kernel = scratch / "data" / "kernels" / "python3" / "kernel.json"
    kernel.parent.mkdir(parents=True)
    kernel.write_text(json.dumps({"argv": ["another-python"], "display_name": "Other", "language": "python"}))
    for plugin, values in SETTINGS.items():
        path = scratch / "config/lab/user-settings" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    environment = os.environ | {
        "IPYTHONDIR": str(scratch / "ipython"),
        "JUPYTER_CONFIG_DIR": str(scratch / "config"),
        "JUPYTER_DATA_DIR": str(scratch / "data"),
        "JUPYTER_PREFER_ENV_PATH": "0",
        "JUPYTER_RUNTIME_DIR": str(scratch / "runtime"),
        "JUPYTER_TOKEN": token,
    }
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        # Nothing may be asked of any other host.
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    command = [sys.executable, "-m", "netsurv_nb", "lab", "--folder", str(folder), *options]
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        yield Server(f"http://127.0.0.1:{_started(process, scratch / 'runtime', log)['port']}", token, folder)
    finally:
        kernels = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(30)
        process.kill()
        process.wait()
        for child in kernels:
            with suppress(psutil.NoSuchProcess):
                child.kill()


@contextmanager
def running_notebook(browser, server, path="", viewport=LAPTOP):
    """A page in which the notebook, by default the one that `lab` opens, was run from the menu."""
    context = browser.new_context(viewport=viewport)
    context.set_default_timeout(PATIENCE_SECONDS * 1000)
    try:
        page = context.new_page()
        place = f"lab/workspaces/{Path(path).stem}/tree/{path}" if path else ""
        page.goto(f"{server.address}/{place}?token={server.token}")
        page.get_by_text("Python 3 (netsurv-nb) | Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
        yield page
    finally:
        context.close()
