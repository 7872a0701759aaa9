"""Why small places have extreme rates, and what standardising and shrinking do about a map of rates."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

import stmodels
from dashboard.learn.figures.figure import TRUTH, Figure, Outcome, hide_scale_bar, mark_axis, recommending, switch
from dashboard.plots.colours import GREY, INK, ORANGE, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from stmodels.hotspots.simulate_places import simulate_places
from stmodels.results import settings_of
from stmodels.settings import Setting, Settings

_CASES = Setting("cases", "Cases", "On the whole map. A rarer disease has fewer.", "int", 500, 300, 100_000, log=True)
_CASE_STOPS = (300, 500, 1_000, 2_000, 5_000, 20_000, 100_000)
_SCALE = Scale(0.5, 2, "ratio", "Relative risk")
_TOP, _PLENTY = 10, 50_000


class LeagueTable(Figure):
    name, view, section, settings = "league-table", "hotspots", "Places", (_CASES,)
    stops: ClassVar = {"cases": _CASE_STOPS}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.truth = SiteMap("True risk", note="top ten outlined")
        self.raw = SiteMap("Raw ratio", note="top ten outlined", help="Observed cases over those expected.")
        self.cards = [self.truth, self.raw]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _mapped(values.cases, 0.0, False, values.draw)
        top, true_top = (np.argsort(-found[name], kind="stable")[:_TOP] for name in ("ratio", "risk"))
        small = int((found["expected"][top] < np.median(found["expected"])).sum())
        deserved = int(np.isin(top, true_top).sum())
        yield Outcome(
            f"The ten highest raw ratios include {deserved} of the true top ten, and {small} from the smaller half of "
            "the places.",
            found | {"top": top, "true_top": true_top, "small": small, "deserved": deserved},
            found["data"],
        )

    def draw(self, outcome: Outcome) -> None:
        for card, values, top in ((self.truth, "risk", "true_top"), (self.raw, "ratio", "top")):
            _show(card, outcome, values)
            card.outline("top edge", [outcome[top]], colour="white", width=6)
            card.outline("top", [outcome[top]], colour=INK, width=3)


class Shrinking(Figure):
    name, view, section = "shrinking", "hotspots", "Places"
    settings = (switch("shrink", "Shrinking", "Pull each ratio towards its neighbours' and towards 1."), _CASES)
    labels: ClassVar = {"shrink": {0: "off", 1: "on"}}
    stops: ClassVar = {"shrink": (0, 1), "cases": _CASE_STOPS}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("Estimated risk")
        self.funnel = Curves(
            "Each place, by its size",
            x_label="Expected cases",
            y_label="Relative risk",
            x_axis="log",
            y_limits=(-0.1, 4),
        )
        mark_axis(self.funnel.figure.xaxis, 0.1, 1, 10, 100, 1000)
        self.cards = [self.map, self.funnel]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _mapped(values.cases, 0.0, False, values.draw)
        errors = {name: _error(found, name) for name in ("ratio", "smoothed")}
        sentence = f"The raw ratios are off by about {errors['ratio']:.2f}"
        sentence += f", and the shrunk ones by {errors['smoothed']:.2f}." if values.shrink else "."
        estimate = found["smoothed" if values.shrink else "ratio"]
        yield Outcome(sentence, found | {"estimate": estimate, "errors": errors}, found["data"])

    def draw(self, outcome: Outcome) -> None:
        size, gaps = outcome["expected"], np.full(len(outcome["risk"]), np.nan)
        _show(self.map, outcome, "estimate")
        moves = np.column_stack([outcome["ratio"], outcome["estimate"], gaps]).ravel()
        self.funnel.line("moves", np.repeat(size, 3), moves, colour=GREY, width=1, alpha=0.45)
        self.funnel.points("truth", size, outcome["risk"], colour=ORANGE, size=6, label=TRUTH["label"])
        self.funnel.points("estimate", size, outcome["estimate"], colour=TEAL, size=7, alpha=0.8, label="Estimate")


class Standardising(Figure):
    name, view, section = "standardising", "hotspots", "Places"
    settings = (
        switch("standardise", "Standardising", "Expect more cases where more people are old."),
        Setting(
            "age_gap", "Age gap", "How much older the east is than the west.", default=3.0, low=0, high=4, increment=0.5
        ),
    )
    labels: ClassVar = {"standardise": {0: "off", 1: "on"}}
    stops: ClassVar = {"standardise": (0, 1), "age_gap": (0, 1, 2, 3, 4)}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.truth, self.estimate = SiteMap("True risk", note="at any one age"), SiteMap("Observed ÷ expected")
        self.cards = [self.truth, self.estimate]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _mapped(_PLENTY, values.age_gap, bool(values.standardise), values.draw)
        x = found["table"].sites.xy[:, 0]
        seen, true = (found[name][x > x.mean()].mean() / found[name][x < x.mean()].mean() for name in ("ratio", "risk"))
        yield Outcome(
            f"{'Standardised for age' if values.standardise else 'By head count'}, the east has {seen:.1f} times the "
            f"risk of the west. The truth is {true:.1f}.",
            found | {"seen": seen, "true": true},
            found["data"],
        )

    def draw(self, outcome: Outcome) -> None:
        _show(self.truth, outcome, "risk")
        _show(self.estimate, outcome, "ratio")


@functools.lru_cache(maxsize=16)
def _mapped(cases: int, age_gap: float, standardise: bool, seed: int) -> dict[str, Any]:
    data, risk = simulate_places(cases=cases, age_gap=age_gap, seed=seed)
    model = stmodels.Hotspots(recommending(data, "hotspots", standardise_by=("age",) * standardise, replicates=99))
    result = model.fit()
    table = model.steps.table(settings_of(result))
    places = model.places(result).set_index("site").loc[table.sites.ids]
    columns = {name: places[name].to_numpy() for name in ("expected", "ratio", "smoothed")}
    return {"data": model.data, "table": table, "risk": risk, **columns}


def _error(found: dict[str, Any], estimate: str) -> float:
    return float(np.sqrt(np.mean((found[estimate] - found["risk"]) ** 2)))


def _show(site_map: SiteMap, outcome: Outcome, name: str) -> None:
    site_map.show(outcome["table"], outcome[name], _SCALE)
    hide_scale_bar(site_map)
