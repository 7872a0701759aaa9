from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from stmodels import Events, SiteSeries
from stmodels.data.binning import time_axis
from stmodels.data.plane import Plane
from stmodels.data.population import Population
from stmodels.data.sites import Sites
from stmodels.data.tabulation import tabulate
from stmodels.data.transforms import Transform
from stmodels.errors import InputError, SettingError, ThinDataError

DAYS = pd.date_range("2020-01-01", periods=100)


def series(is_count, **details):
    random = np.random.default_rng(0)
    values = np.where(random.random((100, 4)) < 0.2, np.nan, random.poisson(5, (100, 4)))
    return values, SiteSeries.from_arrays(
        values, random.random((4, 2)), times=DAYS, ids=list("abcd"), is_count=is_count, **details
    )


@pytest.mark.parametrize(("step", "rule"), [("week", "W-SUN"), ("month", "MS")])
@pytest.mark.parametrize("is_count", [True, False])
def test_counts_are_added_and_measurements_averaged_as_pandas_does(step, rule, is_count):
    values, data = series(is_count)
    bins = pd.DataFrame(values, index=DAYS).resample(rule)
    np.testing.assert_allclose(tabulate(data, step=step).values, bins.sum(min_count=1) if is_count else bins.mean())


def test_gaps_and_short_bins_do_not_lower_a_rate():
    values = np.full((100, 2), 3.0)
    values[10:13, 0] = np.nan
    data = SiteSeries.from_arrays(values, [[0, 0], [1, 1]], times=DAYS, population=[1000, 1000], is_count=True)
    table = tabulate(data, step="week")
    np.testing.assert_allclose(table.rates(), 2100, rtol=1e-6)
    np.testing.assert_allclose(table.expected_counts(), table.values, rtol=1e-6)


def test_a_period_includes_all_of_a_named_month():
    values, data = series(True)
    table = tabulate(data, start="2020-02", end="2020-02", exclude_site=["b"])
    np.testing.assert_array_equal(table.values, values[31:60][:, [0, 2, 3]])
    used = table.cell_of_row >= 0
    assert data.rows["value"][used].sum() == np.nansum(table.values)


def test_a_count_with_a_missing_or_suppressed_part_is_not_a_total():
    _, data = series(True)
    rows = pd.DataFrame(
        {"site": [0, 0, 1, 1, 2, 2], "time": DAYS[[0, 0, 0, 0, 0, 1]], "value": [1, 2, 4, np.nan, 7, np.nan]}
    )
    data = replace(data, rows=rows.assign(suppressed=[False] * 5 + [True]))
    np.testing.assert_array_equal(tabulate(data).values[0], [3, np.nan, 7, np.nan])
    weekly = tabulate(data, step="week")
    assert np.isnan(weekly.values[0, 2])
    assert weekly.suppressed[0].tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "2021"}, "run from 2020-01-01 to 2020-04-09"),
        ({"start": "2020-03", "end": "2020-02"}, "No data fall"),
        ({"end": "03/04/2020"}, "such as 2005"),
        ({"step": "hour"}, "come by day"),
        ({"step": "7"}, "7 days"),
        ({"exclude_site": ["z"]}, "No site has the id z"),
        ({"exclude_site": list("abcd")}, "Keep at least one"),
    ],
)
def test_impossible_choices_name_the_remedy(settings, message):
    with pytest.raises(SettingError, match=message):
        tabulate(series(True)[1], **settings)


def test_a_table_past_the_limit_is_refused_before_it_is_built():
    data = SiteSeries.from_arrays(np.ones((2, 1000)), np.random.default_rng(0).random((1000, 2)), times=[0, 40_000])
    with pytest.raises(SettingError, match="30,000,000"):
        tabulate(replace(data, step=data.step.parse("step")))


def test_cases_without_population_stop_the_analysis_by_name():
    with pytest.raises(InputError, match="no population in c"):
        tabulate(series(True, population=[5, 5, 0, 5])[1]).expected_counts()


def test_censuses_are_joined_by_straight_lines_and_held_outside():
    data = SiteSeries.from_arrays(np.ones((6, 1)), [[0, 0]], is_count=True)
    census = Population(pd.DataFrame({"site": 0, "time": [1.0, 4.5], "population": [100.0, 170.0]}), census=True)
    people = census.on(time_axis(data, None, None, None), 2)
    np.testing.assert_allclose(people[:, 0], [100, 110, 130, 150, 167.5, 170])
    assert np.isnan(people[:, 1]).all()


def events(**details):
    random = np.random.default_rng(1)
    xy = np.vstack([random.random((499, 2)) * 10, [[10, 10]]])
    return Events.from_arrays(xy, random.random(500) * 20, window=shapely.box(0, 0, 10, 10), **details)


def test_events_are_counted_into_cells_as_a_histogram_counts_them():
    data = events()
    expected = np.histogramdd(np.c_[data.times, data.xy], [np.arange(0, 21, 4), *[np.arange(0, 11, 2)] * 2])[0]
    np.testing.assert_array_equal(tabulate(data, step="4", cell_size=2).values, expected.reshape(5, 25))


def test_cells_are_named_after_their_region_or_their_part_of_the_map():
    window, xy = shapely.box(0, 0, 30, 30), [[1, 1], [29, 29]]
    halves = Sites.build(names=["Westside", "Eastside"], shapes=shapely.box([0, 12], 0, [12, 30], 30))
    for regions, places in (
        (None, ["south-west", "north-west", "centre", "east"]),
        (halves, ["Westside"] * 2 + ["Eastside"] * 2),
    ):
        sites = tabulate(Events.from_arrays(xy, [0, 1], window=window, regions=regions), cell_size=10).sites
        ids = ["E1N1", "E1N3", "E2N2", "E3N2"]
        assert sites.names[sites.index_of(ids)].tolist() == [
            f"{key} ({place})" for key, place in zip(ids, places, strict=True)
        ]


def test_events_dated_by_the_week_stay_level_in_months_of_four_and_of_five_weeks():
    mondays = pd.date_range("2020-01-06", "2020-12-28", freq="7D").repeat(100)
    data = Events.from_arrays(np.random.default_rng(0).random((mondays.size, 2)), mondays)
    table = tabulate(data, step="month", cell_size=2)
    days = pd.period_range("2020-01", "2020-12", freq="M").days_in_month
    np.testing.assert_allclose(table.whole_counts()[:, 0] / days, 100 / 7, rtol=1e-5)


def test_a_suppressed_reading_does_not_blank_the_average_of_the_others():
    values, data = series(False)
    table = tabulate(replace(data, rows=data.rows.assign(suppressed=data.rows["value"].isna())), step="month")
    np.testing.assert_allclose(table.values[0], np.nanmean(values[:31], axis=0))
    assert "suppressed readings" in table.notes[0]


def test_regions_count_their_events_and_lend_their_population_to_cells():
    regions = Sites.build(ids=["west", "east"], shapes=[shapely.box(0, 0, 3, 10), shapely.box(3, 0, 10, 10)])
    data = events(regions=regions, population=Population.constant([300, 1400]))
    assert tabulate(data).values.sum(axis=0).tolist() == [(data.xy[:, 0] < 3).sum(), (data.xy[:, 0] >= 3).sum()]
    np.testing.assert_allclose(tabulate(data, cell_size=5).population[0], [350, 350, 500, 500])


def test_cases_and_controls_together_are_the_population():
    table = tabulate(events(controls=np.array([[1.0, 1.0]] * 7)), cell_size=5)
    np.testing.assert_array_equal(table.population[0], table.values.sum(axis=0) + np.array([7, 0, 0, 0]))


def test_a_period_without_events_says_so():
    with pytest.raises(ThinDataError, match="No event falls"):
        tabulate(events(end=40), start="30", cell_size=5)


def test_distances_are_true_across_the_180th_meridian():
    degrees = np.array([[179.5, 60], [-179.5, 60], [179.5, 60.5]])
    plane = Plane.about(*degrees.T)
    xy = plane.project(degrees)
    np.testing.assert_allclose(np.hypot(*(xy[1:] - xy[0]).T), 6371 * np.pi / 360, rtol=1e-3)
    np.testing.assert_allclose(plane.unproject(xy), degrees)


def test_the_projection_keeps_distance_and_bearing_from_its_centre():
    degrees = np.random.default_rng(0).uniform([-180, -90], [360, 90], (20_000, 2))
    degrees[:3] = [[-8, 53.5], [172, 10], [0, 90]]
    bearing, _, km = pyproj.Geod(a=6371, b=6371).inv(np.full(20_000, -8), np.full(20_000, 53.5), *degrees.T)
    expected = km * [np.sin(np.radians(bearing)), np.cos(np.radians(bearing))]
    np.testing.assert_allclose(Plane("EPSG:4326", (-8, 53.5)).project(degrees), expected.T, atol=1e-5)


@pytest.mark.parametrize("transform", ["none", "sqrt", "log"])
def test_transforms_can_be_undone(transform):
    values = np.array([0.5, np.nan, 40])
    scale = Transform.chosen(transform, offset=2)
    np.testing.assert_allclose(scale.undo(scale.apply(values)), values)
    assert scale.limit(40) == scale.apply(values)[2]


def test_zeros_under_a_logarithm_are_counted():
    with pytest.raises(SettingError, match=r"2 zeros.*sqrt"):
        Transform("log").apply(np.array([0.0, 0, 1]))
