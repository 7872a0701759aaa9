"""The list beside its maps: over the whole period, and as it would have stood on each date."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import xarray as xr

from dashboard.plots.cards import TableCard
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.hotspots import drawing
from dashboard.views.hotspots.choice import choose, chosen_rank, pin
from dashboard.views.hotspots.table import LIST_HELP, Listing, comparison, listing, reviewed
from dashboard.views.marking import REMARKS
from dashboard.views.section import Actions, Hint, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import time_text
from stmodels.hotspots.checking import pooled_ratio
from stmodels.hotspots.grading import FEWEST_CASES
from stmodels.hotspots.model import Hotspots
from stmodels.settings import Setting
from stmodels.wording import counted

_RECENT_STEPS = 4
_CANDIDATES = Setting(
    "candidates", "Show near misses", "Also list the strongest clusters that chance explains.", "bool", default=False
)


@dataclass(frozen=True)
class _Picture:
    listing: Listing
    rank: int
    course: xr.Dataset
    maps: tuple[drawing.Colouring, drawing.Colouring]


class Overview(Section[Hotspots]):
    controls: ClassVar[tuple[str, ...]] = ("date", "threshold", "step", "scan", "scope")
    options = (_CANDIDATES,)
    layout = ("a b c",) * 4 + ("d d d",) * 3
    in_report = True
    whole_tables = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.main = SiteMap("Risk", on_site=self._site_clicked, help=drawing.RISK_HELP)
        self.second = SiteMap("Exceedance", on_site=self._site_clicked, help=drawing.EXCEEDANCE_HELP)
        course_help = drawing.COURSE_HELP if data.is_count else "Mean over the sites. Click to go to a date."
        self.course = Curves.over_time("Over time", data.step.dated, on_click=actions.pick_time, help=course_help)
        if data.step.dated:  # The card is too narrow for several whole dates.
            self.course.figure.xaxis[0].formatter.days = "%d %b"
        list_help = LIST_HELP if data.is_count else "Neighbouring flagged readings, averaged. Click a row to check it."
        self.list = TableCard(
            "Hot spots", on_click=self._row_clicked, remarks=REMARKS, note="click one to check it", help=list_help
        )
        self.cards = [self.main, self.second, self.course, self.list]
        if data.timeless:
            self.cards, self.layout = [self.main, self.second, self.list], ("a b",) * 4 + ("c c",) * 3
        self._drawn: tuple[Scene[Hotspots], list[int]] | None = None
        self._shown: tuple[Listing | None, int] = (None, 0)
        self._coloured: tuple[xr.Dataset, tuple[drawing.Colouring, drawing.Colouring]] | None = None
        self._listed: tuple[Scene[Hotspots], Listing] | None = None

    def derive(self, scene: Scene[Hotspots]) -> _Picture:
        rows = self._listing(scene)
        rank = self._rank(scene, rows)
        if rank:
            course = scene.model.course(scene.result, rank)
        else:
            course = scene.model.steps.site_course(scene.result, scene.site)
        return _Picture(rows, rank, course, self._colourings(scene))

    def _colourings(self, scene: Scene[Hotspots]) -> tuple[drawing.Colouring, drawing.Colouring]:
        """These too hold for every date."""
        coloured = self._coloured
        if coloured is None or coloured[0] is not scene.result:
            coloured = self._coloured = (scene.result, (drawing.main_colouring(scene), drawing.second_colouring(scene)))
        return coloured[1]

    def _listing(self, scene: Scene[Hotspots]) -> Listing:
        """A move of the date leaves the list as it is."""
        if self._listed is not None:
            before, rows = self._listed
            if before.result is scene.result and (before.reviews, before.options) == (scene.reviews, scene.options):
                return rows
        self._listed = (scene, rows := listing(scene, reviewed(scene), candidates=scene.options.candidates))
        return rows

    def _rank(self, scene: Scene[Hotspots], rows: Listing) -> int:
        ranks = (chosen_rank(scene), chosen_rank(scene, listed_only=True))
        return next((rank for rank in ranks if rank in rows.ranks), 0)

    def draw(self, scene: Scene[Hotspots], derived: _Picture) -> None:
        for card, colouring in zip((self.main, self.second), derived.maps, strict=True):
            colouring.draw(card, scene)
            drawing.outline_listed(card, scene)
            if not derived.rank:
                drawing.mark_chosen_site(card, scene)
        if not self.data.timeless:
            drawing.draw_course(self.course, scene, derived.course)
        self._finish(scene, derived)

    def _finish(self, scene: Scene[Hotspots], derived: _Picture) -> None:
        self.course.title = f"#{derived.rank} over time" if derived.rank else "Over time"
        places = scene.result["member"].values[derived.rank - 1].sum() if derived.rank else 0
        self.course.note = (
            counted(int(places), "place") + " together" * bool(places > 1) if places else scene.site_heading
        )
        if self._shown[0] is not derived.listing or self._shown[1] != derived.rank:
            derived.listing.draw(self.list, derived.rank)
            self._shown = (derived.listing, derived.rank)
        self._drawn = (scene, derived.listing.ranks)

    def _site_clicked(self, site: str) -> None:
        """A click inside a cluster also makes that the one to check."""
        if self._drawn is not None and site in (ids := self._drawn[0].table.sites.ids):
            scene = replace(self._drawn[0], site=int(np.argmax(ids == site)))
            if (rank := chosen_rank(scene)) in self._drawn[1]:
                pin(self.actions, scene, rank)
        self.actions.pick_site(site)

    def _row_clicked(self, position: int) -> None:
        if self._drawn is not None and position < len(self._drawn[1]):
            choose(self.actions, self._drawn[0], self._drawn[1][position])
            self.actions.open("Check")


class Replay(Overview):
    title = "As of a date"
    controls = ("as_of", "max_duration", "max_share", "scan", "level")
    in_report = False

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return not data.timeless

    def hints(self, scene: Scene[Hotspots]) -> Mapping[str, Hint]:
        if scene.settings.as_of is not None:
            return {}
        return {"as_of": Hint("Start at the latest date", time_text(scene.table.axis.ends[-1]))}

    def _rank(self, scene: Scene[Hotspots], rows: Listing) -> int:
        return super()._rank(scene, rows) or next(iter(rows.ranks), 0)

    def draw(self, scene: Scene[Hotspots], derived: _Picture) -> None:
        self.main.dated = self.second.dated = scene.settings.as_of is not None
        if scene.settings.as_of is None:
            super().draw(scene, derived)
            return
        steps = len(scene.table.axis)
        if scene.table.is_count:
            derived.maps[0].draw(self.second, scene, steps - 1)
            self._draw_recent(scene, derived.rank)
        else:
            for card, colouring in zip((self.main, self.second), derived.maps, strict=True):
                colouring.draw(card, scene, steps - 1)
        for card in (self.main, self.second):
            drawing.outline_listed(card, scene, fixed=True)
        drawing.draw_course(self.course, scene, derived.course, recent=True, cursor=False)
        self._finish(scene, derived)

    def _draw_recent(self, scene: Scene[Hotspots], rank: int) -> None:
        axis = scene.table.axis
        # With nothing listed, the period is that of the candidate in the sentence.
        starts = scene.result["first_step"].values
        first = int(starts[max(rank, 1) - 1]) if starts.size else max(len(axis) - _RECENT_STEPS, 0)
        self.main.title, self.main.note = "Recent O/E", f"since {axis.label(first)}, faded under {FEWEST_CASES}"
        self.main.help = f"Observed over expected cases, up to the as-of date. {drawing.RAW_HELP}"
        drawing.draw_ratios(self.main, scene, pooled_ratio(scene.result, first, len(axis)))

    def answer(self, scene: Scene[Hotspots], derived: _Picture) -> str:
        if scene.settings.as_of is None:
            return (
                "This is still the whole period. Move or play the As of slider.\nIt compares places with one another "
                "on each date. For a rise above past levels, see the Monitor tab."
            )
        return super().answer(scene, derived).replace("\n", " ") + f"\n{comparison(scene)}"
