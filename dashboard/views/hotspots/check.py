"""One hot spot at a time: the evidence for it, and whether it survives other settings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard, TextCard
from dashboard.plots.colours import INK
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.hotspots import drawing
from dashboard.views.hotspots.choice import CHECKED, Pin, choose, chosen_rank
from dashboard.views.hotspots.table import Reviewed, interval_text, p_column, recurrence_text, reviewed
from dashboard.views.marking import MarkForm
from dashboard.views.section import Actions, Offer, Progress, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import time_text
from stmodels.hotspots import grading
from stmodels.hotspots.checking import pooled_ratio
from stmodels.hotspots.grading import CHANCE
from stmodels.hotspots.listing import cells_of_rank, sign_of_rank
from stmodels.hotspots.marks import is_mark
from stmodels.hotspots.model import Hotspots
from stmodels.hotspots.summary import where_and_when
from stmodels.wording import counted, number

MOST_DOTS = 3_000
_NOTHING = "There is no cluster to check under these settings."
_SCAN_ALONE = "The scan finds it (p = {p})"
_VERDICTS = {
    grading.SCAN_AND_MODEL: "Both the scan (p = {p}) and the risk model find it",
    grading.SCAN_ONLY: "The scan finds it (p = {p}); the risk model is not sure that the risk passes the threshold",
    grading.MODEL_ONLY: "Only the risk model suggests it; the scan does not confirm it",
    grading.CHANCE: "Chance explains it (p = {p}), so it is not a hot spot",
    grading.TESTING: "It is still being tested",
}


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

    options = (CHECKED,)
    _form: MarkForm | None = None
    _first: Pin | None = None
    _shown: tuple[Scene[Hotspots], Reviewed, int] | None = None

    def offers(self, scene: Scene[Hotspots]) -> Mapping[str, Offer]:
        return {CHECKED.name: Offer(applies=False)}

    def _pin(self, scene: Scene[Hotspots]) -> Pin | None:
        """The user's choice; until there is one, the cluster that the section first showed."""
        return Pin.read(scene.options.checked) or self._first

    def _rank(self, scene: Scene[Hotspots]) -> int:
        if (pin := self._pin(scene)) is not None:
            return pin.rank(scene)
        return chosen_rank(scene) or min(scene.result.sizes["cluster"], 1)

    def _absence(self, scene: Scene[Hotspots]) -> str:
        if (pin := self._pin(scene)) is None:
            return _NOTHING
        if not scene.finished:
            return f"Looking for {pin.label}."
        return f"{pin.label} is not found under these settings." + " Choose another." * bool(
            scene.result.sizes["cluster"]
        )

    def widgets(self) -> Sequence[Any]:
        self._form = MarkForm(self.actions, "Hot spot", self._picked)
        if self._shown is not None:
            self._show_form(*self._shown)
        return self._form.widgets

    def _show_form(self, scene: Scene[Hotspots], review: Reviewed, rank: int) -> None:
        self._shown = (scene, review, rank)
        if rank and scene.finished and self._first is None:
            self._first = Pin.of(scene, rank)
        if self._form is not None:
            names = [
                f"{number}. {'(Within chance) ' * (row['grade'] == CHANCE)}{where_and_when(row)}"
                for number, row in review.frame[["place", "period", "grade"]].to_dict("index").items()
            ]
            self._form.show(names, rank, review.footprints, list(filter(is_mark, scene.reviews)))

    def _picked(self, rank: int) -> None:
        if self._shown is not None:
            choose(self.actions, self._shown[0], rank)


class Check(_OneCluster):
    title = "Check"
    controls = ("date",)

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap("Close-up")
        self.course = Curves.over_time(
            "Observed against expected", data.step.dated, on_click=actions.pick_time, help=drawing.COURSE_HELP
        )
        self.sites = TableCard(
            "Its places",
            note="" if data.timeless else "during its period",
            help="A circle takes in quiet places too. Look for who has the excess.",
        )
        self.cases = TableCard(
            "Its cases" if data.is_count else "Its readings", help="The rows of your data behind it."
        )
        self.cards = [self.map, self.course, self.sites, self.cases]
        if data.timeless:
            self.cards, self.layout = [self.map, self.sites, self.cases], ("a b", "a c")

    def derive(self, scene: Scene[Hotspots]) -> _Evidence:
        model, result, rank = scene.model, scene.result, self._rank(scene)
        review, colouring, nowhere = reviewed(scene), drawing.main_colouring(scene), np.zeros((0, 2))
        if not rank:
            course = model.steps.site_course(result, scene.site)
            return _Evidence(review, 0, course, colouring, pd.DataFrame(), pd.DataFrame(), nowhere)
        course, cases = model.course(result, rank), model.cases(result, rank)
        names = {"name": "Place", "site": "Id", "site_observed": "Observed", "site_expected": "Expected"}
        names |= {"site_ratio": "O/E", "site_excess": "Excess", "site_risk": "Model risk"}
        sites = pd.DataFrame({label: course[name].values for name, label in names.items() if name in course.variables})
        sites = sites.sort_values("Excess", ascending=sign_of_rank(result, rank) < 0, kind="stable").dropna(
            axis=1, how="all"
        )
        sites = sites if self.data.is_count else sites.drop(columns="O/E", errors="ignore")
        times, position = np.unique(cases["time"].to_numpy(), return_inverse=True)
        cases["time"] = np.array([time_text(time) for time in times], dtype=object)[position]
        cases = cases.drop(columns="time") if self.data.timeless else cases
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
            counted(derived.course.sizes["site"], "place") + " together" if derived.rank else scene.site_heading
        )
        if not self.data.timeless:
            drawing.draw_course(self.course, scene, derived.course, recent=scene.settings.as_of is not None)
        same = derived.rank and derived.sites["Place"].equals(derived.sites["Id"])
        sites = derived.sites.drop(columns="Id") if same else derived.sites
        self.sites.show(sites, empty=_NOTHING, columns=[name for name in sites if name != "Id"])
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
            drawing.draw_ratios(self.map, scene, ratios)
        if isinstance(self.data, Events):
            self.map.help += " Dots are its cases."

    def answer(self, scene: Scene[Hotspots], derived: _Evidence) -> str:
        if not derived.rank:
            return self._absence(scene)
        row = derived.review.frame.loc[derived.rank]
        lead = f"#{derived.rank} {where_and_when(row)}: "
        if not scene.table.is_count:
            return f"{lead}readings averaged {number(row['observed'])} against {number(row['expected'])} expected."
        alone = row["grade"] == grading.SCAN_ONLY and not drawing.has_model(scene.result)
        verdict = (_SCAN_ALONE if alone else _VERDICTS[row["grade"]]).format(p=p_column([row["p_value"]])[0])
        if row["listed"] and np.isfinite(row["recurrence"]):
            verdict += f". Chance gives such a signal once in {recurrence_text(scene, row['recurrence'])}"
        expected = f"{row['expected']:,.0f}" if row["expected"] >= 100 else number(row["expected"])
        ratio = f"O/E {number(row['ratio'])} ({interval_text(row['ratio_lower'], row['ratio_upper'])})"
        more = "; ".join(filter(None, (ratio, row["status"], row["remark"])))
        return f"{lead}{counted(row['observed'], 'case')} against {expected} expected.\n{verdict}. {more}."


@dataclass(frozen=True)
class _Survival:
    review: Reviewed
    rank: int
    rows: pd.DataFrame
    complete: bool = False


class Robustness(_OneCluster):
    title = "Other settings"
    layout = ("a", "a", "b")

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.rows = TableCard(
            "Is it still listed?",
            note="one setting changed at a time",
            help="Each row is a whole new search. It counts if it lists a cluster at the same time that the same place "
            "leads, or that holds much the same excess.",
        )
        advice = TextCard("Why check")
        advice.show(
            "A p-value allows for every circle tried in one search. It does not allow for trying settings until "
            "something shows. A real hot spot survives small changes of the settings; one that "
            "appears under a single choice may well be chance.",
            "To report a finding, choose the settings before looking, and say which others you tried.",
        )
        self.cards = [self.rows, advice]

    def takes_a_while(self, scene: Scene[Hotspots]) -> bool:
        return True

    def derive(self, scene: Scene[Hotspots]) -> Iterator[_Survival | Progress]:
        """The cluster is shown before its searches run, so that the form never stands for another one."""
        survival = _Survival(reviewed(scene), self._rank(scene), pd.DataFrame())
        yield survival
        if not (scene.finished and survival.rank):
            return
        rows: list[dict[str, Any]] = []
        for row, share in scene.model.steps.sensitivity(scene.result, survival.rank):
            if row is None:
                yield Progress("trying other settings", share)
            else:
                rows.append(row)
        yield replace(survival, rows=pd.DataFrame(rows), complete=True)

    def draw(self, scene: Scene[Hotspots], derived: _Survival) -> None:
        names = {"setting": "Setting", "found": "Listed", "grade": "Grade", "place": "Place", "period": "Period"}
        names |= {"observed": "Observed", "expected": "Expected"}
        frame = derived.rows.reindex(columns=list(names)).rename(columns=names)
        frame["p"] = p_column(derived.rows.reindex(columns=["p_value"])["p_value"])
        footnote = "These searches use fewer replicates, so their smallest p is larger." if scene.table.is_count else ""
        frame = frame.drop(columns="Period") if self.data.timeless else frame
        self.rows.show(
            frame, empty="Searching…" if derived.rank and not derived.complete else _NOTHING, footnote=footnote
        )
        self._show_form(scene, derived.review, derived.rank)

    def answer(self, scene: Scene[Hotspots], derived: _Survival) -> str:
        if not derived.rank:
            return self._absence(scene)
        row = derived.review.frame.loc[derived.rank]
        name = f"#{derived.rank} {where_and_when(row)}"
        if not derived.complete:
            return f"{name}: trying neighbouring settings."
        found = derived.rows.reindex(columns=["found"])["found"].dropna()
        if found.empty:
            return f"{name}: these data allow no neighbouring setting."
        share = f"all {len(found)}" if found.all() else f"{int(found.sum())} of {len(found)}"
        caution = " Treat it with care." if row["listed"] and found.mean() < 0.6 else ""
        return f"{name}{',' * bool(row['period'])} is listed under {share} neighbouring settings.{caution}"
