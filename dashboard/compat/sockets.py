"""Sending each redraw to the browser at once."""

from __future__ import annotations

import asyncio
import functools
from typing import Any

from bokeh.core.serialization import Serializer
from bokeh.server.views.ws import WSHandler
from panel.io import document as panel_document
from tornado.websocket import WebSocketClosedError

_LONGEST_INLINE_BYTES = 4096


@functools.cache
def send_without_delay() -> None:
    """A redraw is many small frames, and TCP would hold all but the first until that one is acknowledged.

    Each array would add two more frames, so short ones go inside the message.
    """
    accept, encode = WSHandler.open, Serializer._encode_bytes

    def encode_inline(serializer: Any, data: Any) -> Any:
        if memoryview(data).nbytes > _LONGEST_INLINE_BYTES:
            return encode(serializer, data)
        return encode(Serializer(deferred=False), data)

    @functools.wraps(accept)
    def open_without_delay(handler: Any, *arguments: Any, **options: Any) -> Any:
        handler.set_nodelay(True)
        return accept(handler, *arguments, **options)

    WSHandler.open, Serializer._encode_bytes = open_without_delay, encode_inline


@functools.cache
def send_the_last_redraw() -> None:
    """Panel 1.9 can strand a message that is queued just as the one before it is done, until the user moves again.

    Its sender then clears the flag that says that there is more to send. Later versions keep another kind of queue.
    """
    queued, flags = (getattr(panel_document, name, None) for name in ("_WRITE_MSGS", "_WRITE_BLOCK"))
    if queued is None or flags is None:
        return
    send = panel_document._dispatch_msgs

    async def send_all(document: Any) -> None:
        if document in queued:
            flags[document] = True
        await send(document)

    panel_document._dispatch_msgs = send_all


def overlook_closed_tabs(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """An exception handler for the event loop. A tab that closes in the middle of a redraw is no fault to print."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)
