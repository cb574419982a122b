"""What an analysis was made from: its input files and the software."""

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path

from netsurv_nb.analyses.fields import InputFile
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data import catalogue
from netsurv_nb.data.edition import files_read_in
from netsurv_nb.messages import InputError
from netsurv_nb.version import __version__

_PACKAGES = ("numpy", "scipy", "pandas", "statsmodels", "formulaic", "matplotlib", "papermill")


def package_versions() -> dict[str, str]:
    return {"netsurv-nb": __version__, "python": platform.python_version()} | {
        name: version(name) for name in _PACKAGES
    }


def input_hashes(parameters: TemplateParameters) -> list[dict[str, str]]:
    markers = parameters.marked(InputFile)
    return [
        {"parameter": name, "source": source, "sha256": _hash_of(source, name, markers[name].may_be_folder)}
        for name, source in parameters.inputs()
    ]


def _hash_of(source: str, parameter: str, may_be_folder: bool) -> str:
    path = catalogue.locate(source, parameter) if catalogue.is_name(source) else Path(source).expanduser()
    if may_be_folder and path.is_dir():
        listed = (
            f"{one.relative_to(path).as_posix()} {catalogue.sha256(one)}\n" for one in files_read_in(path)
        )
        return hashlib.sha256("".join(listed).encode()).hexdigest()
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path given as `{parameter}`.", parameter)
    return catalogue.sha256(path)
