"""Sending each redraw to the browser at once."""

from __future__ import annotations

import functools
from typing import Any

from bokeh.server.views.ws import WSHandler


@functools.cache
def send_without_delay() -> None:
    """A redraw is many small frames, and TCP would hold all but the first until that one is acknowledged."""
    accept = WSHandler.open

    @functools.wraps(accept)
    def open_without_delay(handler: Any, *arguments: Any, **options: Any) -> Any:
        handler.set_nodelay(True)
        return accept(handler, *arguments, **options)

    WSHandler.open = open_without_delay
