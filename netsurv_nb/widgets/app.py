"""Serves the explorer with Voilà: already running, on this machine alone, and behind a token."""

import asyncio
import errno
import os
import secrets
import tempfile
import threading
import webbrowser
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import nbformat
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from voila.app import Voila
from voila.static_file_handler import AllowListFileHandler
from voila.tornado.handler import TornadoVoilaHandler

from netsurv_nb.messages import InputError, check_whole
from netsurv_nb.widgets.lab import offer_this_interpreter, working_folder

LOOPBACK = "127.0.0.1"
PORTS = range(8866, 8916)
_CELL = """\
from netsurv_nb.reports.startup import skip_slow_import
skip_slow_import()
import netsurv_nb as ns
ns.explore()
"""
# Voilà's own page fetches icons and a library for diagrams from other hosts.
_PAGE = """\
{%- extends 'voila/templates/lab/index.html.j2' -%}
{%- block notebook_css -%}
{{ resources.include_js("static/voila-style.js") }}{{ spinner.css() }}{{ super.super() }}
<style>.jp-OutputPrompt, .jp-Collapser { display: none !important; } body.jp-Notebook { padding: 4px; }</style>
{%- endblock notebook_css -%}
{%- block html_head_js_mermaidjs -%}{%- endblock html_head_js_mermaidjs -%}
"""
_WRONG_TOKEN = (
    '<!doctype html><html lang="en"><title>Net survival explorer</title><h1>This address is out of date</h1>'
    "<p>The explorer has a new address each time it starts. Open the one that <code>netsurv-nb app</code> printed "
    "in its terminal. Your choices are saved."
)
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; frame-ancestors 'none'"


def serve(folder: Path, port: int | None = None, open_browser: bool = True) -> int:
    """Run the app in this process until it is stopped."""
    folder = working_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    sockets = _listening(port)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        offer_this_interpreter(scratch, folder)
        app = _App(
            notebook_path=str(_write_page(scratch)),
            # As with Jupyter, a script may choose it.
            token=os.environ.get("JUPYTER_TOKEN") or secrets.token_hex(24),
            # A voila.py of the user's would be run, and could undo these settings.
            config_file_paths=[],
            connection_dir_root=name,
            ip=LOOPBACK,
            port=sockets[0].getsockname()[1],
            open_browser=open_browser,
            tornado_settings={
                # Loopback needs no pings. Tornado warns of Jupyter's timeout for them, and the longest that
                # it accepts cuts a healthy connection at the first ping.
                "ws_ping_interval": 0,
                "allow_remote_access": False,
                "headers": {"Content-Security-Policy": _POLICY},
            },
        )
        app.sockets = sockets
        app.initialize(["--template=netsurv-nb", "--Voila.log_level=ERROR"])
        app.start()
    return 0


def _listening(port: int | None) -> list[Any]:
    if port is not None:
        check_whole(port, "--port", 0, 65535)
    for candidate in PORTS if port is None else [port]:
        try:
            return bind_sockets(candidate, LOOPBACK)
        except OSError as error:
            reason = "is in use" if error.errno == errno.EADDRINUSE else "cannot be used"
    raise InputError(f"Port {candidate} {reason}. Give another as --port.")


def _write_page(scratch: Path) -> Path:
    template = scratch / "voila" / "templates" / "netsurv-nb"
    template.mkdir(parents=True)
    (template / "conf.json").write_text('{"base_template": "lab"}', encoding="utf-8")
    (template / "index.html.j2").write_text(_PAGE, encoding="utf-8")
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    metadata = {"kernelspec": kernel, "title": "Net survival explorer"}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(_CELL)], metadata=metadata)
    nbformat.write(notebook, scratch / "explorer.ipynb")
    return scratch / "explorer.ipynb"


class _Page(TornadoVoilaHandler):
    async def prepare(self) -> None:
        await super().prepare()
        # Reading it sets the cookie with which a page that is closed stops its kernel.
        _ = self.xsrf_token

    def redirect(self, url: str, permanent: bool = False, status: int | None = None) -> None:
        """Its only redirection would lead to Jupyter's login page, whose advice does not work here."""
        self.set_status(403)
        self.finish(_WRONG_TOKEN)


class _App(Voila):
    sockets: list[Any]

    def init_handlers(self) -> list[Any]:
        """Without Voilà's files, for which it asks no token. Downloads come through the kernel."""
        return [
            (pattern, _Page if kind is TornadoVoilaHandler else kind, *rest)
            for pattern, kind, *rest in super().init_handlers()
            if kind is not AllowListFileHandler
        ]

    def listen(self) -> None:
        """Unlike Voilà's, it tells the token and gives it to the browser."""
        asyncio.set_event_loop(asyncio.new_event_loop())
        self.ioloop = IOLoop.current()
        HTTPServer(self.app).add_sockets(self.sockets)
        address = f"{self.connection_url}?token={self.token}"
        print(f"The explorer is running. Stop it with Ctrl+C.\n{address}", flush=True)
        if self.open_browser:
            # By way of a private file, since other users of this machine can read a command line.
            page = Path(self.connection_dir, "open.html")
            page.write_text(
                f'<meta http-equiv="refresh" content="0;url={escape(address)}">', encoding="utf-8"
            )
            threading.Thread(target=webbrowser.open, args=(page.as_uri(),), daemon=True).start()
        try:
            with suppress(KeyboardInterrupt):
                self.ioloop.start()
        finally:
            self.stop()
