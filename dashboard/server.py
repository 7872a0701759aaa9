"""Serving the page."""

from __future__ import annotations

import errno
import os
import re
import secrets
import signal
import socket
import sys
import webbrowser
from collections.abc import Sequence
from typing import Any

import panel as pn
import psutil
from tornado.ioloop import PeriodicCallback
from tornado.process import task_id

from dashboard.assets import ASSETS
from dashboard.compat.patches import apply_patches
from dashboard.page.latest import abandon_all
from dashboard.shell.app import FIRST_SAMPLE, Shell
from dashboard.state.holding import Holding
from dashboard.state.workspace import Choices, Source
from dashboard.views.predict import upload  # noqa: F401 (a page must know every component as it loads)
from dashboard.warm_up import warm_up
from stmodels.errors import StmodelsError
from stmodels.running.executors import executor_for

LOOPBACK = ("127.0.0.1", "localhost", "::1")
EVERY_INTERFACE = ("0.0.0.0", "::")
DEFAULT_PORT = 5006


def serve(
    source: Source | None = None,
    *,
    address: str = "127.0.0.1",
    port: int | None = None,
    browser: bool = True,
    scheduler: str | None = None,
    password: str | None = None,
    processes: int | None = None,
    origins: Sequence[str] | None = None,
    prefix: str | None = None,
) -> None:
    """Run until interrupted. With no `port`, take the usual one, or the next that is free.

    `origins` are further names by which browsers reach the page, and `prefix` is its path: both are for proxies.
    """
    options = _process_options(1 if processes is None else processes) | _password_options(password)
    prefix = "/" + prefix.strip("/") if prefix and prefix.strip("/") else ""
    port = free_port(address, port)
    hosts = [*(f"{host}:{port}" for host in _own_names(address)), *_checked_origins(origins or ())]
    private = address in LOOPBACK and not origins
    server = start_server(
        source, scheduler, address=address, port=port, prefix=prefix, origins=hosts, private=private, **options
    )
    signal.signal(signal.SIGTERM, lambda *_: server.io_loop.asyncio_loop.call_soon_threadsafe(server.io_loop.stop))
    if task_id() is not None:
        # This is one of several forked processes: it needs its own cluster connection, and must not outlive its parent.
        executor_for.cache_clear()
        parent = os.getppid()
        PeriodicCallback(lambda: None if os.getppid() == parent else server.io_loop.stop(), 1_000).start()
    first_view = "data" if source and not source.sample else Choices().view
    warm_up(source, FIRST_SAMPLE, first_view, compile_others=not task_id())
    if not task_id():
        url = f"http://{'localhost' if address in (*EVERY_INTERFACE, '::1') else address}:{port}{prefix}/"
        print(f"stmodels is at {url} (Ctrl-C stops it)", flush=True)
        if address not in LOOPBACK and not password:
            print("Anyone who can reach this address can open the page; --password keeps others out.", file=sys.stderr)
        if browser:
            server.io_loop.add_callback(webbrowser.open, url)
    try:
        server.io_loop.start()
    finally:
        abandon_all()


def start_server(
    source: Source | None, scheduler: str | None, *, origins: Sequence[str], private: bool = True, **options: Any
) -> Any:
    """Listen on this thread's event loop, which the caller runs. `options` go to `panel.serve`.

    A `private` server is one that only this computer can reach.
    """
    holding = Holding(private)

    def page() -> Any:
        apply_patches("page", pn.state.curdoc)
        return Shell(source, scheduler, holding).page

    pn.config.notifications = True
    server = pn.serve(
        {"/": page},
        websocket_origin=list(origins),
        title="stmodels",
        location=False,  # Unused, and under a prefix it points the style sheets at the wrong folder.
        show=False,
        start=False,
        verbose=False,
        check_unused_sessions_milliseconds=5_000,
        **options,
    )
    apply_patches("server", server)
    server.start()
    return server


def _process_options(processes: int) -> dict[str, Any]:
    if not 1 <= processes <= 64:
        raise StmodelsError(f"--processes must be between 1 and 64; got {processes}.")
    if processes > 1 and not hasattr(os, "fork"):
        raise StmodelsError("This system cannot share a port between processes. Leave out --processes.")
    return {"num_procs": processes}


def _password_options(password: str | None) -> dict[str, Any]:
    if not password:
        return {}
    page = str(ASSETS / "login.html")  # Panel's own pages fetch a logo from another host.
    return {
        "basic_auth": {"visitor": password},
        "cookie_secret": secrets.token_urlsafe(32),
        "login_template": page,
        "logout_template": page,
    }


def _own_names(address: str) -> set[str]:
    """The host names under which a browser may open the page's connection."""
    names = {"127.0.0.1", "localhost"}
    if address not in LOOPBACK:
        names |= {socket.gethostname().lower(), f"{socket.gethostname().lower()}.local", address}
    if address in EVERY_INTERFACE:
        interfaces = psutil.net_if_addrs().values()
        names |= {entry.address for entries in interfaces for entry in entries if entry.family == socket.AF_INET}
    return {name for name in names if ":" not in name}


def _checked_origins(origins: Sequence[str]) -> list[str]:
    for origin in origins:
        if not re.fullmatch(r"[\w.*-]+(:\d+)?", origin):
            raise StmodelsError(
                f"--origin takes a host name and perhaps a port, as in example.org:8443; got {origin!r}."
            )
    # Browsers send their origin in lower case, and leave out the usual port for TLS.
    return [origin.lower().removesuffix(":443") for origin in origins]


def free_port(address: str, port: int | None) -> int:
    if port is not None and not 0 <= port <= 65_535:
        raise StmodelsError(f"{port} is not a port. Give --port a number from 1 to 65535.")
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for candidate in range(DEFAULT_PORT, DEFAULT_PORT + 50) if port is None else [port]:
        try:
            with socket.create_server((address, candidate), family=family) as listener:
                return listener.getsockname()[1]
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise StmodelsError(
                    f"Cannot listen on {address}:{candidate}: {error.strerror}. Check --address and --port."
                ) from None
    raise StmodelsError(f"Port {port or DEFAULT_PORT} is in use. Choose another with --port.")
