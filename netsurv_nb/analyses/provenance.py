"""What an analysis was made from: its input files and the software."""

import platform
from importlib.metadata import version
from pathlib import Path

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data import catalogue
from netsurv_nb.messages import InputError
from netsurv_nb.version import __version__

_PACKAGES = ("numpy", "scipy", "pandas", "statsmodels", "formulaic", "matplotlib", "papermill")


def package_versions() -> dict[str, str]:
    return {"netsurv-nb": __version__, "python": platform.python_version()} | {
        name: version(name) for name in _PACKAGES
    }


def input_hashes(parameters: TemplateParameters) -> list[dict[str, str]]:
    entries = []
    for parameter, source in parameters.inputs():
        path = catalogue.locate(source, parameter) if catalogue.is_name(source) else Path(source).expanduser()
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the path given as `{parameter}`.", parameter)
        entries.append({"parameter": parameter, "source": source, "sha256": catalogue.sha256(path)})
    return entries
