"""One hot spot at a time: the evidence for it, and whether it survives other settings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard, TextCard
from dashboard.plots.colours import INK
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.hotspots import drawing
from dashboard.views.hotspots.choice import chosen_rank
from dashboard.views.hotspots.marking import MarkForm
from dashboard.views.hotspots.table import Reviewed, p_column, recurrence_text, reviewed
from dashboard.views.section import Actions, Progress, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import time_text
from stmodels.hotspots import grading
from stmodels.hotspots.checking import pooled_ratio
from stmodels.hotspots.listing import cells_of_rank
from stmodels.hotspots.model import Hotspots
from stmodels.wording import counted, number

MOST_DOTS = 3_000
_NOTHING = "There is no cluster to check under these settings."
_SCAN_ALONE = "The scan finds it (p = {p})"
_VERDICTS = {
    grading.SCAN_AND_MODEL: "Both the scan (p = {p}) and the risk model find it",
    grading.SCAN_ONLY: "The scan finds it (p = {p}); the risk model, which can miss a brief rise, does not",
    grading.MODEL_ONLY: "Only the risk model suggests it; the scan does not confirm it",
    grading.CHANCE: "Chance explains it (p = {p}), so it is not a hot spot",
    grading.TESTING: "It is still being tested",
}


def _rank_to_check(scene: Scene[Hotspots]) -> int:
    return chosen_rank(scene) or min(scene.result.sizes["cluster"], 1)


@dataclass(frozen=True)
class _Evidence:
    review: Reviewed
    rank: int
    course: xr.Dataset
    colouring: drawing.Colouring
    sites: pd.DataFrame
    cases: pd.DataFrame
    dots: np.ndarray


class _OneCluster(Section[Hotspots]):
    """A section about the chosen cluster, with the form for marking it."""

    _form: MarkForm | None = None
    _shown: tuple[Scene[Hotspots], Reviewed, int] | None = None

    def widgets(self) -> Sequence[Any]:
        self._form = MarkForm(self.actions)
        if self._shown is not None:
            self._form.show(*self._shown)
        return self._form.widgets

    def _show_form(self, scene: Scene[Hotspots], review: Reviewed, rank: int) -> None:
        self._shown = (scene, review, rank)
        if self._form is not None:
            self._form.show(scene, review, rank)


class Check(_OneCluster):
    title = "Check"
    controls = ("date",)

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap("Close-up", on_site=actions.pick_site)
        self.course = Curves.over_time(
            "Observed against expected", data.step.dated, on_click=actions.pick_time, help=drawing.COURSE_HELP
        )
        self.sites = TableCard(
            "Its places",
            note="during its period",
            help="A circle takes in quiet places too. Look for who has the excess.",
        )
        self.cases = TableCard(
            "Its cases" if data.is_count else "Its readings", help="The rows of your data behind it."
        )
        self.cards = [self.map, self.course, self.sites, self.cases]

    def derive(self, scene: Scene[Hotspots]) -> _Evidence:
        model, result, rank = scene.model, scene.result, _rank_to_check(scene)
        review, colouring, nowhere = reviewed(scene), drawing.main_colouring(scene), np.zeros((0, 2))
        if not rank:
            course = model.steps.site_course(result, scene.site)
            return _Evidence(review, 0, course, colouring, pd.DataFrame(), pd.DataFrame(), nowhere)
        course, cases = model.course(result, rank), model.cases(result, rank)
        names = {"name": "Place", "site": "Id", "site_observed": "Observed", "site_expected": "Expected"}
        names |= {"site_ratio": "O/E", "site_excess": "Excess", "site_risk": "Model risk"}
        sites = pd.DataFrame({label: course[name].values for name, label in names.items() if name in course.variables})
        sites = sites.sort_values("Excess", ascending=False, kind="stable").dropna(axis=1, how="all")
        sites = sites if self.data.is_count else sites.drop(columns="O/E", errors="ignore")
        times, position = np.unique(cases["time"].to_numpy(), return_inverse=True)
        cases["time"] = np.array([time_text(time) for time in times], dtype=object)[position]
        headings = {"time": "Time", "name": "Place"}
        if isinstance(self.data, SiteSeries):
            headings["value"] = "Cases" if self.data.is_count else "Reading"
        cases = cases.rename(columns={old: new for old, new in headings.items() if new not in cases})
        dots = nowhere
        if isinstance(self.data, Events):
            cells = scene.table.cell_of_row
            dots = self.data.xy[(cells >= 0) & cells_of_rank(result, rank).ravel()[cells]]
        return _Evidence(review, rank, course, colouring, sites, cases, dots[:: len(dots) // MOST_DOTS + 1])

    def draw(self, scene: Scene[Hotspots], derived: _Evidence) -> None:
        self._colour(scene, derived)
        if derived.rank:
            members = np.flatnonzero(scene.result["member"].values[derived.rank - 1]).tolist()
            drawing.outline(self.map, scene, "chosen hot spot", [members], width=3)
            few = len(derived.dots) < 300
            if few:
                self.map.dots("case halos", derived.dots, colour="white", size=6.5, alpha=1)
            self.map.dots("cases" if few else "many cases", derived.dots, colour=INK, size=4 if few else 1.5, alpha=0.7)
            self.map.zoom_to(members)
        self.course.note = (
            counted(derived.course.sizes["site"], "place") + " together" if derived.rank else scene.site_name
        )
        drawing.draw_course(self.course, scene, derived.course, recent=scene.settings.as_of is not None)
        same = derived.rank and derived.sites["Place"].equals(derived.sites["Id"])
        self.sites.show(derived.sites.drop(columns="Id") if same else derived.sites, empty=_NOTHING)
        self.cases.note = counted(len(derived.cases), "row")
        hidden = ("site", "longitude", "latitude", "x", "y")
        self.cases.show(derived.cases, empty=_NOTHING, columns=[name for name in derived.cases if name not in hidden])
        self._show_form(scene, derived.review, derived.rank)

    def _colour(self, scene: Scene[Hotspots], derived: _Evidence) -> None:
        """The model's map, unless it does not show the cluster: then the counts of its period are the evidence."""
        row = derived.review.frame.loc[derived.rank] if derived.rank and scene.table.is_count else None
        if row is None or row["grade"] not in (grading.SCAN_ONLY, grading.CHANCE):
            derived.colouring.draw(self.map, scene)
        else:
            self.map.title, self.map.note, self.map.help = "Observed / expected", row["period"], drawing.RAW_HELP
            ratios = pooled_ratio(scene.result, row["first_step"], row["last_step"] + 1)
            self.map.show(scene.table, ratios, drawing.RATIO_SCALE)
        if isinstance(self.data, Events):
            self.map.help += " Dots are its cases."

    def answer(self, scene: Scene[Hotspots], derived: _Evidence) -> str:
        if not derived.rank:
            return _NOTHING
        row = derived.review.frame.loc[derived.rank]
        lead = f"#{derived.rank} {row['place']}, {row['period']}: "
        if not scene.table.is_count:
            return f"{lead}readings averaged {number(row['observed'])} against {number(row['expected'])} expected."
        alone = row["grade"] == grading.SCAN_ONLY and not drawing.has_model(scene.result)
        verdict = (_SCAN_ALONE if alone else _VERDICTS[row["grade"]]).format(p=p_column([row["p_value"]])[0])
        if row["listed"] and np.isfinite(row["recurrence"]):
            verdict += f". Chance gives such a signal once in {recurrence_text(scene, row['recurrence'])}"
        expected = f"{row['expected']:,.0f}" if row["expected"] >= 100 else number(row["expected"])
        return f"{lead}{counted(row['observed'], 'case')} against {expected} expected. {verdict}."


@dataclass(frozen=True)
class _Survival:
    review: Reviewed
    rank: int
    rows: pd.DataFrame


class Robustness(_OneCluster):
    title = "Other settings"
    layout = ("a", "a", "a", "a", "b")
    slow = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.rows = TableCard(
            "Is it still listed?",
            note="one setting changed at a time",
            help="Each row is a whole new search. It counts if a listed hot spot overlaps this one in place and time.",
        )
        advice = TextCard("Why check")
        advice.show(
            "A p-value allows for every circle and period in one search. It does not allow for trying settings until "
            "something shows. A real hot spot survives small changes of the step, the cells and the limits; one that "
            "appears under a single choice may well be chance.",
            "To report a finding, choose the settings before looking, and say which others you tried.",
        )
        self.cards = [self.rows, advice]

    def derive(self, scene: Scene[Hotspots]) -> Iterator[_Survival | Progress]:
        review, rank = reviewed(scene), _rank_to_check(scene)
        rows: list[dict[str, Any]] = []
        for row, share in scene.model.steps.sensitivity(scene.result, rank) if rank else ():
            if row is None:
                yield Progress("trying other settings", share)
            else:
                rows.append(row)
        yield _Survival(review, rank, pd.DataFrame(rows))

    def draw(self, scene: Scene[Hotspots], derived: _Survival) -> None:
        names = {"setting": "Setting", "found": "Listed", "grade": "Grade", "place": "Place", "period": "Period"}
        names |= {"observed": "Observed", "expected": "Expected"}
        frame = derived.rows.reindex(columns=list(names)).rename(columns=names)
        frame["p"] = p_column(derived.rows.reindex(columns=["p_value"])["p_value"])
        footnote = "These searches use fewer replicates, so their smallest p is larger." if scene.table.is_count else ""
        self.rows.show(frame, empty=_NOTHING, footnote=footnote)
        self._show_form(scene, derived.review, derived.rank)

    def answer(self, scene: Scene[Hotspots], derived: _Survival) -> str:
        if not derived.rank or derived.rows.empty:
            return _NOTHING
        row, found = derived.review.frame.loc[derived.rank], derived.rows["found"].dropna()
        share = f"all {len(found)}" if found.all() else f"{int(found.sum())} of {len(found)}"
        caution = " Treat it with care." if row["listed"] and found.mean() < 0.6 else ""
        return (
            f"#{derived.rank} {row['place']}, {row['period']}, is listed under {share} neighbouring settings.{caution}"
        )
