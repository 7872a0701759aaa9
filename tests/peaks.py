"""Comparing what a fit is said to cost with what it allocates."""

import threading
import tracemalloc

import numpy as np

from stmodels import SiteSeries


def counts(sites, weeks):
    random = np.random.default_rng(0)
    times = np.datetime64("2005-01-03") + np.arange(weeks) * np.timedelta64(7, "D")
    values, xy = random.poisson(2, (weeks, sites)), random.random((sites, 2)) * 500
    return SiteSeries.from_arrays(values, xy, times=times, population=np.full(sites, 1e4), is_count=True)


def cost(model, /, **settings):
    return model.steps.cost(model.steps.resolve(settings))


def traced_peak(work):
    """Kernels must be loaded already: compiling allocates too."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


class Chances(threading.Event):
    """A flag that is never set, and counts the chances that work gives it."""

    asked = 0

    def is_set(self):
        self.asked += 1
        return False
