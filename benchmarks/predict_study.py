"""Predict on values that the fit never saw: ``python -m benchmarks.predict_study [PART]...``.

The parts are ``board`` (the scoreboard on four networks), ``outside`` (the same networks, with values taken out before
the fit), ``nuisances`` (simulations) and ``counts``. The networks are read from STMODELS_TEST_DATA.
"""

import sys
from dataclasses import replace

import numpy as np

import stmodels
from stmodels.predict.result import score_rows
from stmodels.predict.simulate import simulate_stations
from tests.conftest import REFERENCE_DATA

NETWORKS = {
    "PM10": ("test-only/pm10_benchmark/pm10.csv", {"covariate_columns": "altitude"}),
    "Ozone": ("test-only/midwest_ozone/ozone.csv", {}),
    "Wind": ("open/irish_wind/wind.csv", {}),
    "PM2.5": ("test-only/china_pm25/pm25.csv", {}),
}
HORIZON = 3


def network(name):
    path, options = NETWORKS[name]
    return stmodels.read(REFERENCE_DATA / path, **options)


def row(*cells):
    print(f"| {' | '.join(f'{cell:.4g}' if isinstance(cell, float) else str(cell) for cell in cells)} |", flush=True)


def head(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def print_board(name, result):
    for task in result["task"].values.tolist():
        own = result.sel(task=task)
        scores = {one["model"]: one for one in score_rows(result) if one["task"] == task}
        chosen, rival = (scores[own[key].item()] for key in ("chosen", "rival"))
        gain = f"{float(own['gain']):.1%} ± {float(own['gain_noise']):.1%}"
        papers = [scores[model]["rmse"] or "unsuited" for model in ("smoothing", "spectral", "matern")]
        figures = chosen["rmse"], chosen["mae"], f"{chosen['coverage']:.1%}"
        row(name, task, chosen["model"], *figures, f"{rival['model']} {rival['rmse']:.4g}", gain, *papers)


def board():
    head("Data", "Task", "Used", "RMSE", "MAE", "Covers", "Best plain", "CRPS gain", "Y&Q", "M&K", "Q&S")
    for name in NETWORKS:
        model = stmodels.Predict(network(name))
        print_board(name, model.fit())
        if name == "PM10":
            print_board("PM10, altitude", model.fit(covariates="altitude", at="10, 51, 200"))
    print_board("PM2.5, 2014-15", model.fit(end="2015"))


def withheld(values, xy, times, seed, tenths=1, **details):
    """Take sites, runs and the last steps out before the fit. Return each job's truth, prediction, lower and upper."""
    random, (steps, sites) = np.random.default_rng(seed), values.shape
    new = np.isin(np.arange(sites), random.permutation(sites)[: max(sites * tenths // 10, 1)])
    known, runs = values[:-HORIZON, ~new], random.random((steps // 3, (~new).sum())) < 0.03
    hidden = runs.repeat(3, axis=0)[: len(known)]
    data = stmodels.SiteSeries.from_arrays(np.where(hidden, np.nan, known), xy[~new], times=times[:-HORIZON], **details)
    points = None if data.is_count else "; ".join(f"{x}, {y}" for x, y in xy[new])
    result = stmodels.Predict(data).fit(at=points, fill=True, ahead=HORIZON, hidden_values=10_000, seed=seed)
    parts = {"gap": ("", known, hidden), "ahead": ("forecast_", values[-HORIZON:, ~new], True)}
    if points:
        past = np.arange(steps)[:, None] < len(known)
        parts |= {"site": ("point_", values[:, new], past), "site, ahead": ("point_", values[:, new], ~past)}
    found = {}
    for job, (prefix, truth, where) in parts.items():
        columns = np.array([truth, *(result[prefix + name].values for name in ("prediction", "lower", "upper"))])
        found[job] = columns[:, where & np.isfinite(columns).all(axis=0)]
    return found


def print_withheld(name, runs):
    cells = []
    for job in ("site", "gap", "ahead", "site, ahead"):
        if job in runs[0]:
            truth, mean, lower, upper = np.hstack([run[job] for run in runs])
            cells.append(
                f"{np.sqrt(np.mean((truth - mean) ** 2)):.3g}; {np.mean((lower <= truth) & (truth <= upper)):.1%}"
            )
    row(name, len(runs), *cells)


def cut_short(data, runs, longest, **details):
    """Each run ends at another date of the record's last third, and holds at most `longest` steps."""
    values, times = data.dense.values, data.dense["time"].values
    ends = np.linspace(2 * len(values) // 3, len(values), runs).astype(int)
    parts = [slice(max(end - longest, 0), end) for end in ends]
    return [withheld(values[part], data.sites.xy, times[part], seed, **details) for seed, part in enumerate(parts)]


def outside():
    head("RMSE; coverage", "Runs", "New sites", "Gaps", "Ahead", "New sites, ahead")
    for name in NETWORKS:
        data = network(name)
        data = replace(data, end=np.datetime64("2015-12-31", "s")) if name == "PM2.5" else data
        print_withheld(name, cut_short(data, 12 if name == "Wind" else 6, 1_100 if name == "Wind" else 250))


def nuisances():
    days = np.arange(120)[:, None]
    designs = {
        "Plain": lambda values, random: values,
        "Lasting offsets, SD 5": lambda values, random: values + random.normal(0, 5, values.shape[1]),
        "A trend of 0.2 a day": lambda values, random: values + 0.2 * days,
        "Spread swings fourfold": lambda values, random: values * 2 ** np.sin(days / 8),
        "Log-normal": lambda values, random: np.exp(values / 3),
        "Rain: 60% zeros": lambda values, random: np.maximum(values - np.quantile(values, 0.6), 0) ** 2,
        "Pure noise": lambda values, random: random.normal(size=values.shape),
    }
    head("RMSE; coverage", "Runs", "New sites", "Gaps", "Ahead", "New sites, ahead")
    for name, design in designs.items():
        runs = []
        for seed in range(8):
            data, whole = simulate_stations(40, len(days), season=0, seed=seed)
            values = design(whole, np.random.default_rng([seed, 1]))
            runs.append(withheld(values, data.sites.xy, data.dense["time"].values, seed, tenths=3))
        print_withheld(name, runs)


def counts():
    head("RMSE; coverage", "Runs", "Gaps", "Ahead")
    print_withheld("Influenza", cut_short(stmodels.load_sample("flu_bybw"), 8, 416, is_count=True))
    print_withheld("Simulated counts", cut_short(stmodels.load_sample("simulated_counts"), 4, 416, is_count=True))


if __name__ == "__main__":
    for part in (board, outside, nuisances, counts):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
