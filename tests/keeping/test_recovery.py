"""Trying, as a reader could, to get small counts and the positions of cases back out of masked outputs.

These tests know no view: they visit all of them, and find out from the numbers what each curve is a sum of.
"""

import dataclasses
import functools
import re

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.linalg import null_space
from scipy.optimize import linprog

import stmodels
from dashboard.export.masking import LIMITS, mask_of
from dashboard.state.workspace import Choices, Source
from dashboard.views import TITLES
from dashboard.views.disclosure import Ledger
from dashboard.views.mask import Mask
from stmodels.errors import ThinDataError
from tests.keeping.driving import embedded, prose, report
from tests.keeping.outputs import LEAST, outputs

pytestmark = pytest.mark.xdist_group("recovery")

WEEKS = np.datetime64("2019-01-07", "s") + np.arange(130) * np.timedelta64(7, "D")
QUICK = {"matern": {"alpha_order": 0, "nu_order": 0, "start": "2020-12"}}


@functools.cache
def districts():
    """Twenty-five districts. A village beside a town has small counts, and the two share an outbreak at the end."""
    random = np.random.default_rng(1)
    people = np.array([1.5, 30, *random.uniform(20, 40, 23)]) * 1000
    means = np.outer(np.ones(len(WEEKS)), people / 1000)
    means[-24:, :2] *= 2.2
    counts = random.poisson(means)
    counts[::9, 15] = random.integers(1, 5, len(counts[::9]))
    xy = np.array([[0, 0], [3, 0], *(np.indices((5, 5)).reshape(2, -1).T[2:] * 20 + random.uniform(0, 5, (23, 2)))])
    return Source(stmodels.SiteSeries.from_arrays(counts, xy, times=WEEKS, population=people, is_count=True))


@functools.cache
def farms():
    """Events with no population: a busy corner with an outbreak, and single cases scattered over the rest."""
    random = np.random.default_rng(2)
    xy = np.vstack([random.uniform(0, 30, (2500, 2)), random.uniform(0, 12, (150, 2)), random.uniform(0, 120, (60, 2))])
    times = np.r_[random.integers(0, 130, 2500), random.integers(122, 130, 150), random.integers(100, 130, 60)]
    details = {"window": shapely.box(0, 0, 120, 120), "recommended": {"all": {"cell_size": 10}}}
    return Source(stmodels.Events.from_arrays(xy, WEEKS[times], **details))


def gathered(source, view, sites=()):
    try:
        return outputs(source, view, sites, step="week", **QUICK.get(view, {}))
    except ThinDataError as error:
        pytest.skip(f"the method refuses these data: {error}")


def equations(found):
    """The weights by time and site of every number that is a weighted sum of counts."""
    counts, table = np.nan_to_num(found.table.values), found.table
    times, sites = counts.shape
    for _, series in found.along("time"):
        known = np.flatnonzero(np.isfinite(series))
        if known.size < 3 or np.ptp(series[known]) == 0:
            continue
        # With many points a regression finds the weights; with few, try all sites together, each, and each pair.
        guesses = [np.ones((sites, 1)), *np.eye(sites)[:, :, None], *(np.eye(sites) + np.eye(sites, k=1))[:, :, None]]
        for basis in [*guesses, *[np.eye(sites)] * (known.size > sites + 5)]:
            weights = basis @ np.linalg.lstsq(counts[known] @ basis, series[known])[0]
            if np.allclose(counts[known] @ weights, series[known], rtol=1e-5, atol=0):
                weights = (weights / np.abs(weights).max()).round(3)
                yield from (np.outer(np.arange(times) == time, weights) for time in known)
                break
    for _, values in found.along("site"):
        for site in np.flatnonzero(values == counts.sum(axis=0)):
            yield np.outer(np.ones(times), np.arange(sites) == site)
    for row in rows_in(found.figures):
        if row.get("observed") is not None and row.get("sites"):
            members = np.isin(table.sites.ids, row["sites"])
            running = np.r_[0, counts[:, members].sum(axis=1).cumsum()]
            for stop, first in np.argwhere(np.subtract.outer(running, running) == row["observed"]):
                if str(table.axis.starts[first])[:10] == str(row.get("start", table.axis.starts[first]))[:10]:
                    yield np.outer((np.arange(times) >= first) & (np.arange(times) < stop), members)
    if any(re.search(rf"(?<!least )\b{counts.sum():,.0f}\b", text) for text in found.texts):
        yield np.ones(counts.shape)


def rows_in(figures):
    for value in figures.values():
        yield from (row for row in (value if isinstance(value, list) else [value]) if isinstance(row, dict))


def recovered(found):
    """How many hidden counts those sums fix, once the counts on show are taken off."""
    hidden = (found.table.values < LEAST).ravel()
    rows = np.unique([np.zeros(hidden.sum()), *(weights.ravel()[hidden] for weights in equations(found))], axis=0)
    return int((np.abs(null_space(rows.astype(float))).max(axis=1, initial=0) < 1e-8).sum())


@pytest.mark.parametrize("view", TITLES)
def test_no_small_count_follows_from_all_that_leaves_a_view(view):
    found = gathered(districts(), view, ["00", "01"])
    assert (found.table.values < LEAST).sum() > 20
    assert recovered(found) == 0
    everything = " ".join(found.texts)
    assert districts().checksum not in everything + found.page
    assert not re.search(r"(?<![\w.,])(?<!than )(?<!under )(?<!nder )[1-4] (cases?|events?)\b(?! per)", everything)
    assert not re.search(r"\b(nan|None)\b", found.texts[0]), "the report uses something that its mask does not declare"


def test_the_same_reader_does_recover_counts_if_sums_are_not_checked(monkeypatch):
    monkeypatch.setattr(Ledger, "allow", lambda _ledger, sums: np.ones(len(sums), bool))
    assert recovered(gathered(districts(), "hotspots")) > 50


@pytest.mark.parametrize("view", TITLES)
def test_nothing_tells_a_cell_with_a_case_or_two_from_an_empty_one(view):
    found = gathered(farms(), view)
    totals = np.nansum(found.table.values, axis=0)
    sparse = totals < LEAST
    has_case = totals[sparse] > 0
    assert min(has_case.sum(), (~has_case).sum()) > 20
    for name, values in found.along("site"):
        ranks = pd.Series(np.nan_to_num(values[sparse], nan=-1e30)).rank(pct=True)
        assert abs(ranks[has_case].mean() - ranks[~has_case].mean()) < 0.2, name
    cases = shapely.STRtree(shapely.points(farms().data.xy))
    for name, columns in [*found.layers, *found.frames, ("result", found.stored)]:
        if "x" in columns and "y" in columns and np.shape(columns["x"]) == np.shape(columns["y"]):
            xy = np.array([pd.to_numeric(np.ravel(columns[axis]), errors="coerce") for axis in "xy"], float).T
            assert not cases.query(shapely.points(xy[np.isfinite(xy).all(axis=1)]), "dwithin", 1e-4).size, name
    if "surface" in (layers := {name.split()[-1]: columns for name, columns in found.layers}):
        image = np.asarray(layers["surface"]["image"][0])
        assert np.isnan(image[len(image) // 2 :]).all()


def test_a_hot_spot_of_a_few_cases_has_no_outline_and_a_sparse_one_a_wide_one():
    model = farms().model(stmodels.Hotspots)
    result = model.fit(step="week", replicates=99)
    least = int(result["cluster_observed"].min()) + 1
    masked, tiny = mask_of(least, model, result).result, result["cluster_observed"] < least
    assert not tiny.all()
    assert not masked["member"][tiny].any()
    assert masked["radius"][tiny].isnull().all()
    assert (masked["member"] >= result["member"])[~tiny].all()


@pytest.mark.parametrize(("steps", "km"), [(1.5, 5), (3, 25), (6, 45)])
def test_the_trend_cannot_be_solved_for_the_hidden_counts(steps, km):
    """The reader knows the smoother and every count on show, and fits the hidden ones by least squares."""
    counts = districts().data.dense.values[:27]
    hidden = counts < LEAST

    def fit(values):
        data = stmodels.SiteSeries.from_arrays(values, districts().data.sites.xy, times=WEEKS[:27], is_count=True)
        model = stmodels.Smoothing(data)
        return model, model.fit(step="week", time_bandwidth=steps, space_bandwidth=km, transform="none")

    model, result = fit(counts)
    guess = np.where(hidden, 2.0, counts)
    start = fit(guess)[1]["mean"].values
    bumps = (np.arange(counts.size).reshape(counts.shape) == cell for cell in np.flatnonzero(hidden))
    effects = np.array([fit(guess + bump)[1]["mean"].values - start for bump in bumps])

    def right(trend):
        known = np.isfinite(trend)
        solved = 2 + np.linalg.lstsq(effects[:, known].T, (trend - start)[known])[0]
        return np.mean(solved.round().clip(0, LEAST - 1) == counts[hidden])

    assert right(result["mean"].values) > 0.9
    commonest = np.bincount(counts[hidden].astype(int)).max() / hidden.sum()
    assert right(mask_of(LEAST, model, result).result["mean"].values) <= commonest + 0.1


@pytest.mark.parametrize("seed", range(4))
def test_no_sums_that_the_ledger_allows_narrow_a_hidden_count_to_one_value(seed):
    random = np.random.default_rng(seed)
    counts = random.poisson(5, (8, 7)).astype(float)
    hidden, cells = counts < LEAST, np.arange(56).reshape(8, 7)
    ledger, shown = Ledger(counts, hidden, LEAST), []
    blocks = [[cells[t : t + 3, s : s + 3].ravel()] for t, s in random.integers(0, 5, (8, 2))]
    for sums in ([cells.ravel()], list(cells), *blocks, list(cells.T), list(cells[:, :4])):
        shown += [np.isin(cells, one)[hidden] for one, may in zip(sums, ledger.allow(sums), strict=True) if may]
    assert len(shown) > 5
    known = {"A_eq": np.array(shown, float), "b_eq": np.array(shown) @ counts[hidden], "bounds": (0, None)}
    assert all(
        -linprog(-one, **known).get("fun") - linprog(one, **known).fun >= 1 - 1e-9
        for one in np.eye(hidden.sum())
        if np.array(shown)[:, one > 0].any()
    )


def test_two_steps_in_one_report_cannot_be_taken_from_each_other():
    choices = Choices("hotspots", site="15")
    choices.settings["hotspots"] = {"step": "4 weeks", "replicates": 19}
    choices.settings["smoothing"] = {"step": "week", "time_bandwidth": 8, "space_bandwidth": 40}
    choices.settings["data"] = {"step": "week"}
    page = report(districts(), choices, ["hotspots", "smoothing"], LEAST)
    curves = [layers[key]["y"] for _, layers in embedded(page) for key in ("observed", "site") if key in layers]
    weekly = [curve for curve in curves if len(curve) == len(WEEKS)]
    assert len(weekly) == 1
    assert np.isnan(weekly[0]).all()
    assert "other steps or cells" in page


def test_a_view_that_declares_nothing_lets_nothing_out():
    model = districts().model(stmodels.Hotspots)
    result = model.fit(step="week", replicates=99).assign_attrs(secret=3, warnings=["01 had 1 case on 7 Jan 2019."])
    mask = Mask(LEAST, model, result.assign_coords(homes=("home", [1.5, 2.5])))
    for name in [*result.data_vars, "homes"]:
        values = mask.result[name].values
        assert (pd.isna(values) if values.dtype.kind in "fM" else ~values.astype(bool)).all(), name
    assert not {"secret", "data_checksum"} & set(mask.result.attrs)
    assert mask.result.attrs["warnings"] == ["[masked] had [masked] cases on [masked]."]
    assert not re.search(r"\d", mask.result.attrs["summary"])
    assert set(mask.figures(model.steps.key_figures(result)).values()) == {None}


def test_a_masked_report_says_its_limits_and_a_better_step_and_holds_no_checksum(wards):
    choices = Choices("data")
    page = report(wards.source, choices, [], 12)
    assert LIMITS.replace("'", "&#x27;") in page
    assert "A step of 1 quarter would show most cases" in page
    assert re.search("<pre>stmodels describe cases.csv .* --mask 12</pre>", page)
    assert not any(file.sha256 in page or f"{file.size:,}" in prose(page) for file in wards.source.files)


def test_masked_is_drawn_and_written_unlike_missing():
    counts = np.array([[30, 2, np.nan], [9, 2, np.nan], [7, 6, 6]])
    source = Source(stmodels.SiteSeries.from_arrays(counts, np.eye(3, 2), is_count=True))
    found = outputs(source, "data")
    np.testing.assert_array_equal(found.stored["masked"], counts == 2)
    np.testing.assert_array_equal(found.frames[0][1]["masked"], (counts == 2).ravel())
    assert re.findall(r'"IndexFilter","id":"\w+","attributes":\{"indices":(\[[^]]*\])', found.page) == ["[1]"]


def test_cells_that_are_kept_only_for_a_case_or_a_control_are_refused():
    controls = np.random.default_rng(0).uniform(0, 120, (100, 2))
    model = stmodels.Overview(dataclasses.replace(farms().data, controls=controls))
    with pytest.raises(stmodels.StmodelsError, match="where those people live"):
        mask_of(LEAST, model, model.fit())
