"""The dashboard inside a notebook, on data that are already in memory."""

from __future__ import annotations

import asyncio
import html
import secrets
import threading
from concurrent.futures import Future
from typing import Any

import stmodels
from dashboard.compat.patches import apply_patches
from dashboard.server import free_port, start_server
from dashboard.state.workspace import Source
from dashboard.views import TITLES
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.errors import SettingError
from stmodels.running.executors import executor_for

_LOOPBACK = "127.0.0.1"


def explore(data: Any, *, view: str = "data", height: int = 800, scheduler: str | None = None) -> Explorer:
    """Show the dashboard on `data`, as the output of a notebook cell.

    The page comes from a server on a thread of this process, which only this computer can reach.

    Parameters
    ----------
    data : SiteSeries or Events
        Or anything that `stmodels.read` understands without options, such as a DataFrame.
    view : str
        The tab to open: ``data``, ``hotspots``, ``smoothing``, ``fpca``, ``spectral`` or ``matern``.
    height : int
        In pixels.
    scheduler : str, optional
        Address of a Dask scheduler for the slow work.

    Returns
    -------
    Explorer
        Its `url` opens the same page in a tab of its own, and `stop` ends the server.
    """
    if view not in TITLES:
        raise SettingError(f"There is no view called {view!r}. Choose one of: {', '.join(TITLES)}.", "view")
    executor_for(scheduler)
    source = Source(data if isinstance(data, SiteSeries | Events) else stmodels.read(data))
    return Explorer(source, view, int(height), scheduler)


class Explorer:
    """A running dashboard. A notebook shows it in a frame."""

    def __init__(self, source: Source, view: str, height: int, scheduler: str | None) -> None:
        self._height = height
        started: Future[str] = Future()
        serving = self._serve(source, scheduler, started)
        self._thread = threading.Thread(target=asyncio.run, args=(serving,), name="stmodels-explore", daemon=True)
        self._thread.start()
        self.url = f"{started.result()}?view={view}"

    def stop(self) -> None:
        """End the server, and let go of the data."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join()

    async def _serve(self, source: Source, scheduler: str | None, started: Future[str]) -> None:
        self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
        try:
            port = free_port(_LOOPBACK, 0)
            # Other users of this computer can reach the port, but cannot guess the path.
            prefix = f"/{secrets.token_urlsafe(16)}"
            options: dict[str, Any] = {"address": _LOOPBACK, "port": port, "prefix": prefix, "redirect_root": False}
            server = start_server(source, scheduler, origins=[f"{_LOOPBACK}:{port}"], **options)
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(f"http://{_LOOPBACK}:{port}{prefix}/")
        await self._stopping.wait()
        server.unlisten()
        apply_patches("stop", server)

    def _repr_html_(self) -> str:
        url = html.escape(self.url)
        return (
            f'<iframe src="{url}" title="stmodels" allow="clipboard-write" '
            f'style="width: 100%; height: {self._height}px; border: 0"></iframe>'
            f'<a href="{url}" target="_blank" rel="noopener">Open in a tab of its own</a>'
        )

    def __repr__(self) -> str:
        return f"<stmodels at {self.url}>"
