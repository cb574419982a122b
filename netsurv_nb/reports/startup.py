"""Shortens the start and the end of the processes that this package owns."""

import atexit
import gc
import sys

ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def skip_slow_import() -> None:
    """Keep jsonschema from loading its optional checkers of IRIs and durations, which take seconds to build.

    JupyterLab installs the checkers, and nbformat imports jsonschema but checks neither.
    """
    for name in ("rfc3987_syntax", "isoduration"):
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def collect_less_garbage() -> None:
    """Imports make a great many objects and no garbage, and at the exit there is no point in looking for any."""
    gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def embed_fonts_faster() -> None:
    """A PDF has its letters placed already, and cutting down a font's tables for placing them takes half its time."""
    from fontTools.subset import Options

    # matplotlib passes on no options. Should fontTools rename this list, the only loss is time.
    getattr(Options, "_drop_tables_default", []).extend(["GDEF", "GPOS", "GSUB", "MATH", "kern"])
