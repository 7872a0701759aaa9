"""Getting the views ready before anyone asks for them."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import psutil

import stmodels
from dashboard.state.workspace import Source, sample_source
from dashboard.views import TITLES, load_view
from stmodels.errors import StmodelsError
from stmodels.methods import METHODS

_FIRST_PAGE_SECONDS = 6


def warm_up(source: Source | None, sample: str, view: str, *, compile_others: bool) -> None:
    """While the browser starts, read the data and compute the first picture. The other views wait until it is up."""

    def prepare() -> None:
        with contextlib.suppress(StmodelsError):
            next((source or sample_source(sample)).model(load_view(view).model_class).stages())
        time.sleep(_FIRST_PAGE_SECONDS)
        if compile_others:
            _compile_in_background()
        for name in TITLES:
            load_view(name)

    threading.Thread(target=prepare, name="stmodels-warm-up", daemon=True).start()


def _compile_in_background() -> None:
    """On a first launch, fill numba's cache from another process, where compiling cannot stall the page."""
    if waiting := [name for name in reversed(METHODS) if not _has_compiled_kernels(name)]:
        multiprocessing.get_context("spawn").Process(target=_compile, args=(waiting,), daemon=True).start()


def _has_compiled_kernels(method: str) -> bool:
    if elsewhere := os.environ.get("NUMBA_CACHE_DIR"):
        return any(Path(elsewhere).glob(f"{method}_*/*.nbi"))
    return any((Path(stmodels.__file__).parent / method).glob("__pycache__/*.nbi"))


def _compile(methods: Sequence[str]) -> None:
    with contextlib.suppress(KeyboardInterrupt):
        psutil.Process().nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
        for name in methods:
            view = load_view(name)
            view.model_class(stmodels.load_sample(view.sample)).fit()
            if not _has_compiled_kernels(name):  # Its own kernels may be for counts alone.
                view.model_class(stmodels.load_sample("flu_bybw")).fit()
