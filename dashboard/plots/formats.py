"""The file formats in which a card can be downloaded."""

from __future__ import annotations

from dashboard.plots.cards import Card, TableCard
from dashboard.plots.date_row import DateRow
from dashboard.plots.maps import SiteMap
from dashboard.plots.plot import Plot


def formats_of(card: Card) -> tuple[str, ...]:
    if isinstance(card, DateRow):
        return ("png", "svg")
    if isinstance(card, SiteMap):
        # GeoJSON without a known coordinate system would be read as longitude and latitude.
        placed = card.table is not None and card.table.plane.crs is not None
        raster = "surface" in card.layers and card.layers["surface"].renderer.visible
        return ("png", "svg", "csv", *(["geojson"] if placed else []), "gpkg", *["tif"] * raster)
    return ("png", "svg", "csv") if isinstance(card, Plot) else ("csv",) if isinstance(card, TableCard) else ()
