"""Row order, site names, the origin of time, a shift of the map and a change of units alter only labels and units."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from stmodels import Events
from stmodels.data.population import Population
from stmodels.methods import METHODS
from tests.small_data import KINDS, quick_settings, small

pytestmark = [pytest.mark.parametrize("kind", KINDS), pytest.mark.parametrize("method", METHODS)]
seeded = settings(derandomize=True, max_examples=2, deadline=None, database=None, phases=[Phase.generate])

# For each result variable, the powers of length and of the values' unit in it.
DIMENSIONS = {
    "smoothing": {"mean": (0, 1), "time_bandwidth": (0, 0), "space_bandwidth": (1, 0)},
    "spectral": {"beta": (0, 0), "p": (0, 0), "v": (0, 0), "b": (-1, 0), "symmetry_p_value": (0, 0)},
    "matern": {"alpha": (-1, 0), "nu": (0, 0), "nu_upper": (0, 0), "sigma": (0, 1)},
    "fpca": {"eigenvalue": (0, 2), "score": (0, 1), "p_value": (0, 0)},
    "predict": {"prediction": (0, 1), "upper": (0, 1), "site_rmse": (0, 1), "crps": (0, 1)},
    "monitor": {"expected": (0, 1), "whole_threshold": (0, 1), "alarm": (0, 0), "signalled": (0, 0)},
    "hotspots": {"expected": (0, 1), "hot": (0, 0), "rank": (0, 0), "cluster_p_value": (0, 0)},
}


def fit(method, data, **settings):
    plain = {"transform": "none"} if not data.is_count and method != "fpca" else {}
    declared = {setting.name for setting in METHODS[method].settings}
    chosen = {name: value for name, value in (quick_settings(method) | plain | settings).items() if name in declared}
    return METHODS[method].model_class(data).fit(**chosen)


@functools.cache
def original(method, kind):
    return fit(method, small(kind))


def assert_same(method, kind, result, length=1.0, value=1.0):
    before = original(method, kind)
    compared = [name for name in DIMENSIONS[method] if name in before]
    assert len(compared) >= 2
    for name in compared:
        lengths, values = DIMENSIONS[method][name]
        lengths = -2 if (name, kind) == ("mean", "events") else lengths  # The trend of events is a density.
        expected = before[name].to_numpy().astype(float)
        found = result[name].to_numpy() / (length**lengths * value**values)
        np.testing.assert_allclose(
            found, expected, rtol=1e-3, atol=1e-4 * np.nanmax(np.abs(expected), initial=0), err_msg=name
        )


def moved(data, move):
    if isinstance(data, Events):
        return replace(data, xy=move(data.xy), window=shapely.transform(data.window, move))
    return replace(data, sites=replace(data.sites, xy=move(data.sites.xy)))


@seeded
@given(seed=st.integers(1, 2**32))
def test_the_order_of_rows_and_sites_and_their_names_do_not_matter(method, kind, seed):
    data, random = small(kind), np.random.default_rng(seed)
    if isinstance(data, Events):
        order = random.permutation(len(data))
        assert_same(method, kind, fit(method, replace(data, xy=data.xy[order], times=data.times[order])))
        return
    order = random.permutation(len(data.sites))
    position, names = np.argsort(order), np.array([f"{number:x}" for number in random.permutation(4096)[: order.size]])
    rows = data.rows.assign(site=position[data.rows["site"]]).sample(frac=1, random_state=random).reset_index(drop=True)
    people = data.population and Population.constant(data.population.records["population"].to_numpy()[order])
    sites = replace(data.sites.take(order), ids=names, names=names)
    result = fit(method, replace(data, rows=rows, sites=sites, population=people))
    assert_same(method, kind, result.isel(site=position) if "site" in result.dims else result)


@seeded
@given(weeks=st.integers(-5_000, -1), east=st.integers(1, 50_000), north=st.integers(-50_000, -1))
def test_the_origins_of_time_and_of_the_map_do_not_matter(method, kind, weeks, east, north):
    # Whole weeks and whole cells: a shift by part of either would count other events together.
    data, delay = moved(small(kind), lambda xy: xy + np.array([east, north]) * 100.0), np.timedelta64(7 * weeks, "D")
    times = (
        {"times": data.times + delay}
        if kind == "events"
        else {"rows": data.rows.assign(time=data.rows["time"] + delay)}
    )
    assert_same(method, kind, fit(method, replace(data, start=data.start + delay, end=data.end + delay, **times)))


@seeded
@given(length=st.sampled_from([1000.0, 0.001]), value=st.sampled_from([0.001, 1000.0]))
def test_a_change_of_units_only_rescales(method, kind, length, value):
    data = moved(small(kind), lambda xy: xy * length)
    if kind == "stations":
        data = replace(data, rows=data.rows.assign(value=data.rows["value"] * value))
    cells = {"cell_size": 20 * length} if kind == "events" else {}
    assert_same(method, kind, fit(method, data, **cells), length, value if kind == "stations" else 1.0)
