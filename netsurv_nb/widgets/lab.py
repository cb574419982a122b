"""Starts JupyterLab on working copies of the explorer, the course and the templates."""

import json
import os
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from netsurv_nb.messages import InputError
from netsurv_nb.reports.templates import PACKAGE, shipped
from netsurv_nb.widgets.storage import HOME_VARIABLE

EXPLORER, INDEX = "notebooks/explorer.ipynb", "notebooks/index.ipynb"


def working_folder(folder: Path) -> Path:
    folder = folder.expanduser().resolve()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder as --folder.")
    return folder


def launch(folder: Path, jupyter_arguments: list[str]) -> int:
    """Run JupyterLab in this process until it is stopped, so that Ctrl+C works as it always does."""
    folder = working_folder(folder)
    copied = copy_notebooks(folder)
    if copied:
        print(
            f"Copied {len(copied)} files into {folder / 'notebooks'} and {folder / 'templates'}.", flush=True
        )
    from jupyterlab.labapp import LabApp

    # Whoever names the folder so has come for the lessons.
    first_page = INDEX if folder.name.casefold() == "course" else EXPLORER
    ours = {
        "--ServerApp.root_dir": str(folder),
        # Voilà joins every Jupyter server, and would serve the folder's images without a token.
        "--VoilaConfiguration.file_denylist": ".*",
        "--LabApp.default_url": f"/lab/tree/{first_page}",
    }
    given = {argument.split("=")[0] for argument in jupyter_arguments}
    arguments = [f"{name}={value}" for name, value in ours.items() if name not in given]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        offer_this_interpreter(Path(scratch), folder)
        LabApp.launch_instance([*arguments, *jupyter_arguments])
    return 0


def copy_notebooks(folder: Path) -> list[Path]:
    """Copy whatever ``folder`` lacks, and return that. A file that is there may hold the user's work."""
    copied = []
    for name in ("notebooks", "templates"):
        for source in sorted(shipped(name).rglob("*")):
            within = source.relative_to(shipped(name))
            target = folder / name / within
            is_clutter = any(part.startswith((".", "__")) for part in within.parts)
            if source.is_file() and not is_clutter and not os.path.lexists(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                # Without the permissions: an installed file may be read-only.
                copied.append(shutil.copyfile(source, target))
    return copied


def offer_this_interpreter(scratch: Path, folder: Path) -> None:
    """The notebooks ask for the kernel python3, which the user may have registered for another Python."""
    environment = {HOME_VARIABLE: str(folder)}
    if PACKAGE.parent.name not in ("site-packages", "dist-packages"):
        environment["PYTHONPATH"] = _put_first(PACKAGE.parent, "PYTHONPATH")
    kernel = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "Python 3 (netsurv-nb)",
        "language": "python",
    }
    (scratch / "kernels" / "python3").mkdir(parents=True)
    (scratch / "kernels" / "python3" / "kernel.json").write_text(json.dumps(kernel), encoding="utf-8")
    # So that JupyterLab's terminal finds the command netsurv-nb, even if its environment was not activated.
    commands = _put_first(Path(sysconfig.get_path("scripts")), "PATH")
    os.environ.update(environment, JUPYTER_PATH=_put_first(scratch, "JUPYTER_PATH"), PATH=commands)


def _put_first(path: Path, variable: str) -> str:
    return os.pathsep.join(filter(None, [str(path), os.environ.get(variable)]))
