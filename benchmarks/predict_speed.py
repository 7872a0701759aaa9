"""Predict beside gstat's krigeST, in CPU seconds: ``python -m benchmarks.predict_speed``."""

from __future__ import annotations

import itertools
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import stmodels
from benchmarks.measuring import Ratio, print_ratios, r_seconds, run_watched
from benchmarks.predict_study import NETWORKS, REFERENCE_DATA, network
from dashboard.export.tables import WRITERS, Rows
from stmodels.predict.candidates import Evidence, averaged
from stmodels.predict.distributions import estimates
from stmodels.predict.simulate import simulate_stations
from stmodels.prediction import Cells, Targets
from stmodels.results import settings_of
from stmodels.running.blas import ONE_BLAS_THREAD
from stmodels.running.work import finish

GSTAT_STATIONS = 3

# A sum-metric model with 50 neighbours, as in the published comparison. Its parameters do not affect the time.
GSTAT = """
suppressMessages({{library(gstat); library(sp); library(spacetime)}})
sites <- read.csv("{folder}/sites.csv", header = FALSE)
days <- as.POSIXct("2005-01-01", tz = "UTC") + 86400 * 0:364
values <- matrix(scan("{folder}/values.csv", quiet = TRUE), nrow(sites))
observed <- function(rows) {{
    cells <- which(!is.na(values[rows, , drop = FALSE]), arr.ind = TRUE)
    places <- SpatialPoints(as.matrix(sites)[rows[cells[, 1]], ])
    STIDF(places, days[cells[, 2]], data.frame(z = values[cbind(rows[cells[, 1]], cells[, 2])]))
}}
model <- vgmST("sumMetric", space = vgm(16, "Sph", 67), time = vgm(9, "Exp", 1), joint = vgm(90, "Sph", 1000, 7),
               stAni = 185)
attr(model, "temporal unit") <- "days"
count <- 0
taken <- system.time(for (site in round(seq(1, nrow(sites), length.out = {stations}))) {{
    known <- observed(seq_len(nrow(sites))[-site]); wanted <- observed(site)
    krigeST(z ~ 1, known, wanted, model, nmax = 50, stAni = 185 / 86400, computeVar = TRUE, progress = FALSE)
    count <- count + length(wanted)
}})
cat("", (taken[["user.self"]] + taken[["sys.self"]]) / count)
"""


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    with ONE_BLAS_THREAD:
        work()
    return time.process_time() - started


def gstat_seconds(data: stmodels.SiteSeries) -> float | None:
    """For all the values, scaled up from a few stations: each value costs one search and one system of equations."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "sites.csv", data.sites.xy, delimiter=",")
        np.savetxt(Path(folder) / "values.csv", data.dense.values.ravel())
        each = r_seconds(GSTAT.format(folder=Path(folder).as_posix(), stations=GSTAT_STATIONS), "gstat")
    return each and each * np.isfinite(data.dense.values).sum()


def leave_each_out(fitted) -> None:
    """Given the covariances, fit the mean without each station, and predict it with intervals."""
    record, choice = fitted.study.record, fitted.choice
    for site in range(len(record.positions)):
        rest = Evidence(record.with_sites(np.arange(len(record.positions)) != site), "site")
        steps = np.flatnonzero(np.isfinite(record.values[:, site]))
        estimate = rest.towards(choice.predictors, Targets(record.positions[[site]]), record.covariates[[site]])
        estimates(choice.distribution, averaged(estimate(Cells(0 * steps, steps, 0 * steps)).values()), 0 * steps, None)


def fill_large() -> dict[str, float]:
    """Run in a process of its own, so that the peak memory is its own."""
    model, results = stmodels.Predict(simulate_stations(1_000, 3_652, missing=0.1)[0]), []
    fitting = cpu_seconds(lambda: results.append(model.fit(fill=True)))
    rows = Rows.placed(model.steps.main_table(results[0]), model.steps.table(settings_of(results[0])))
    return {"fitting": fitting, "writing": cpu_seconds(lambda: WRITERS["csv"](rows))}


def measure() -> Iterator[Ratio]:
    stmodels.Predict(simulate_stations(16, 70)[0]).fit()
    if (REFERENCE_DATA / NETWORKS["PM10"][0]).exists():
        model = stmodels.Predict(data := network("PM10"))
        yield Ratio("PM10: the whole scoreboard", cpu_seconds(model.fit), "budget", 30, within=1)
        settings, dates = settings_of(model.fit(limit=50)), itertools.count()
        fitted = finish(model.steps.fitted(settings, "site"))
        ours = cpu_seconds(lambda: leave_each_out(fitted))
        yield Ratio("PM10: all 23,230 left-out values, given the fit", ours, "krigeST", gstat_seconds(data), 100)

        def map_dates() -> None:
            for date in itertools.islice(dates, 10):
                finish(model.steps.maps(settings, np.array([date])))

        map_dates()
        yield Ratio("PM10: the maps of one more date", cpu_seconds(map_dates) / 10)
    printed, megabytes = run_watched("-m", "benchmarks.predict_speed", "--large")
    taken = json.loads(printed)
    yield Ratio("1,000 stations × 10 years: score and fill", taken["fitting"])
    yield Ratio("The same: write the table as CSV", taken["writing"])
    yield Ratio("The same: peak memory", megabytes, "budget", 4_000, within=1, unit="MB")


if __name__ == "__main__":
    print(json.dumps(fill_large())) if "--large" in sys.argv else print_ratios(measure())
