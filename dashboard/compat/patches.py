"""The list of patches. Each is applied only on the releases that it was tested on, and is loaded only then.

To admit a new release of Bokeh or Panel, add it here and run the browser tests on it.
"""

from __future__ import annotations

import functools
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Literal

from dashboard.assets import asset_text

Target = Literal["process", "server", "page", "stop", "browser"]


@dataclass(frozen=True)
class Patch:
    """One change to a library.

    Attributes
    ----------
    target
        ``process``: called once, when the first server starts. ``server`` and ``stop``: called with each server, as it
        starts and after it has stopped. ``page``: called with each new tab's document. ``browser``: run in each tab.
    code
        A function as ``module:name`` in this package; for the browser, a file in ``assets/scripts/compat``.
    tested
        By library, the releases that it was tested on, as ``major.minor``.
    """

    target: Target
    code: str
    tested: Mapping[str, Sequence[str]]
    reason: str

    @property
    def applies(self) -> bool:
        return all(_release(library) in releases for library, releases in self.tested.items())


_BOKEH = {"bokeh": ("3.9", "3.10")}
_PANEL = {"panel": ("1.9", "1.11")}

PATCHES = (
    Patch(
        "process",
        "serving:send_the_last_redraw",
        {"panel": ("1.9",)},
        "A message that is queued just as the one before it is done stays unsent until the user moves again.",
    ),
    Patch(
        "process",
        "serving:send_without_delay",
        _BOKEH,
        "A redraw is many small frames, and TCP would hold all but the first until that one is acknowledged.",
    ),
    Patch(
        "process",
        "serving:switch_threads_sooner",
        _BOKEH,
        "The event loop gives up the interpreter at each frame that it sends, and would wait 5 ms for a fit each time.",
    ),
    Patch(
        "process",
        "large_pages:skip_unchanged_models",
        _BOKEH,
        "Bokeh goes through every model of the page for each message, and visited sections leave thousands.",
    ),
    Patch(
        "process",
        "serving:accept_known_models",
        _BOKEH,
        "A component that was just added sends itself whole with its first message, which would print a warning.",
    ),
    Patch(
        "server",
        "serving:ignore_closed_sockets",
        _BOKEH,
        "A tab that closes in the middle of a redraw would print a traceback.",
    ),
    Patch(
        "server",
        "serving:sign_in_under_prefix",
        {"panel": ("1.9",)},
        "After a mistyped password, signing in would lead to the root instead of the prefix.",
    ),
    Patch(
        "page",
        "serving:keep_style_sheets_local",
        _PANEL,
        "A page that connects late is rebuilt, and would then take its style sheets from a CDN.",
    ),
    Patch("stop", "serving:forget_server", _PANEL, "Panel would keep a stopped server, and with it the data."),
    Patch("browser", "styles.js", _BOKEH, "Each paint makes the browser work out the page's styles many times over."),
    Patch("browser", "layers.js", _BOKEH, "New columns make a layer read, colour and project its data several times."),
    Patch("browser", "layout.js", _BOKEH, "A change in one plot lays out every plot of the page, hidden ones too."),
)


def apply_patches(target: Literal["server", "page", "stop"], subject: Any) -> None:
    """Patch a server or a tab's document, and the process if that has not been done."""
    _patch_process()
    _call(target, subject)


def browser_patches() -> str:
    """A script that patches BokehJS, once in a tab however often it runs."""
    scripts = asset_text(*(f"scripts/compat/{name}" for name in ["patching.js", *_code_for("browser")]))
    return f"if (!window.stmodelsPatched) {{\nwindow.stmodelsPatched = true\n{scripts}}}\n"


@functools.cache
def _patch_process() -> None:
    _call("process")


def _call(target: Target, *arguments: Any) -> None:
    for name in _code_for(target):
        pkgutil.resolve_name(f"{__package__}.{name}")(*arguments)


def _code_for(target: Target) -> list[str]:
    return [patch.code for patch in PATCHES if patch.target == target and patch.applies]


@functools.cache
def _release(library: str) -> str:
    return ".".join(version(library).split(".")[:2])
