"""Makes a report's folder describe the call that its notebook made, where that overrides the parameters."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from netsurv_nb.analyses.as_called import differing
from netsurv_nb.analyses.template import TemplateAnalysis
from netsurv_nb.reports.job import Job
from netsurv_nb.reports.parameter_files import absolute

# The kernel leaves this file for the process that started it.
_FILE = ".call.json"
# In the manifest: the parameters and inputs that the notebook was given, where its call took others.
OVERRIDDEN = "overridden"


def leave_call(analysis: TemplateAnalysis[Any, Any], folder: Path) -> None:
    names = set(differing(analysis.parameters, analysis.called_with))
    called = analysis.called_with.with_paths(lambda path: absolute(path, Path.cwd()))
    (folder / _FILE).write_text(json.dumps(called.model_dump(include=names)), encoding="utf-8")


def take_call(job: Job, folder: Path, target: Path) -> tuple[Job, dict[str, Any]]:
    """The job as its notebook ran it in ``folder``, and any entry for the manifest of the report in ``target``."""
    path = folder / _FILE
    changes = json.loads(path.read_bytes()) if path.exists() else {}
    path.unlink(missing_ok=True)
    if not changes or not job.template.own:
        return job, {}
    given = {name: value for name, value in job.values(target).items() if name in changes}
    called = replace(job, parameters=job.parameters.validated(job.parameters.model_dump() | changes))
    return called, {OVERRIDDEN: {"parameters": given, "inputs": job.origin(target)["inputs"]}}


def as_given(manifest: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The manifest as if the notebook had overridden nothing, and the parameters that it did override."""
    overridden = manifest.get(OVERRIDDEN, {})
    return {**manifest, "inputs": overridden.get("inputs", manifest["inputs"])}, overridden.get(
        "parameters", {}
    )
