"""The line that says what was analysed."""

from __future__ import annotations

from collections import Counter

from dashboard.views.section import Scene
from stmodels.data.site_series import SiteSeries
from stmodels.model import Model
from stmodels.overview import places_of
from stmodels.running.cache import cache_of
from stmodels.wording import listed, number

_TRANSFORMS = {"sqrt": "square roots", "log": "logarithms"}


def what_was_analysed(scene: Scene) -> str:
    """The period and step, the sites and those left out, the transform and the covariates."""
    table, settings, data = scene.table, scene.settings, scene.model.data
    axis, parts = table.axis, []
    if not data.timeless:
        parts.append(f"{axis.span_label(0, len(axis) - 1)}, by {axis.step if axis.dated else 'step'}")
    places = places_of(data, table) + (f" of {number(table.cell_size)} {table.plane.unit}" if table.cell_size else "")
    if (used := scene.result.attrs.get("sites_used", len(table.sites))) < len(table.sites):
        places = f"{used:,} of {places}"
    if left_out := settings.get("exclude_site"):
        names = site_names(scene.model)
        places += f", without {listed([names.get(site, site) for site in left_out], 3)}"
    parts.append(places)
    if settings.get("transform") in _TRANSFORMS:
        parts.append(_TRANSFORMS[settings.transform])
    if covariates := settings.get("covariates"):
        parts.append(f"allowing for {listed(covariates, 3)}")
    return " · ".join(parts)


def site_names(model: Model) -> dict[str, str]:
    """The names of the data's own sites or regions, by id. Where two share a name, each also gives its id."""

    def by_id() -> dict[str, str]:
        sites = data.named_sites if isinstance(data, SiteSeries) else data.regions
        pairs = [] if sites is None else list(zip(sites.ids.tolist(), sites.names.tolist(), strict=True))
        times = Counter(name for _, name in pairs)
        return {site: name if times[name] == 1 else f"{name} ({site})" for site, name in pairs}

    data = model.data
    return cache_of(data).get("site names", by_id)
