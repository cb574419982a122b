"""Shortens the start of the processes that this package owns."""

import sys


def skip_slow_import() -> None:
    """Keep jsonschema from loading its optional checker of IRIs, which takes seconds to build.

    JupyterLab installs the checker, and nbformat imports jsonschema but checks no IRI.
    """
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
