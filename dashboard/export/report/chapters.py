"""The contents of a report: for each view, its finished result and its sections as drawn."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import xarray as xr

from dashboard.export.drawing import Drawing, draw_anew, draw_row
from dashboard.export.masking import UnmaskableError, mask_of
from dashboard.state.card_choices import CardChoice, card_key
from dashboard.state.workspace import Choices, Source
from dashboard.views import TITLES, load_view
from dashboard.views.analysed import what_was_analysed
from dashboard.views.dated_maps import follows_date
from dashboard.views.mask import Mask
from dashboard.views.section import Actions, Progress, Scene
from dashboard.views.staging import stage_scene
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import time_text
from stmodels.errors import InputError, StmodelsError, ThinDataError
from stmodels.model import Model
from stmodels.results import is_suitable, settings_of
from stmodels.settings import TABLE_NAMES


@dataclass
class Chapter:
    """One view. With no `result`, `remarks` say why; otherwise they name the sections that are missing."""

    view: str
    model: Model
    given: Mapping[str, object]
    result: xr.Dataset | None = None
    mask: Mask | None = None
    drawings: list[Drawing] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def analysed(self) -> str:
        """The line on the period, the step and the sites."""
        return "" if self.result is None else what_was_analysed(Scene(self.model, self.result, self.table))

    @property
    def table(self) -> SiteTable:
        assert self.result is not None
        return self.model.steps.table(settings_of(self.result)) if self.mask is None else self.mask.table


def finished_result(
    model: Model, given: Mapping[str, object], known: xr.Dataset | None = None
) -> Generator[Progress, None, xr.Dataset]:
    if known is not None:
        return known
    for result in model.stages(**given):
        yield Progress(f"{TITLES[model.name]}: {result.attrs['stage']}", result.attrs["progress"])
    return result


def chapters(
    source: Source,
    choices: Choices,
    views: Sequence[str],
    results: Mapping[str, xr.Dataset | None],
    mask: int | None,
    scheduler: str | None,
) -> Generator[Progress, None, list[Chapter]]:
    """The methods' chapters, that of the open view first, then that of the data. `results` spares those fits."""
    written: list[Chapter] = []
    first: Mask | None = None
    for name in [*sorted((view for view in views if view != "data"), key=lambda view: view != choices.view), "data"]:
        model = source.model(load_view(name).model_class, scheduler)
        given, known = choices.settings.get(name, {}), results.get(name)
        if name == "data" and first is not None:
            # Counts by one set of steps and cells can be taken from those by another, so the data follow the method.
            followed = settings_of(first.original).only(*TABLE_NAMES)
            given, known = {name: value for name, value in followed.items() if value not in (None, ())}, None
        if name == "data" and written and written[0].result is not None and written[0].given.get("as_of"):
            # A report as of a date tells nothing of later ones.
            given, known = {**given, "end": time_text(written[0].table.axis.ends[-1])}, None
        chapter = Chapter(name, model, given)
        written.append(chapter)
        try:
            result = yield from finished_result(model, given, known)
            chapter.mask = mask_of(mask, model, result, first)
        except StmodelsError as error:
            chapter.remarks.append(_masked_error(error, mask, model))
            continue
        chapter.result = result if chapter.mask is None else chapter.mask.result
        first = first or chapter.mask
        if chapter.mask is not None and chapter.mask.is_second_table and chapter.mask.small.any():
            chapter.remarks.append(
                "More counts are masked here, because this method uses other steps or cells than the first, and the "
                "differences would reveal small counts. Give both the same ones to see more."
            )
        if is_suitable(result):
            yield from _draw(chapter, result, choices)
    return written


def _masked_error(error: StmodelsError, mask: int | None, model: Model) -> str:
    """A refusal may count the cases that are too few, or name their place."""
    if mask is None or not model.data.is_count or not isinstance(error, ThinDataError | InputError):
        return str(error)
    return "The data do not suit this method with these settings. Without masking, the report says why."


def _as_chosen(
    chapter: Chapter, drawing: Drawing, scene: Scene, choices: Choices
) -> Generator[Progress, None, Drawing]:
    """With the ends of colour scales and the rows of dates that the user has set."""
    for position, card in enumerate(drawing.section.cards):
        choice = choices.cards.get(card_key(chapter.view, drawing.section.title, position), CardChoice())
        choice.apply(card)
        if choice.dates > 1 and follows_date(drawing.section, card, drawing.scene):
            try:
                row = yield from draw_row(drawing, scene, position, choice, chapter.mask)
                drawing = replace(drawing, rows=(*drawing.rows, row))
            except StmodelsError as error:
                reason = _masked_error(error, chapter.mask.least if chapter.mask else None, chapter.model)
                chapter.remarks.append(f"The row of dates of {card.title} is left out. {reason}")
    return drawing


def _draw(chapter: Chapter, result: xr.Dataset, choices: Choices) -> Generator[Progress, None, None]:
    view, data = load_view(chapter.view), chapter.model.data
    options = choices.options.get(chapter.view, {})
    for kind in view.sections:
        if not (kind.in_report and kind.applies(data)):
            continue
        yield Progress(f"{TITLES[chapter.view]}: drawing")
        section = kind(data, Actions())
        if not section.is_reported(result):
            continue
        try:
            focus = {"date": choices.date, "site": choices.site}
            scene, _ = stage_scene(
                view, section, chapter.model, result, options=options, reviews=choices.reviews, **focus
            )
            drawing = yield from draw_anew(section, scene, chapter.mask)
            chapter.drawings.append((yield from _as_chosen(chapter, drawing, scene, choices)))
        except UnmaskableError:
            chapter.remarks.append(f"The section {kind.title} is left out, because it can show small counts.")
        except StmodelsError as error:
            reason = _masked_error(error, chapter.mask.least if chapter.mask else None, chapter.model)
            chapter.remarks.append(f"The section {kind.title} is left out. {reason}")
