"""Keeps each page's choices in a file of its own, so that no page can overwrite another's."""

import json
import re
import secrets
import time
from contextlib import suppress
from pathlib import Path

from netsurv_nb.reports.folder import write_whole
from netsurv_nb.widgets.choices import Choices
from netsurv_nb.widgets.storage import private_folder

FOLDER = ".netsurv-nb-explorer"
# The first format had this one file, which held what `Choices.to_json` wrote.
FIRST_FORMAT = "choices.json"
FORMAT_VERSION = 2
MOST_STEPS_UNDONE = 50
# A file is deleted only when it is older than this and there are this many newer ones.
DAYS_KEPT, FILES_KEPT = 90, 100


class Work:
    """The present choices and the earlier ones, as `Choices.to_json` writes them, the present last.

    Every page that loads works on a copy under a new name, since a duplicated tab brings its parent's name along.
    """

    def __init__(self, home: Path, is_saved: bool) -> None:
        self._folder, self._is_saved = home / FOLDER, is_saved
        self.name, self._steps = secrets.token_hex(8), list[str]()

    @property
    def can_undo(self) -> bool:
        return len(self._steps) > 1

    def resume(self, name: str = "") -> Choices | None:
        """Go on from the work of that name or, if there is none, from the folder's latest."""
        named = [self._folder / f"{name}.json"] if re.fullmatch(r"[0-9a-f]{16}", name) else []
        for path in (*named, *saved_files(self._folder.parent)) if self._is_saved else ():
            steps = _steps_in(path)
            if steps and (choices := Choices.from_json(steps[-1])):
                self._steps = steps
                return choices
        return None

    def note(self, choices: Choices, is_new_step: bool = True) -> None:
        """What was only learnt about the choices, such as a file's headers, is no step to undo."""
        text = choices.to_json()
        earlier = self._steps if is_new_step and self._steps[-1:] != [text] else self._steps[:-1]
        self._steps = [*earlier[-MOST_STEPS_UNDONE:], text]
        self._save()

    def undo(self) -> Choices | None:
        if not self.can_undo:
            return None
        self._steps.pop()
        self._save()
        return Choices.from_json(self._steps[-1])

    def _save(self) -> None:
        if not self._is_saved:
            return
        # In a folder that cannot be written to, the explorer works without.
        with suppress(OSError):
            text = json.dumps({"format_version": FORMAT_VERSION, "steps": self._steps})
            write_whole(private_folder(self._folder) / f"{self.name}.json", text)
            for path in saved_files(self._folder.parent)[FILES_KEPT:]:
                if path.name != FIRST_FORMAT and time.time() - path.stat().st_mtime > DAYS_KEPT * 86400:
                    path.unlink()


def saved_files(home: Path) -> list[Path]:
    """The latest first."""
    with suppress(OSError):
        return sorted((home / FOLDER).glob("*.json"), key=lambda path: -path.stat().st_mtime_ns)
    return []


def choices_in(path: Path) -> Choices | None:
    steps = _steps_in(path)
    return Choices.from_json(steps[-1]) if steps else None


def _steps_in(path: Path) -> list[str]:
    with suppress(OSError, ValueError, TypeError, LookupError):
        text = path.read_text(encoding="utf-8")
        return [text] if path.name == FIRST_FORMAT else list(map(str, json.loads(text)["steps"]))
    return []
