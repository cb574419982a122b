"""A copy of a template, and a parameter file, for a user to edit."""

import shutil
from pathlib import Path

from netsurv_nb.messages import InputError
from netsurv_nb.reports.parameter_files import commented_yaml
from netsurv_nb.reports.templates import OF_PATIENTS, Template


def start_project(name: str, folder: Path) -> tuple[Path, Path]:
    """Write both files into ``folder`` and return their paths. Nothing is overwritten."""
    template = Template.find(name)
    notebook, parameters = folder / template.path.name, folder / "parameters.yaml"
    for path in (notebook, parameters):
        if path.exists():
            raise InputError(f"{path} exists already. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(template.path, notebook)
    files = (
        "data and life_table together" if template.name in OF_PATIENTS else template.analysis.model.main_input
    )
    heading = (
        f"# Parameters of the {template.name} report, set for the bundled example. For your own data,\n"
        f"# change {files}. Relative paths start from this file.\n\n"
    )
    parameters.write_text(heading + commented_yaml(template.analysis.model.validated({})), encoding="utf-8")
    return notebook, parameters
