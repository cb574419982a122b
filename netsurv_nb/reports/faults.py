"""Says why a run failed: in full for the terminal, and without any of the data for a file."""

import errno
import os

from netsurv_nb.messages import InputError, ReportError

# Unless long paths are turned on, Windows says of a longer one that it does not exist.
LONGEST_PATH = 247 if os.name == "nt" else 4095


def machine_fault(error: MemoryError | OSError) -> str:
    if isinstance(error, MemoryError) or error.errno == errno.ENOMEM:
        return (
            "There is not enough memory. Close other programs, give a file with fewer rows or columns, "
            "or run a batch with fewer --jobs."
        )
    longest = max(len(str(path)) for path in (error.filename, error.filename2))
    if error.errno == errno.ENAMETOOLONG or (error.errno == errno.ENOENT and longest > LONGEST_PATH):
        return (
            f"A path of {longest} characters is too long for this system. Choose a folder with a shorter one."
        )
    return f"{error}. Check the permissions and the free space, and that no file of the report is open."


def for_terminal(error: Exception) -> str:
    if isinstance(error, MemoryError | OSError):
        return machine_fault(error)
    return str(error) if isinstance(error, InputError | ReportError) else f"{type(error).__name__}: {error}"


def for_sharing(error: Exception) -> str:
    """Any error's own text may quote a patient's cell, so none of it is used."""
    if isinstance(error, InputError):
        cause = f"`{error.parameter}` could not be used" if error.parameter else "Its input could not be used"
    elif isinstance(error, MemoryError):
        cause = "Memory ran out"
    elif isinstance(error, OSError) and error.errno:
        cause = os.strerror(error.errno)
    else:
        cause = "Its notebook failed"
    return f"{cause}. The batch command prints the details, which may quote the data."
