"""Small repairs to how Panel and Bokeh serve a page. `patches.py` gives the reason for each."""

from __future__ import annotations

import asyncio
import functools
import sys
import warnings
from typing import Any

import panel as pn
from bokeh.server.views.ws import WSHandler
from panel.io import document as panel_document
from panel.io.resources import LOCAL_DIST
from tornado.websocket import WebSocketClosedError


def accept_known_models() -> None:
    warnings.filterwarnings("ignore", "reference already known")


def send_without_delay() -> None:
    accept = WSHandler.open

    @functools.wraps(accept)
    def open_without_delay(handler: Any, *arguments: Any, **options: Any) -> Any:
        handler.set_nodelay(True)
        return accept(handler, *arguments, **options)

    WSHandler.open = open_without_delay


def switch_threads_sooner() -> None:
    sys.setswitchinterval(0.001)


def send_the_last_redraw() -> None:
    """Panel's sender clears the flag that says that there is more to send. Set it again if the queue is not empty."""
    send = panel_document._dispatch_msgs

    async def send_all(document: Any) -> None:
        if document in panel_document._WRITE_MSGS:
            panel_document._WRITE_BLOCK[document] = True
        await send(document)

    panel_document._dispatch_msgs = send_all


def ignore_closed_sockets(server: Any) -> None:
    def handle(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not isinstance(context.get("exception"), WebSocketClosedError):
            loop.default_exception_handler(context)

    server.io_loop.asyncio_loop.set_exception_handler(handle)


def sign_in_under_prefix(server: Any) -> None:
    if pn.state._server_config[server._tornado].get("basic_auth"):
        with pn.util.edit_readonly(pn.state):
            pn.state.base_url = f"{server.prefix}/"


def keep_style_sheets_local(document: Any) -> None:
    document._template_variables.setdefault("dist_url", LOCAL_DIST)


def forget_server(server: Any) -> None:
    for key, entry in list(pn.state._servers.items()):
        if entry[0] is server:
            del pn.state._servers[key]
