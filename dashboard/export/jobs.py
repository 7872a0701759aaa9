"""What the Keep menu makes. Each job runs on worker threads from a snapshot, and yields progress and then its reply."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dashboard.export.code import as_command, as_python
from dashboard.export.downloads import card_bytes, file_stem, titled_figure
from dashboard.export.drawing import Drawing, draw_again, draw_anew, draw_row
from dashboard.export.masking import mask_of
from dashboard.export.report.chapters import finished_result
from dashboard.export.tables import WRITERS, main_rows
from dashboard.plots.formats import formats_of
from dashboard.plots.plot import Plot
from dashboard.state.card_choices import CardChoice, card_key
from dashboard.state.saved_analysis import analysis_bytes
from dashboard.state.workspace import Choices, Source, model_class
from dashboard.views import TITLES
from dashboard.views.dated_maps import follows_date
from dashboard.views.mask import Mask
from dashboard.views.section import Actions, Progress, Scene, Section
from stmodels.errors import StmodelsError
from stmodels.io.formats.result_file import result_bytes

Reply = dict[str, Any]

_FRAME_PIXELS = (200, 2_400)


@dataclass(frozen=True)
class Jobs:
    """`results` are the finished fits at hand, and `mask` the smallest count to show, if masking is on."""

    source: Source
    choices: Choices
    results: Mapping[str, xr.Dataset | None]
    mask: int | None = None
    scheduler: str | None = None
    notices: Sequence[str] = ()

    def save(self) -> Iterator[Reply]:
        yield self._file("analysis", "json", analysis_bytes(self.source, self.choices, self.results)) | self._saved

    def bundle(self) -> Iterator[Reply]:
        if self.mask is not None and self.source.data.is_count:
            raise StmodelsError("A bundle holds all the data, which cannot be masked. Turn masking off to save one.")
        content = analysis_bytes(self.source, self.choices, self.results, bundle=True)
        yield self._file("analysis with data", "zip", content) | self._saved

    def report(self, views: Sequence[str], one_page: bool = False) -> Iterator[Progress | Reply]:
        from dashboard.export.report.document import report_stages

        details: dict[str, Any] = {"mask": self.mask, "notices": self.notices, "scheduler": self.scheduler}
        for stage in report_stages(self.source, self.choices, views, self.results, one_page=one_page, **details):
            yield stage if isinstance(stage, Progress) else self._file("report", "html", stage)

    def result(self, ending: str = "nc") -> Iterator[Progress | Reply]:
        """The whole result as NetCDF or, by any other ending, its main table."""
        view = self.choices.view
        model = self.source.model(model_class(view), self.scheduler)
        result = yield from finished_result(model, self.choices.settings[view], self.results.get(view))
        mask = mask_of(self.mask, model, result)
        if ending != "nc":
            yield self._file(TITLES[view], ending, WRITERS[ending](main_rows(model, result, mask)))
            return
        result = result if mask is None else mask.result
        result = result.assign_attrs(warnings=[*self.notices, *result.attrs["warnings"]])
        yield self._file(TITLES[view], "nc", result_bytes(result))

    def code(self, language: str) -> Iterator[Reply]:
        subject = (self.source, self.choices.view, self.choices.settings[self.choices.view])
        if language == "command":
            yield {"code": as_command(*subject, mask=self.mask)}
        else:
            caution = "# Results in Python are not masked.\n" if self.mask and self.source.data.is_count else ""
            yield {"code": caution + as_python(*subject)}

    def card(self, drawn: tuple[Section, Scene, Any], position: int, request: Mapping[str, Any]) -> Iterator[Any]:
        """One card of the section on screen, in the format and at the size that `request` names."""
        mask = mask_of(self.mask, drawn[1].model, drawn[1].result)
        drawing = yield from _copy_of(*drawn, mask)
        card, kind = drawing.section.cards[position], request.get("format")
        choice = self.choices.cards.get(card_key(self.choices.view, drawing.section.title, position), CardChoice())
        choice.apply(card)
        if request.get("row") and follows_date(drawing.section, card, drawing.scene):
            card = yield from draw_row(drawing, drawn[1], position, choice, mask)
        if kind not in formats_of(card):
            raise StmodelsError("This card cannot be downloaded in that format.")
        title = f"{TITLES[self.choices.view]} {card.title[:30]}{' by date' * bool(request.get('row'))}"
        if kind in ("png", "svg"):
            assert isinstance(card, Plot)
            width, height = (float(request.get(side) or 500) for side in ("width", "height"))
            scale = min(max(_FRAME_PIXELS[0] / min(width, height), 1), _FRAME_PIXELS[1] / max(width, height))
            figure = titled_figure(
                drawing, card, round(width * scale), round(height * scale), mask.note if mask else ""
            )
            yield {"name": self._name(title, kind), "json": figure, "figure": request.get("figure"), "format": kind}
        else:
            yield self._file(title, kind, card_bytes(drawing, card, kind))

    @property
    def _saved(self) -> Reply:
        return {"saved": (self.source, self.choices.reviews)}

    def _name(self, what: str, suffix: str) -> str:
        masked = "masked" if self.mask and self.source.data.is_count and suffix not in ("json", "zip") else ""
        return f"{file_stem(self.source.sample or self.source.title.rsplit('.', 1)[0], what, masked)}.{suffix}"

    def _file(self, what: str, suffix: str, content: bytes) -> Reply:
        return {"name": self._name(what, suffix), "content": np.frombuffer(content, np.uint8)}


def _copy_of(section: Section, scene: Scene, derived: Any, mask: Mask | None) -> Generator[Progress, None, Drawing]:
    if not scene.finished:
        raise StmodelsError("This is still a preview. Download it when the fit has finished.")
    if mask is None:
        return draw_again(type(section), scene, derived)
    return (yield from draw_anew(type(section)(scene.model.data, Actions()), scene, mask))
