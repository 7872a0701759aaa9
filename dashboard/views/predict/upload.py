"""The button that takes a file of points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from dashboard.assets import asset_text
from stmodels.errors import StmodelsError
from stmodels.io.formats.files import Upload


class PointsFile(JSComponent):
    """The file is small, so it comes in one message. What `on_file` refuses is said under the button."""

    problem = param.String("")

    _esm = asset_text("scripts/points_file.js")
    _stylesheets = [asset_text("styles/importing.css")]  # noqa: RUF012

    def __init__(self, on_file: Callable[[Upload], None]) -> None:
        super().__init__(sizing_mode="stretch_width", margin=(4, 16))
        self._on_file = on_file

    def _handle_msg(self, message: dict[str, Any]) -> None:
        try:
            self._on_file(Upload(str(message["name"]), bytes(message.get("content") or b"")))
            self.problem = ""
        except StmodelsError as error:
            self.problem = str(error)
