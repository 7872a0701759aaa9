"""Checks on a fit: single times, other orders, and held-out values."""

import re
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from stmodels.errors import SettingError
from stmodels.matern import correlogram, held_out
from stmodels.matern.correlation import log_half_point
from stmodels.matern.daily import FEWEST_SITES, daily_estimates
from stmodels.matern.orders import search_orders
from stmodels.matern.parameters import Shape
from stmodels.matern.result import variable
from stmodels.matern.settings import HELD_OUT_SHARE, HELD_OUT_TIMES
from stmodels.matern.steps import RECORD_NAMES, RESPONSE_NAMES, MaternSteps
from stmodels.running.cache import Cache
from stmodels.running.chunks import chunk_generator
from stmodels.running.work import Work
from stmodels.settings import Settings
from stmodels.wording import counted, number

_HIGHEST_SUGGESTED = 6
_MOST_VALUES_TO_PREPARE = 25_000


class Checks:
    def __init__(self, steps: MaternSteps) -> None:
        self._steps, self._cache = steps, Cache()

    def average_correlation(self, result: xr.Dataset) -> xr.Dataset:
        """The correlation against distance that the sentence describes, beside the pairs of sites at all times."""
        half_distance, nu = (float(result[f"{name}_typical"][0]) for name in ("half_distance", "nu"))
        return correlogram.on_average(*self._steps.fitted(result), half_distance, nu)

    def known_daily(self, settings: Settings) -> xr.Dataset | None:
        return self._cache.peek(("daily", settings.only(*RECORD_NAMES, "fixed_a")))

    def daily(self, settings: Settings) -> Work[xr.Dataset]:
        if (known := self.known_daily(settings)) is not None:
            return known
        subject = self._steps.subject(settings)
        record, km = subject.record, subject.length_unit
        # The constant model would inflate the nugget, and the current one would move the dots with every slider.
        shape, order = self._steps.shape(settings).constant(), min(self._steps.highest_order(settings), 2)
        usual = yield from record.fit(replace(shape, alpha_order=order, nu_order=order), self._steps.executor)
        constant = record.basis.covariance((yield from record.fit(shape, self._steps.executor)).vector)
        times, curves = yield from daily_estimates(record.field, record.basis, record.basis.covariance(usual.vector))
        variables = {}
        for prefix, dims, logs, title in (
            ("", "time", curves.T, "each time"),
            ("constant_", (), constant.curves[0], "all"),
        ):
            logs = [*logs, log_half_point()(logs[1]) - logs[0]]
            names = {"alpha": f"1/{km}", "nu": "1", "sigma": subject.units, "half_distance": km}
            for (name, units), log in zip(names.items(), logs, strict=True):
                variables[prefix + name] = variable(dims, np.exp(log), units, f"one value for {title}")
        eligible = int((record.field.sites_per_time >= FEWEST_SITES).sum())
        summary = (
            f"Estimates for {counted(len(times), 'single time')}, of {eligible:,} with {FEWEST_SITES} sites or more."
        )
        daily = xr.Dataset(
            variables, {"time": subject.time_coordinate(times)}, {"summary": summary, "eligible": eligible}
        )
        self._cache.put(("daily", settings.only(*RECORD_NAMES, "fixed_a")), daily)
        return daily

    def prepare_previews(self, settings: Settings) -> Work[None]:
        """Fit a low, a middling and a high pair of orders, so that every preview has a pass near it.

        Large data have a likelihood so nearly quadratic that any pass will do.
        """
        record, constant = self._steps.subject(settings).record, self._steps.shape(settings).constant()
        if settings.covariance == "varying" and record.field.size <= _MOST_VALUES_TO_PREPARE:
            highest = self._steps.highest_order(settings)
            for order in (0, min(2, highest), min(4, highest)):
                yield from record.fit(replace(constant, alpha_order=order, nu_order=order))

    def _orders_key(self, settings: Settings) -> tuple[str, Settings, Shape]:
        shape = self._steps.shape(settings.replace(covariance="varying", alpha_order=0, nu_order=0))
        return "orders", settings.only(*RECORD_NAMES), shape

    def known_orders(self, settings: Settings) -> tuple[int, int] | None:
        grid = self._cache.peek(self._orders_key(settings))
        return None if grid is None else (int(grid["best_alpha_order"]), int(grid["best_nu_order"]))

    def suggest_orders(self, settings: Settings) -> Generator[xr.Dataset | None, None, xr.Dataset]:
        self._steps.subject(settings).require_enough_cases("to choose orders")
        key = self._orders_key(settings)
        if (grid := self._cache.peek(key)) is None:
            highest = min(self._steps.highest_order(settings), _HIGHEST_SUGGESTED)
            grid = yield from search_orders(
                self._steps.subject(settings).record, key[-1], highest, self._steps.executor
            )
            self._cache.put(key, grid)
        best = int(grid["best_alpha_order"]), int(grid["best_nu_order"])
        gain = float(grid["clic"][0, 0] - grid["clic"][best])
        summary = "CLIC finds no reason to let range or smoothness change: it suggests orders of 0."
        if any(best):
            summary = (
                f"CLIC suggests order {best[0]} for α and {best[1]} for ν, {number(gain)} below the constant model."
            )
        edge = max(best) == grid.sizes["nu_order"] - 1
        warning = "That is the highest order tried: the curves may be chasing single episodes. Check on held-out data."
        return self._steps.stamped(grid, settings, summary, [warning] * edge)

    def _other_shapes(self, settings: Settings, shape: Shape) -> Iterator[Shape]:
        highest = self._steps.highest_order(settings)
        for text in settings.get("also_compare", ()):
            found = re.fullmatch(r"(\d)(?:[-, ]+(\d))?", text.strip())
            alpha, nu = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
            if not 0 < max(alpha, nu) <= highest:
                raise SettingError(
                    f"Give a model to compare as its orders of α and ν, such as 1-1, up to {highest}; got {text!r}.",
                    "also_compare",
                )
            yield replace(shape, alpha_order=alpha, nu_order=nu)

    def compare(
        self, settings: Settings, share: float, last: int | None, sites: tuple[str, ...] | None, exact: bool
    ) -> Work[xr.Dataset]:
        table, response = self._steps.table(settings), self._steps.response(settings.only(*RESPONSE_NAMES))
        self._steps.subject(settings).require_enough_cases("to compare models")
        share = HELD_OUT_SHARE.settled(share)
        last = HELD_OUT_TIMES.settled(last) or held_out.usual_last_times(len(table.axis))
        shape = self._steps.shape(settings.replace(covariance="varying"))
        if not any(shape.orders):
            raise SettingError("With every order at 0 nothing varies in time. Raise an order to compare.", "nu_order")
        others = tuple(other for other in dict.fromkeys(self._other_shapes(settings, shape)) if other != shape)
        count = len(response.columns)
        if sites is None:
            held = chunk_generator(settings.seed, 3).permutation(count) < max(round(share * count), 1)
        else:
            held = np.isin(response.columns, table.sites.index_of(sites, "sites"))
        key = (settings.only(*RECORD_NAMES), held.tobytes(), last)
        if (outcome := self._cache.peek((*key, shape, others, exact))) is None:
            split = self._cache.get(key, lambda: held_out.Split(response, self._steps.design(settings), held, last))
            outcome = yield from held_out.compare(split, shape, self._steps.executor, exact, others)
            self._cache.put((*key, shape, others, exact), outcome)
        scores, verdict, warnings = outcome
        scores = scores.assign_coords(held_out_site=table.sites.ids[response.columns[held]])
        return self._steps.stamped(scores, settings, verdict, warnings)
