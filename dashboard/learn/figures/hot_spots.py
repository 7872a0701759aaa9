"""How clustered pure chance looks, and how strong a real cluster must be to be found."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

import stmodels
from dashboard.learn.figures.figure import TRUTH, Figure, Outcome, hide_scale_bar, mark_axis, recommending
from dashboard.plots.colours import INK, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from stmodels.results import settings_of
from stmodels.settings import Setting, Settings
from stmodels.wording import counted, number

_ACROSS, _REGION_KM, _WEEKS = 12, 10, 4
_SCALE = Scale(0, 4, "heat", "Observed ÷ expected")
_CASES = Setting(
    "cases", "Cases", "Expected on the whole map. Larger populations give more.", "int", 400, 100, 20_000, log=True
)


class PureNoise(Figure):
    name, view, settings = "pure-noise", "hotspots", (_CASES,)
    stops: ClassVar = {"cases": (100, 400, 1_500, 5_000, 20_000)}
    draws = 20

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("Observed ÷ expected cases", help="An outline marks anything that the scan lists.")
        self.funnel = Curves(
            "The same regions, by size", x_label="Expected cases", y_label="Observed ÷ expected", x_axis="log"
        )
        mark_axis(self.funnel.figure.xaxis, 0.01, 0.1, 1, 10, 100, 1000)
        self.cards = [self.map, self.funnel]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _searched(cases=values.cases, relative_risk=1, seed=values.draw)
        doubled = int((found["ratio"] >= 2).sum())
        verdict = "The scan raises a false alarm" if found["listed"] else "The scan finds nothing beyond chance"
        yield Outcome(
            f"With equal risk everywhere, {doubled} of {_ACROSS**2} regions {'has' if doubled == 1 else 'have'} "
            f"at least twice the expected cases. {verdict}{_odds(found)}.",
            found | {"doubled": doubled},
            found["data"],
        )

    def draw(self, outcome: Outcome) -> None:
        expected = outcome["expected"]
        _show_ratios(self.map, outcome)
        self.funnel.points("regions", expected, outcome["ratio"], colour=TEAL, size=7, label="Regions")
        self.funnel.line("truth", [expected.min(), expected.max()], [1, 1], **TRUTH)
        self.funnel.horizontal("twice", 2, label="Twice", scales=True)
        self.funnel.points("floor", expected[:1], [0], alpha=0)


class PlantedCluster(Figure):
    name, view = "planted-cluster", "hotspots"
    stops: ClassVar = {"relative_risk": (1, 1.2, 1.5, 2, 2.5, 3, 4), "radius": (5, 15, 25), "cases": (100, 400, 5_000)}
    settings = (
        Setting(
            "relative_risk", "Relative risk", "Inside the planted circle; 1 is no cluster.",
            default=1.2, low=1, high=4, increment=0.1,
        ),
        Setting("radius", "Radius", "Each region is 10 km wide.", "int", 15, 5, 30, unit="km", increment=5),
        _CASES,
        Setting("east", "Centre, east", "", "int", 85, 5, _ACROSS * _REGION_KM - 5, unit="km", increment=_REGION_KM),
        Setting("north", "Centre, north", "", "int", 75, 5, _ACROSS * _REGION_KM - 5, unit="km", increment=_REGION_KM),
    )  # fmt: skip

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)

        def plant(x: float, y: float) -> None:
            change(east=round(x), north=round(y))

        self.truth = SiteMap("True relative risk", note="click to plant", on_point=plant)
        self.seen = SiteMap("Observed ÷ expected", note="outlined if listed", on_point=plant)
        self.cards = [self.truth, self.seen]

    def without_server(self) -> None:
        self.truth.note = ""

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        design = values.only("cases", "relative_risk", "radius")
        found = _searched(**design, centre=(values.east, values.north), seed=values.draw)
        planted = found["risk"] > 1
        hit = any(planted[sites].any() for sites in found["listed"])
        held = (
            f"the planted cluster has {counted(found['observed'][planted].sum(), 'case')} where "
            f"{number(found['expected'][planted].sum(), 2)} are expected"
        )
        if not planted.any():
            alarm = "the scan raises a false alarm" if found["listed"] else "the scan finds nothing beyond chance"
            sentence = f"Nothing is planted, and {alarm}{_odds(found)}."
        elif hit:
            sentence = f"Found{_odds(found, planted)}: {held}."
        elif found["listed"]:
            sentence = f"Missed, with a false alarm elsewhere: {held}."
        else:
            sentence = f"Missed: {held}; nothing is beyond chance{_odds(found)}."
        yield Outcome(sentence, found | {"hit": hit}, found["data"])

    def draw(self, outcome: Outcome) -> None:
        planted = np.flatnonzero(outcome["risk"] > 1).tolist()
        self.truth.show(outcome["table"], outcome["risk"], Scale(0, 4, "heat", "Relative risk"))
        self.truth.outline("planted", [planted] if planted else [], colour=INK)
        hide_scale_bar(self.truth)
        _show_ratios(self.seen, outcome)


def _searched(**design: Any) -> dict[str, Any]:
    """Simulate a few weeks, with any cluster lasting through them all, and search them."""
    data, truth = stmodels.simulate_hotspots(
        side=_ACROSS, steps=_WEEKS, first_step=0, duration=_WEEKS, season=0, **design
    )
    model = stmodels.Hotspots(recommending(data, "hotspots", max_duration=_WEEKS, replicates=99))
    result = model.fit()
    observed, expected = (result[name].values.sum(axis=0) for name in ("observed", "expected"))
    return {
        "data": model.data,
        "table": model.steps.table(settings_of(result)),
        "risk": truth["relative_risk"].values[0],
        "observed": observed,
        "expected": expected,
        "ratio": observed / expected,
        "members": result["member"].values,
        "p_values": result["p_value"].values,
        "listed": [np.flatnonzero(member) for member in result["member"].values[result["listed"].values]],
    }


def _odds(found: dict[str, Any], touching: Any = slice(None)) -> str:
    """The p-value of the strongest candidate that touches these regions."""
    p_values = found["p_values"][found["members"][:, touching].any(axis=1)]
    return f" (p\u00a0=\u00a0{number(p_values.min(), 2)})" if p_values.size else ""


def _show_ratios(site_map: SiteMap, outcome: Outcome) -> None:
    site_map.show(outcome["table"], outcome["ratio"], _SCALE)
    hide_scale_bar(site_map)
    site_map.outline("listed edge", outcome["listed"], colour="white", width=7)
    site_map.outline("listed", outcome["listed"], colour=INK, width=3.5)
