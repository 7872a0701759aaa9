"""Drawing a section away from the page, for a report or a download."""

from __future__ import annotations

import warnings
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any, cast

import bokeh
from bokeh.core.json_encoder import serialize_json
from bokeh.document import Document

from dashboard.export.hatching import mark_masked, name_masked
from dashboard.export.masking import MaskedModel, UnmaskableError, mask_of
from dashboard.plots.cards import Card, TableCard
from dashboard.plots.date_row import DateRow
from dashboard.plots.plot import Plot
from dashboard.state.card_choices import CardChoice
from dashboard.views import load_view
from dashboard.views.dated_maps import date_row, row_times
from dashboard.views.mask import Mask
from dashboard.views.section import Actions, Progress, Scene, Section
from dashboard.views.staging import last_derivation


@dataclass(frozen=True)
class Drawing:
    """A section with its cards filled, the scene that it shows, its sentence, and any rows of dates."""

    section: Section
    scene: Scene
    answer: str
    rows: tuple[DateRow, ...] = ()

    @property
    def date(self) -> str:
        return self.scene.table.axis.label(self.scene.time)

    def caption(self, card: Card) -> str:
        return card.note.replace("{date}", self.date)


def draw_again(kind: type[Section], scene: Scene, derived: Any) -> Drawing:
    """A second copy of what the page has drawn."""
    section = kind(scene.model.data, Actions())
    section.redraw(scene, derived)
    return Drawing(section, scene, section.answer(scene, derived))


def draw_anew(
    section: Section, scene: Scene, mask: Mask | None, keep_date: bool = False
) -> Generator[Progress, None, Drawing]:
    """Derive and draw, yielding progress meanwhile. A masked section never sees a small count while it draws."""
    if mask is not None:
        if section.title not in mask.sections:
            raise UnmaskableError
        own = load_view(mask.model.name).opening(mask.original, mask.true_table)
        time, site = (
            safe if at == usual else at
            for at, usual, safe in zip((scene.time, scene.site), own, mask.opening(*own), strict=True)
        )
        scene = replace(scene, model=cast(Any, MaskedModel(mask)), result=mask.result, table=mask.table)
        scene = replace(scene, time=scene.time if keep_date else time, site=site)
    derived = yield from last_derivation(section, scene)
    if mask is None:
        section.redraw(scene, derived)
        return Drawing(section, scene, section.answer(scene, derived))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN|Mean of empty", RuntimeWarning)  # a whole series may be masked
        section.redraw(scene, derived)
    for card in section.cards:
        if isinstance(card, TableCard):
            name_masked(card, mask.headings)
        elif isinstance(card, Plot) and mark_masked(card, mask, scene.time, scene.site):
            card.note = " · ".join(filter(None, [card.note, "lilac is masked"]))
    return Drawing(section, scene, mask.without_small_counts(section.answer(scene, derived)))


def draw_row(
    drawing: Drawing, scene: Scene, position: int, choice: CardChoice, mask: Mask | None
) -> Generator[Progress, None, DateRow]:
    """A map of `drawing` as a row of dates. `scene` is what it was drawn from, before any masking."""

    def draw(section: Section, then: Scene) -> Generator[Progress, None, Drawing]:
        own = mask
        if mask is not None and then.result is not scene.result:
            own = mask_of(mask.least, then.model, then.result, mask.beside)
        return draw_anew(section, then, own, keep_date=True)

    # Under a mask the drawing may be of another date than the scene, whose own would point at a case.
    times = row_times(drawing.section, drawing.scene, choice.dates, choice.whole_period)
    row = yield from date_row(type(drawing.section), scene, position, times, draw)
    choice.apply(row)
    return row


def figure_json(plot: Plot) -> str:
    """A figure for ``Bokeh.embed.embed_item``: styled for white paper, needing no server, and safe in a script tag."""
    figure = plot.figure
    figure.update(toolbar_location=None, subscribed_events=set())
    figure.toolbar.update(active_scroll=None, active_drag=None)
    figure.grid.grid_line_color = "#e8ebed"
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px")
        axis.update(axis_line_color="#aab2b8", major_tick_line_color="#aab2b8")
    for legend in figure.legend:
        legend.label_text_font_size = "11px"
    document = Document()
    document.add_root(figure)
    drawn = document.to_json(deferred=False)
    drawn.pop("defs", None)  # the definitions of all components of the page
    item = {"root_id": figure.id, "version": bokeh.__version__, "doc": drawn}
    return serialize_json(item).replace("<", "\\u003c")
