"""Menus that switch between the values of a column, such as disease, without another import."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.state.workspace import Source
from stmodels.io.parsing.tidying import POOLED, kept_values, with_kept_value

_MOST_MENUS = 3


class Switches:
    """`on_change` gets the input options that a choice changes."""

    def __init__(self, on_change: Callable[[Mapping[str, Any]], None]) -> None:
        self._on_change = on_change
        self.menus = pn.Column(sizing_mode="stretch_width", margin=0)

    def show(self, source: Source) -> None:
        rules = source.options.get("filter", [])
        menus: list[Any] = []
        for column, values in source.data.summary.switches.items() if source.files else ():
            kept = kept_values(rules, column, values) or [POOLED]
            if len(kept) > 1 or len(menus) == _MOST_MENUS:
                continue
            pooled = POOLED not in map(str.lower, values) and (source.data.is_count or kept == [POOLED])
            options = ({"All together": POOLED} if pooled else {}) | {
                value: value for value in (*values, *kept) if value != POOLED or not pooled
            }
            menu = pmui.Select(
                label=column,
                options=options,
                value=kept[0],
                size="small",
                sizing_mode="stretch_width",
                margin=(8, 16, 4, 16),
            )
            menu.param.watch(partial(self._chosen, rules, column), "value")
            menus.append(menu)
        if menus or self.menus.objects:
            self.menus.objects = menus

    def _chosen(self, rules: list[str], column: str, event: Any) -> None:
        self._on_change({"filter": with_kept_value(rules, column, event.new)})
