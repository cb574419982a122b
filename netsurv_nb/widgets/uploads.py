"""Receives files from the browser. They come in parts, since a server drops a large message without a word."""

from collections.abc import Callable
from html import escape

from netsurv_nb.widgets.shell import Shell
from netsurv_nb.widgets.storage import UPLOAD_LIMIT_MEGABYTES

Files = list[tuple[str, bytes | bytearray]]


def upload_button(target: str, takes_several: bool = False) -> str:
    """``target`` is a parameter, perhaps followed by a slash and a key within it."""
    limit = UPLOAD_LIMIT_MEGABYTES * 2**20
    return (
        f'<button type="button" class="jupyter-button ns-small-button" data-upload="{escape(target)}" '
        f'data-limit="{limit}"{" data-several" * takes_several}>Upload</button>'
    )


class Uploads:
    """No widget's state holds a file, so none is saved with a notebook."""

    def __init__(
        self, shell: Shell, received: Callable[[str, Files], None], failed: Callable[[str], None]
    ) -> None:
        self._received, self._failed = received, failed
        self._parts: dict[str, bytearray] = {}
        shell.actions |= {"part": self._add, "uploaded": self._finish, "too large": self._refuse}

    def _add(self, ticket: str, part: memoryview) -> None:
        self._parts.setdefault(ticket, bytearray()).extend(part)

    def _finish(self, target: str, sent: list[tuple[str, str, int]]) -> None:
        """``sent`` has each file's ticket, name and size."""
        files: Files = [(name, self._parts.pop(ticket, bytearray())) for ticket, name, _ in sent]
        if [len(content) for _, content in files] == [size for *_, size in sent]:
            self._received(target, files)
        else:
            self._failed(
                "The upload was cut short, and nothing of it is used. Try again, or give the file's path."
            )

    def _refuse(self, name: str) -> None:
        self._failed(
            f"{name} is larger than {UPLOAD_LIMIT_MEGABYTES} MB, and was not uploaded. Give its path instead."
        )
