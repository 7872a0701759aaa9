"""The contents of a report: for each view, its finished result and its sections as drawn."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field

import xarray as xr

from dashboard.export.drawing import Drawing, draw_anew
from dashboard.export.masking import UnmaskableError, mask_of
from dashboard.state.workspace import Choices, Source
from dashboard.views import TITLES, load_view
from dashboard.views.mask import Mask
from dashboard.views.section import Actions, Progress
from dashboard.views.staging import stage_scene
from stmodels.errors import StmodelsError
from stmodels.model import Model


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
    """The methods' chapters, then that of the data. `results` spares the fits that exist."""
    written = []
    for name in [*(view for view in views if view != "data"), "data"]:
        model = source.model(load_view(name).model_class, scheduler)
        chapter = Chapter(name, model, choices.settings.get(name, {}))
        written.append(chapter)
        try:
            result = yield from finished_result(model, chapter.given, results.get(name))
            chapter.mask = mask_of(mask, model, result)
        except StmodelsError as error:
            chapter.remarks.append(str(error))
            continue
        chapter.result = result if chapter.mask is None else chapter.mask.result
        yield from _draw(chapter, result, choices)
    return written


def _draw(chapter: Chapter, result: xr.Dataset, choices: Choices) -> Generator[Progress, None, None]:
    view, data = load_view(chapter.view), chapter.model.data
    options = choices.options.get(chapter.view, {})
    for kind in view.sections:
        if not (kind.in_report and kind.applies(data)):
            continue
        yield Progress(f"{TITLES[chapter.view]}: drawing")
        section = kind(data, Actions())
        try:
            focus = {"date": choices.date, "site": choices.site}
            scene, _ = stage_scene(
                view, section, chapter.model, result, options=options, reviews=choices.reviews, **focus
            )
            chapter.drawings.append((yield from draw_anew(section, scene, chapter.mask)))
        except UnmaskableError:
            chapter.remarks.append(f"The section {kind.title} is left out, because it can show small counts.")
        except StmodelsError as error:
            chapter.remarks.append(f"The section {kind.title} is left out. {error}")
