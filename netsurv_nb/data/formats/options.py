"""What a user may say about a file's form, and the limits on its size."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass

from netsurv_nb.messages import InputError, check_choice

LARGEST_FILE = 8_000_000_000
MOST_ROWS = 50_000_000
MOST_COLUMNS = 5_000
# Tables pack to no less than about a fiftieth. Below the size, any ratio is harmless.
HIGHEST_PACKING_RATIO, HARMLESS_SIZE = 300, 200_000_000

SETTINGS = ("sheet", "header_row", "encoding", "separator", "decimal")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class FileOptions:
    """``parameter`` is the one that names the file. Whatever is None is worked out from the file."""

    parameter: str = "data"
    sheet: str | int | Sequence[str | int] | None = None
    header_row: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        for setting, names in (("separator", SEPARATORS), ("decimal", DECIMAL_MARKS)):
            if (value := getattr(self, setting)) not in (None, *names.values()):
                check_choice(value, names, self.name_of(setting))
                object.__setattr__(self, setting, names[value])
        if self.header_row is not None and not (isinstance(self.header_row, int) and self.header_row > 0):
            raise self.error(f"There is no row {self.header_row}.", "header_row", "to 1 or more")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            cause = f"There is no encoding '{self.encoding}'."
            raise self.error(cause, "encoding", "to one such as utf-8, cp1252 or shift-jis") from None

    def name_of(self, setting: str) -> str:
        # The table that is joined to the patients has their settings, but a sheet of its own.
        is_shared = self.parameter == "data" or (self.parameter == "join" and setting != "sheet")
        return setting if is_shared else f"{self.parameter}_{setting}"

    def remedy(self, setting: str, how: str) -> str:
        return f"Set `{self.name_of(setting)}` {how}."

    def error(self, cause: str, setting: str, how: str) -> InputError:
        """An error that ``setting`` settles, if set as ``how`` says."""
        return InputError(f"{cause} {self.remedy(setting, how)}", self.name_of(setting))

    def check_limit(self, name: str, found: int, limit: int, noun: str) -> None:
        if found > limit:
            raise InputError(
                f"{name} has more than {limit:,} {noun}, the most that can be read. Check that it is the file "
                "you meant, and export only the rows and columns that you need.",
                self.parameter,
            )

    def check_shape(self, name: str, rows: int, columns: int) -> None:
        self.check_limit(name, rows, MOST_ROWS, "rows")
        self.check_limit(name, columns, MOST_COLUMNS, "columns")
