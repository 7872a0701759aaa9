"""Playing through time: the browser gets every date at once and steps through them by itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dashboard.page.components import ControlPanel
from dashboard.plots.cards import Card
from dashboard.plots.plot import Layer, Plot

MOST_VALUES = 5_000_000
"""Beyond this many values the browser asks for each date instead."""


class Playback:
    def __init__(self, controls: ControlPanel) -> None:
        self._controls = controls
        self._cards: Sequence[Card] = ()
        self._sent: list[Any] | None = None

    def switch(self, cards: Sequence[Card], playing: bool) -> None:
        for layer in self._layers():
            layer.stop_playing()
        self._cards, self._sent = cards if playing else (), None

    def stop(self) -> None:
        if self._cards:
            self.switch((), False)
            self._controls.send({"stop": True})

    def refresh(self) -> None:
        """After a redraw: send the frames of the animation, unless the browser has them already."""
        if not self._cards:
            return
        animated = [(layer, column, frames) for layer in self._layers() for column, frames in layer.frames.items()]
        arrays = [frames for _, _, frames in animated]
        if self._sent is not None and len(arrays) == len(self._sent) and all(map(_equal, arrays, self._sent)):
            return
        self._sent = arrays
        if sum(frames.size for frames in arrays) > MOST_VALUES:
            animated = []
        for layer, _, _ in animated:
            layer.playing = True
        columns = [
            {"source": layer.source.id, "column": column, "width": frames.shape[1], "values": np.ravel(frames)}
            for layer, column, frames in animated
        ]
        self._controls.send({"frames": columns})

    def _layers(self) -> list[Layer]:
        return [layer for card in self._cards if isinstance(card, Plot) for layer in card.layers.values()]


def _equal(one: Any, other: Any) -> bool:
    return one is other or np.array_equal(one, other, equal_nan=True)
