"""Receiving files from the browser, piece by piece."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from dashboard.assets import asset_text
from stmodels.errors import InputError
from stmodels.io.common.limits import check_limit
from stmodels.io.formats.files import Upload


class FileDrop(JSComponent):
    """A button that takes chosen or dropped files.

    The browser announces names and sizes first, so that too much is refused before any of it is sent. The server then
    asks for one piece at a time, which keeps messages small and gives true progress.
    """

    reopens = param.Boolean(False, doc="Whether to offer a way back to the last import.")

    _esm = asset_text("scripts/file_drop.js")
    _stylesheets = [asset_text("styles/importing.css")]  # noqa: RUF012

    def __init__(
        self,
        *,
        held_bytes: Callable[[], int],
        on_progress: Callable[[int, int], None],
        on_files: Callable[[list[Upload]], None],
        on_error: Callable[[str], None],
        on_reopen: Callable[[], None],
    ) -> None:
        super().__init__(sizing_mode="stretch_width", margin=(4, 16))
        self._held_bytes, self._on_progress, self._on_files = held_bytes, on_progress, on_files
        self._on_error, self._on_reopen = on_error, on_reopen
        self.abandon()

    def abandon(self) -> None:
        """Ask for no more pieces, and forget those received."""
        self._batch: Any = None
        self._files: list[tuple[str, int, bytearray]] = []

    def _handle_msg(self, message: dict[str, Any]) -> None:
        try:
            if message.get("again"):
                self._on_reopen()
            elif "files" in message:
                self._begin(message)
            elif self._files and message.get("batch") == self._batch:
                self._receive(message)
        except InputError as error:
            self.abandon()
            self._on_error(str(error))

    def _begin(self, message: dict[str, Any]) -> None:
        files = [(str(file["name"]), max(int(file["size"]), 0), bytearray()) for file in message["files"]]
        check_limit("files", len(files), "The upload")
        held = self._held_bytes()
        alone = len(files) == 1 and not held
        check_limit("bytes", held + sum(size for _, size, _ in files), files[0][0] if alone else "The upload")
        self._batch, self._files = message["batch"], files
        self._ask()

    def _receive(self, message: dict[str, Any]) -> None:
        name, size, content = self._files[int(message["file"])]
        piece = message.get("piece")
        if not piece or message["offset"] != len(content) or len(content) + len(piece) > size:
            raise InputError(
                f"{name} could not be read: it is a folder, or it changed meanwhile. Choose the file again."
            )
        content += piece
        self._ask()

    def _ask(self) -> None:
        for index, (_, size, content) in enumerate(self._files):
            if len(content) < size:
                self._on_progress(sum(len(file[2]) for file in self._files), sum(file[1] for file in self._files))
                self._send_msg({"batch": self._batch, "file": index, "offset": len(content)})
                return
        uploads = [Upload(name, bytes(content)) for name, _, content in self._files]
        self.abandon()
        self._on_files(uploads)
