"""The labelled result, and the table that is made from it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.data.pixels import PixelGrid
from stmodels.data.table import SiteTable
from stmodels.predict.candidates import CANDIDATES
from stmodels.predict.distributions import Estimates
from stmodels.predict.offsets import evenly
from stmodels.predict.points import Points
from stmodels.predict.scoreboard import Choice, Score
from stmodels.predict.settings import MODELS
from stmodels.predict.study import Study
from stmodels.prediction import Index

#: By job, what the names of its variables start with.
PREFIXES = {"fill": "", "ahead": "forecast_", "at": "point_", "grid": "map_"}
_MEANINGS = {
    "prediction": "mean of the predicted distribution",
    "lower": "95% prediction interval, lower",
    "upper": "95% prediction interval, upper",
}
_PAIRS_KEPT = 1_500


def record_part(found: Estimates, table: SiteTable, limit: float | None) -> xr.Dataset:
    part = _part("", found, ("time", "site"), table, limit)
    return part.assign(filled=(("time", "site"), np.isnan(table.values) & np.isfinite(found.prediction)))


def forecast_part(found: Estimates, table: SiteTable, study: Study, limit: float | None) -> xr.Dataset:
    times = study.axis.starts[study.steps :][: len(found.prediction)]
    return _part("forecast_", found, ("forecast_time", "site"), table, limit).assign_coords(forecast_time=times)


def point_part(
    found: Estimates, table: SiteTable, study: Study, limit: float | None, points: Points, steps: Index
) -> xr.Dataset:
    length = {"units": table.plane.unit}
    return _part("point_", found, ("point_time", "point"), table, limit).assign_coords(
        point_time=study.axis.starts[steps],
        point=np.array(points.ids),
        point_x=("point", points.xy[:, 0], length),
        point_y=("point", points.xy[:, 1], length),
        point_distance=("point", points.distances, length | {"long_name": "to the nearest site"}),
        point_flag=("point", points.flags),
    )


def map_part(
    found: Estimates, table: SiteTable, study: Study, limit: float | None, grid: PixelGrid, shown: Index, steps: Index
) -> xr.Dataset:
    """`shown` are the places, among all pixels, of those that were predicted."""
    images = np.full((4, len(steps), grid.inside.size), np.nan, np.float32)
    images[:, :, shown] = found
    images, dims = images.reshape(4, len(steps), *grid.inside.shape), ("map_time", "northing", "easting")
    part = _part("map_", Estimates(*images), dims, table, limit)
    about = {"units": units_of(table), "long_name": "standard error: the interval's width over 3.92"}
    part["map_error"] = dims, (images[2] - images[1]) / np.float32(3.92), about
    axes = {name: (name, getattr(grid, name), {"units": table.plane.unit}) for name in dims[1:]}
    return part.assign_coords({"map_time": study.axis.starts[steps], **axes})


def score_part(choices: Mapping[str, Choice], table: SiteTable, study: Study) -> xr.Dataset:
    models, units = list(MODELS)[1:], {"units": units_of(table)}
    scores = np.full((len(Score._fields), len(models), len(choices)), np.nan)
    reasons = np.full(scores.shape[1:], "", object)
    by_site = np.full((3, len(choices), len(table.sites)), np.nan)
    pairs, facts = np.full((2, len(choices), _PAIRS_KEPT), np.nan), []
    for column, choice in enumerate(choices.values()):
        trials = choice.trials
        assert trials is not None
        for row, name in enumerate(models):
            scores[:, row, column] = trials.entries[name].score if name in trials.entries else np.nan
            reasons[row, column] = trials.attempts.reasons.get(name, "")
        entry, truth = trials.entries[choice.name], study.transform.undo(trials.observed)
        site, errors = study.sites[trials.cells.target], entry.prediction - truth
        counts = np.bincount(site, minlength=len(table.sites))
        for row, values in enumerate((errors**2, errors, entry.covered)):
            by_site[row, column] = np.bincount(site, values, len(counts)) / np.where(counts, counts, np.nan)
        kept = evenly(len(truth), _PAIRS_KEPT)
        pairs[:, column, : len(kept)] = truth[kept], entry.prediction[kept]
        facts.append(
            (
                choice.name,
                " ".join(trials.members),
                choice.rival,
                choice.verdict,
                len(truth),
                trials.cells.lead.max(),
                *choice.gain,
            )
        )
    chosen, members, rival, verdict, hidden, horizon, gain, noise = (
        np.array(column) for column in zip(*facts, strict=True)
    )
    share = {"units": "1"}
    return xr.Dataset(
        {
            **{
                name: (("model", "task"), values, share if name == "coverage" else units)
                for name, values in zip(Score._fields, scores, strict=True)
            },
            "reason": (("model", "task"), reasons.astype(str), {"long_name": "why a model does not suit the data"}),
            "chosen": ("task", chosen),
            "members": ("task", members, {"long_name": "the models in the average"}),
            "rival": ("task", rival, {"long_name": "the best plain model"}),
            "beats_rival": ("task", verdict),
            "hidden": ("task", hidden, {"long_name": "values scored"}),
            "horizon": ("task", horizon, {"long_name": "the most steps ahead that were scored"}),
            "gain": ("task", gain, share | {"long_name": "by which the chosen model's CRPS is below the rival's"}),
            "gain_noise": ("task", noise, share | {"long_name": "half-width of the gain's 95% interval"}),
            "site_rmse": (("task", "site"), np.sqrt(by_site[0]), units),
            "site_bias": (("task", "site"), by_site[1], units | {"long_name": "mean of predicted less observed"}),
            "site_coverage": (("task", "site"), by_site[2], share),
            "hidden_observed": (("task", "pair"), pairs[0], units),
            "hidden_predicted": (("task", "pair"), pairs[1], units),
        },
        {"model": models, "task": list(choices)},
    )


def score_rows(result: xr.Dataset) -> list[dict[str, Any]]:
    """Task by task, best first; then the models that do not suit, each with its `reason`."""
    rows = []
    for task in result["task"].values.tolist():
        board = result[[*Score._fields, "reason"]].sel(task=task, drop=True).to_dataframe()
        board = board[board["crps"].notna() | (board["reason"] != "")].sort_values("crps", kind="stable")
        for model, row in board.iterrows():
            figures = {name: None if row["reason"] else float(row[name]) for name in Score._fields}
            plain = model in CANDIDATES and CANDIDATES[model].plain
            rows.append({"model": model, "task": task, **figures, "plain": plain, "reason": row["reason"] or None})
    return rows


def rows_of(result: xr.Dataset, jobs: list[str]) -> pd.DataFrame:
    """One row for each value of these jobs. Points and pixels have their ``x`` and ``y`` in the plane."""
    frames = []
    for job in jobs:
        prefix, places = PREFIXES[job], _places(result, job)
        if not {"at", "grid"} & set(jobs):
            places = places.drop(columns=["x", "y"])
        times = result[f"{prefix}time"].values
        names = [name for name in (*Estimates._fields, "error", "filled") if prefix + name in result]
        values = {name: result[prefix + name].values.reshape(len(times), -1).T.ravel() for name in names}
        kept = np.flatnonzero(np.isfinite(values["prediction"]) | (job != "grid"))
        place, step = np.divmod(kept, len(times))
        frame = pd.DataFrame({"site": places["site"].array.take(place), "time": times[step]})
        frame = frame.assign(**{name: column[kept] for name, column in values.items()})
        frame = frame.assign(**{name: places[name].array.take(place) for name in places.columns[1:]})
        frames.append(frame.assign(job=job) if len(jobs) > 1 else frame)
    return pd.concat(frames, ignore_index=True)


def units_of(table: SiteTable) -> str:
    return table.units or (table.name if table.is_count and len(table.name) > 2 else "1")


def _part(prefix: str, found: Estimates, dims: tuple[str, ...], table: SiteTable, limit: float | None) -> xr.Dataset:
    variables = {
        prefix + name: (dims, getattr(found, name), {"units": units_of(table), "long_name": meaning})
        for name, meaning in _MEANINGS.items()
    }
    if limit is not None:
        variables[f"{prefix}exceedance"] = (
            dims,
            found.exceedance,
            {"units": "1", "long_name": f"chance above {limit:g}"},
        )
    return xr.Dataset(variables)


def _places(result: xr.Dataset, job: str) -> pd.DataFrame:
    if job == "grid":
        x, y = np.meshgrid(result["easting"], result["northing"])
        ids = [f"r{row}c{column}" for row, column in np.ndindex(x.shape)]
        return pd.DataFrame({"site": ids, "x": x.ravel(), "y": y.ravel()})
    if job == "at":
        names = {"site": "point", "flag": "point_flag", "x": "point_x", "y": "point_y"}
        return pd.DataFrame({column: result[name].values for column, name in names.items()})
    return pd.DataFrame({name: result[name].values for name in ("site", "x", "y")})
