"""One selection: the period and the sites left out hold in every view. The step, cells and transform do not."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from dashboard.state.workspace import Choices
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries

SELECTION = ("start", "end", "exclude_site")


def selection_of(data: SiteSeries | Events, choices: Choices, view: str) -> dict[str, Any]:
    """What the user has selected in a view. Cells are not part of it, since each view has its own."""
    given = choices.settings.get(view, {})
    selected = {name: given[name] for name in ("start", "end") if given.get(name) is not None}
    if left_out := tuple(site for site in given.get("exclude_site", ()) if site in _own_ids(data)):
        selected["exclude_site"] = left_out
    return selected


def share_selection(data: SiteSeries | Events, choices: Choices, views: Iterable[str]) -> None:
    """Give these views the selection of the open one."""
    selected = selection_of(data, choices, choices.view)
    for view in [view for view in views if view != choices.view]:
        given = choices.settings[view]
        cells = tuple(site for site in given.get("exclude_site", ()) if site not in _own_ids(data))
        for name in SELECTION:
            given.pop(name, None)
        given |= selected | ({"exclude_site": (*selected.get("exclude_site", ()), *cells)} if cells else {})


def open_view(data: SiteSeries | Events, choices: Choices, view: str) -> None:
    """A view that is opened for the first time starts from the selection of the one before."""
    if view not in choices.settings:
        share_selection(data, choices, [view])
    choices.view = view


def views_that_differ(data: SiteSeries | Events, choices: Choices) -> list[str]:
    """Those whose selection is not the open view's. Only a saved analysis can bring that about."""
    own = selection_of(data, choices, choices.view)
    return [view for view in choices.views if selection_of(data, choices, view) != own]


def _own_ids(data: SiteSeries | Events) -> Any:
    sites = data.sites if isinstance(data, SiteSeries) else data.regions
    return () if sites is None else sites.ids
