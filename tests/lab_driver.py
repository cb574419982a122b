"""Starts `netsurv-nb lab` or `app` on this machine, and opens its pages as a user would."""

import json
import os
import re
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
PATIENCE_SECONDS = 120
LAPTOP = {"width": 1366, "height": 768}
COUNT_CONNECTIONS = """
window.connections = 0;
WebSocket = class extends WebSocket {
    constructor(...given) { super(...given); window.connections += 1; }
};
"""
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
    """The address and the token. Once they listen, JupyterLab writes these to a file, and the app prints them."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        for path in runtime.glob("jpserver-*.json"):
            with suppress(ValueError):
                told = json.loads(path.read_text())
                return f"http://127.0.0.1:{told['port']}", told["token"]
        if printed := re.search(r"Ctrl\+C\.\n(\S+)/\?token=(\w+)\n", log.read_text()):
            return printed.groups()
        time.sleep(0.1)
    raise AssertionError(f"The server did not start:\n{log.read_text()}")


def running_lab(scratch):
    options = [
        *("--allow-root", "--ip=127.0.0.1"),
        # Nothing may be asked of any other host.
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    return _running(scratch, ["lab", *options], {"JUPYTER_TOKEN": secrets.token_hex(16)})


def running_app(scratch):
    return _running(scratch, ["app"], {"JUPYTER_TOKEN": ""})


@contextmanager
def _running(scratch, arguments, token):
    """The server has settings of its own, in which the kernel python3 is one that cannot start."""
    folder, log = scratch / "work", scratch / "server.log"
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
        **token,
    }
    options = ["--folder", str(folder), "--no-browser", "--port=0"]
    command = [sys.executable, "-m", "netsurv_nb", *arguments, *options]
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        yield Server(*_started(process, scratch / "runtime", log), folder)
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
def _page(browser, server, place, viewport):
    """Whatever the page asks of another host is stopped, and fails the test."""
    context, strays = browser.new_context(viewport=viewport), []
    context.set_default_timeout(PATIENCE_SECONDS * 1000)

    def stop(route):
        strays.append(route.request.url)
        route.abort()

    context.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), stop)
    context.add_init_script(COUNT_CONNECTIONS)
    try:
        page = context.new_page()
        page.goto(f"{server.address}/{place}?token={server.token}")
        yield page
        assert not strays
    finally:
        context.close()


def app_page(browser, server, viewport=LAPTOP):
    return _page(browser, server, "", viewport)


def opened_notebook(browser, server, path, viewport=LAPTOP):
    return _page(browser, server, f"lab/workspaces/{Path(path).stem}/tree/{path}" if path else "", viewport)


@contextmanager
def running_notebook(browser, server, path="", viewport=LAPTOP):
    """A page in which the notebook, by default the one that `lab` opens, was run from the menu."""
    with opened_notebook(browser, server, path, viewport) as page:
        page.get_by_text("Python 3 (netsurv-nb) | Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
        yield page
