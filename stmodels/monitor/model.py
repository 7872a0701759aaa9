"""Whether anything is unusual now, against each place's own history."""

from __future__ import annotations

from typing import ClassVar

import pandas as pd
import xarray as xr

from stmodels.model import Model
from stmodels.monitor.result import signal_table
from stmodels.monitor.steps import MonitorSteps


class Monitor(Model[MonitorSteps]):
    """Signals of a rise over the whole area or in a few places, at a chosen rate of false alarms.

    Each step is judged by what was known at its end, so adding later data changes no earlier alarm. The whole area is
    set against its season, and each zone against its usual share. A result holds the record up to `as_of`.

    Examples
    --------
    >>> model = stmodels.Monitor(stmodels.load_sample("salmonella_newport"))
    >>> result = model.fit(as_of="2011-11-07")
    >>> bool(result["alarm"][-1]), model.signals(result).loc[0, "scope"]
    (True, 'whole')
    """

    _steps_class = MonitorSteps
    _variables: ClassVar = {
        "alarm, whole_alarm, local_alarm": "By time: whether any series signalled; and whether the total did, over the "
        "whole area or in some places.",
        "tested, seasonal": "By time: whether there was history enough for a test, and for a season.",
        "observed, expected, signalled": "By time and site: the value known on the as-of date, the site's own "
        "expectation, and whether it was part of a local signal.",
        "whole_observed, whole_expected, whole_lower, whole_upper, whole_threshold": "By time: the total count or mean "
        "reading, its expectation and 95% range, and the least value at which one step signals by itself. Farrington "
        "and EARS add ``chart_expected`` and ``chart_threshold``; report dates add ``nowcast``, with its "
        "``nowcast_lower`` and ``nowcast_upper``.",
        "signal_id, signal_status, signal_observed, signal_expected": "By signal. `signals` gives all as a table.",
    }

    def signals(self, result: xr.Dataset) -> pd.DataFrame:
        """All signals up to the as-of date: the open ones by strength, then the closed ones, the latest first.

        ``observed`` and ``expected`` run from ``onset`` to ``last_signalled``. ``added`` counts the cases reported in
        the latest step. ``doubling`` and its interval are in steps, and NaN where there may be no growth.
        """
        return signal_table(result)

    def course(self, result: xr.Dataset, signal: str) -> xr.Dataset:
        """Observed and expected over time in the places of the signal with this id, and the steps it `signalled`."""
        return self.steps.signal_course(result, signal)

    def group(self, result: xr.Dataset, group: str) -> xr.Dataset:
        """The result's variables by time and site for one group, named as in `signals`, instead of for the total."""
        return self.steps.group_result(result, group)
