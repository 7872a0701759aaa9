"""Where and when there is more than chance explains."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.costs import Cost, affordable
from stmodels.data.time_axis import parse_period, time_text
from stmodels.errors import SettingError, ThinDataError
from stmodels.hotspots import checking
from stmodels.hotspots.kernel_inputs import edges_in_steps
from stmodels.hotspots.listing import cells_of_rank, cluster_table
from stmodels.hotspots.settings import EXPOSURE_NAMES
from stmodels.hotspots.steps import HotspotsSteps
from stmodels.hotspots.surface import MOST_TIMES, kernel_risk
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.running.blas import ONE_BLAS_THREAD


class Hotspots(Model[HotspotsSteps]):
    """A graded list of the places and periods with more cases than chance explains.

    Kulldorff's space-time scan tests compact clusters, and a model of each place's lasting level and own course maps
    relative risk. The two share one false-alarm rate. For measurements the list holds unusually high readings instead.

    Examples
    --------
    >>> model = stmodels.Hotspots(stmodels.load_sample("meningococcal"))
    >>> strongest = model.clusters(model.fit()).loc[1]
    >>> bool(strongest["listed"]), "Aachen" in strongest["place"]
    (True, True)
    """

    _steps_class = HotspotsSteps
    _variables: ClassVar = {
        "observed, expected": "Cases by time and site, and those expected with no hot spot; or readings and their "
        "trend.",
        "relative_risk, exceedance": "For counts: the modelled risk by time and site, and the probability that it is "
        "over the threshold.",
        "hot": "The cells that the model, or the test of readings, finds hot.",
        "grade, listed, place, period, status, p_value": "By cluster, strongest first. `clusters` gives them as a "
        "table.",
        "member, rank": "The sites of each cluster, and the cluster of each cell.",
    }

    def fit(self, **settings: Any) -> xr.Dataset:
        """Return the finished result. A setting that is left out, or None, takes its default."""
        with ONE_BLAS_THREAD:
            return self.steps.finished(self.steps.resolve(settings))

    def clusters(self, result: xr.Dataset) -> pd.DataFrame:
        """The list by rank: the hot spots (``listed``), then the few strongest candidates that chance explains."""
        return cluster_table(result)

    def course(self, result: xr.Dataset, rank: int) -> xr.Dataset:
        """Observed against expected for the cluster of this rank, over time and by site.

        ``usual_low`` and ``usual_high`` bound 95% of the counts that chance gives in one step.
        """
        inside = cells_of_rank(result, rank)
        return checking.course(result, self.steps.table(settings_of(result)), inside.sum(axis=0) > 0, inside)

    def cases(self, result: xr.Dataset, rank: int) -> pd.DataFrame:
        """The events in the cluster of this rank, or the table's rows that hold its cases."""
        record = self.steps.analysis.record(settings_of(result))
        return checking.cases_inside(record, self.data, cells_of_rank(result, rank))

    def sensitivity(self, result: xr.Dataset, rank: int) -> pd.DataFrame:
        """Search again under neighbouring settings, and say for each whether this cluster is listed."""
        return pd.DataFrame([row for row, _ in self.steps.sensitivity(result, rank) if row])

    def places(self, result: xr.Dataset) -> pd.DataFrame:
        """Every place over the whole period: raw and smoothed ratios, change per year, 95% intervals and a class.

        The classes keep the false discovery rate to the result's `level`.
        """
        if not self.data.is_count:
            raise ThinDataError("A table of ratios needs cases; for measurements, see the trend (Smoothing).")
        with ONE_BLAS_THREAD:
            return self.steps.follow_up.places(self.steps.settled(result)).copy()

    def inquiry(self, result: xr.Dataset) -> dict[str, Any]:
        """The answer for the places that the fit was asked about, with a ``statement`` to send to whoever asked."""
        if "inquiry_observed" not in result:
            raise SettingError("This result answers no inquiry. Fit with inquire or inquire_around.", "inquire")
        return self.steps.key_figures(result)["inquiry"]

    def kernel_surface(self, result: xr.Dataset, time: Any = None) -> xr.DataArray:
        """Smoothed cases over smoothed expected cases on a 128 × 128 grid. It describes; it does not test.

        Parameters
        ----------
        result : xarray.Dataset
            Its `space_bandwidth`, `time_bandwidth` and `time_trend` apply.
        time : date or step number, optional
            By default every step.

        Returns
        -------
        xarray.DataArray
            Relative risk by time, y and x. NaN off the map, and where under one case is expected within two bandwidths.
        """
        settings = settings_of(result)
        if not self.data.is_count:
            raise ThinDataError("A kernel surface of risk needs cases; for measurements, see the trend (Smoothing).")
        table, inputs = (
            self.steps.table(settings),
            self.steps.kernel_inputs(settings.only(*EXPOSURE_NAMES, "time_trend")),
        )
        steps = np.arange(len(table.axis))
        if time is not None:
            text = time if isinstance(time, str) else time_text(np.asarray(getattr(time, "asm8", time))[()])
            steps = table.axis.locate(np.array([parse_period(text, self.data.step, "time")[0]]))
            if steps[0] < 0:
                period = table.axis.span_label(0, len(table.axis) - 1)
                raise SettingError(f"The time {text} lies outside the period analysed, {period}.", "time")
        if time is None:
            # Four stacks of images, and the weights of the data's times in each.
            size = len(steps) * (32 * inputs.inside.size + 40 * max(len(steps), MOST_TIMES))
            affordable([Cost(size, f"surfaces for {len(steps):,} times", "time", "Ask for one time")])
        edges = edges_in_steps(table)
        risk = kernel_risk(
            inputs.cases,
            inputs.baseline,
            inputs.grid,
            (edges[steps] + edges[steps + 1]) / 2,
            space_bandwidth=settings.space_bandwidth,
            time_bandwidth=settings.time_bandwidth,
            period=(edges[0], edges[-1]),
            given_time=settings.time_trend,
        )
        risk *= np.where(inputs.inside, 1.0, np.nan)
        length = {"units": table.plane.unit}
        coords = {
            "time": table.axis.starts[steps],
            "y": ("y", inputs.grid.northing, length),
            "x": ("x", inputs.grid.easting, length),
        }
        return xr.DataArray(risk, coords, ("time", "y", "x"), "kernel_risk", {"units": "1"})
