"""Telling how long very long work will still take."""

from __future__ import annotations

import time
from collections.abc import Callable

from stmodels.wording import counted

_WATCHED_SECONDS = 10
_LONG_SECONDS = 45
_LEAST_ADVANCES = 3


class Countdown:
    """Follows the progress of work. Progress that falls back, or reaches 1, ends one piece of work."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._advances: list[tuple[float, float]] = []
        self._words = ""

    def left(self, progress: float) -> str:
        """As in "about 4 minutes left". Empty until the work is clearly long, and has shown its pace."""
        if progress >= 1 or (self._advances and progress < self._advances[-1][1]):
            self._advances, self._words = [], ""
        if progress < 1 and (not self._advances or progress > self._advances[-1][1]):
            self._advances.append((self._clock(), progress))
            self._words = self._estimate()
        return self._words

    def _estimate(self) -> str:
        (began, _), (now, progress) = self._advances[0], self._advances[-1]
        if now - began < _WATCHED_SECONDS or len(self._advances) <= _LEAST_ADVANCES:
            return ""
        # The early steps of a fit are of another kind, so only the later half of them sets the pace.
        then, earlier = self._advances[len(self._advances) // 2]
        seconds = (1 - progress) * (now - then) / (progress - earlier)
        if seconds < _LONG_SECONDS:
            return self._words and "under a minute left"
        minutes = max(round(seconds / 60), 1)
        if minutes >= 90:
            return f"about {counted(round(minutes / 60), 'hour')} left"
        return f"about {counted(minutes if minutes <= 10 else 5 * round(minutes / 5), 'minute')} left"
