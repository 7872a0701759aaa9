"""Lasting clusters, statuses, low rates, and the nuisances that pass for hot spots."""

from dataclasses import replace

import numpy as np
import pytest

from stmodels import Events, Hotspots, SiteSeries, read
from stmodels.errors import SettingError
from stmodels.hotspots.dating import Course

QUICK = {"replicates": 49}
GRID = np.indices((7, 7)).reshape(2, -1).T * 10.0
MIDDLE = [17, 23, 24, 25, 31]


def searched(risk, seed=0, mean=6, times=None, **settings):
    counts = np.random.default_rng(seed).poisson(mean * risk)
    model = Hotspots(SiteSeries.from_arrays(counts, GRID, times=times, population=np.ones(49), is_count=True))
    result = model.fit(**QUICK | settings)
    return model.clusters(result).query("listed"), result


def raised(*runs, steps=24):
    risk = np.ones((steps, 49))
    for start, stop, factor in runs:
        risk[start:stop, MIDDLE] *= factor
    return risk


@pytest.mark.parametrize(
    ("ratios", "start", "stop", "status"),
    [
        ([1] * 10 + [3] * 4 + [1] * 6, 10, 14, "ended"),
        ([1] * 5 + [3] * 4 + [1] * 7 + [3] * 4, 5, 9, "ended"),
        ([1] * 10 + [4] * 4 + [2] * 6, 10, 14, "fading"),
        ([1] * 18 + [3] * 2, 18, 20, "new"),
        ([1] * 14 + [3] * 6, 14, 20, "ongoing"),
        ([1] * 10 + [3] * 10, 10, 16, "ongoing"),
        ([1] * 14 + [9] * 4 + [3] * 2, 14, 20, "fading"),
        ([1] * 14 + [2] * 5 + [0.9], 14, 20, "fading"),
        ([1] * 14 + [1.3] * 5 + [1], 14, 19, "unclear"),
    ],
)
def test_status(ratios, start, stop, status):
    assert Course(20 * np.array(ratios, float), np.full(20, 20.0)).status(start, stop, 3) == status


@pytest.mark.parametrize("seed", range(3))
def test_a_permanent_excess_is_one_row_with_no_dates(seed):
    rows, result = searched(raised((0, 24, 2)), seed)
    assert rows[["period", "status", "first_step", "last_step"]].values.tolist() == [["throughout", "lasting", 0, 23]]
    row, total = rows.loc[1], result["observed"].sum().item()
    assert row.ratio_lower < row.ratio < row.ratio_upper
    assert row.inside_outside == pytest.approx(row.ratio / ((total - row.observed) / (total - row.expected)))


def test_a_set_longest_duration_is_kept_and_said_to_be_reached():
    rows, _ = searched(raised((0, 24, 2)), max_duration=12)
    assert (rows.loc[1, "last_step"] - rows.loc[1, "first_step"], rows.loc[1, "status"]) == (11, "lasting")
    assert "longest period" in rows.loc[1, "remark"]


def test_an_episode_longer_than_half_the_record_keeps_its_own_dates():
    rows, _ = searched(raised((0, 19, 2.5)))
    assert rows[["status", "first_step", "last_step"]].values.tolist() == [["ended", 0, 18]]


def test_a_lasting_cluster_does_not_hide_an_outbreak_inside_it():
    risk = raised((0, 24, 2))
    risk[10:12, 24] *= 4
    rows, result = searched(risk)
    assert rows[["status", "first_step", "last_step"]].values.tolist() == [["lasting", 0, 23], ["ended", 10, 11]]
    assert rows.loc[2, "sites"] == ["24"] and (result["rank"] == 2).sum() == 2


def test_low_rates_are_listed_only_when_looked_for():
    risk = raised((8, 14, 0.2))
    assert searched(risk)[0].empty
    for look_for in ("low", "both"):
        rows, result = searched(risk, look_for=look_for)
        assert rows[["direction", "status", "first_step", "last_step"]].values.tolist() == [["low", "ended", 8, 13]]
        assert "cold spot" in result.attrs["summary"]


def test_ohio_lists_each_lasting_county_once_and_holmes_as_low(ohio):
    model = Hotspots(ohio)
    rows = model.clusters(model.fit(look_for="both", **QUICK)).query("listed")
    for county in ("Hamilton", "Cuyahoga"):
        assert rows[[county in sites for sites in rows["sites"]]][["period", "status"]].values.tolist() == [
            ["throughout", "lasting"]
        ]
    assert any("Holmes" in place for place in rows.query("direction == 'low'")["place"])


def test_vienna_is_not_ongoing_once_it_is_below_the_rest(shared_data):
    model = Hotspots(read(sorted(shared_data("test-only/raw/austria_covid").iterdir()), value="AnzahlFaelle"))
    top = model.clusters(model.fit(as_of="2020-11-01", **QUICK)).loc[1]
    assert (top.place, top.status) == ("Wien", "fading")


def test_weekend_reports_on_monday_make_no_hot_spot_and_hide_no_outbreak():
    risk, days = np.ones((57, 49)), np.datetime64("2024-01-01") + np.arange(57)
    risk[:, :16] *= np.array([3, 1, 1, 1, 1, 0, 0])[np.arange(57) % 7, None]
    monday = {"times": days, "as_of": "2024-02-26", "mean": 10}
    assert not searched(risk, weekday=False, **monday)[0].empty
    assert searched(risk, **monday)[0].empty
    risk[-1, MIDDLE] *= 3
    assert searched(risk, **monday)[0].loc[1, "sites"] == [str(site) for site in MIDDLE]
    assert '"weekday": false' in searched(raised((56, 57, 8), steps=57), **monday)[1].attrs["settings"]


def test_uneven_growth_under_one_population_figure_is_warned_of():
    years = (np.datetime64("2010") + np.arange(10)).astype("datetime64[D]")
    growth = np.exp(np.outer(np.arange(10), np.random.default_rng(0).normal(0, 0.03, 49)))
    for risk, warned in ((growth, True), (raised((0, 10, 2), steps=10), False)):
        rows, result = searched(risk, mean=60, times=years)
        assert (len(rows) > 0, any("Uneven growth" in text for text in result.attrs["warnings"])) == (True, warned)


def test_counts_with_no_time_get_a_spatial_scan_and_no_dates():
    counts = np.random.default_rng(0).poisson(10 * raised((0, 1, 4), steps=1))
    model = Hotspots(replace(SiteSeries.from_arrays(counts, GRID, is_count=True), timeless=True))
    result = model.fit(inquire="24", **QUICK)
    top = model.steps.key_figures(result)["hotspots"][0]
    assert [top[name] for name in ("period", "status", "start")] == ["", "", None]
    assert (top["sites"], result["dispersion"]) == ([str(site) for site in MIDDLE], 1)
    words = " ".join([result.attrs["summary"], *result.attrs["warnings"], model.inquiry(result)["statement"]])
    assert not any(word in words for word in ("step", "period", " time ", "date"))
    for name, value in (("as_of", "1"), ("scan", "permutation")):
        with pytest.raises(SettingError, match=r"no times|only one"):
            model.fit(**{name: value})


def test_readings_with_no_time_are_compared_with_their_neighbours():
    def fit(values):
        return Hotspots(replace(SiteSeries.from_arrays(values[None], GRID), timeless=True)).fit()

    rng = np.random.default_rng(0)
    draws = GRID[:, 0] / 5 + rng.normal(size=(60, 49))
    assert sum(fit(values).attrs["verdict"] == "found" for values in draws) <= 8  # 5% of 60, and three standard errors
    assert fit(draws[0] + 9 * (np.arange(49) == 24))["place"].values.tolist() == ["24"]


def test_satscans_case_control_sample_gets_the_bernoulli_scan_and_snows_deaths_centre_on_the_pump(shared_data):
    result = Hotspots(read(shared_data("test-only/raw/satscan_humberside") / "NHumberside.cas")).fit()
    assert '"scan": "bernoulli"' in result.attrs["settings"] and result.attrs["verdict"] == "none"
    deaths = read(shared_data("test-only/raw/snow_cholera") / "SohoPeople.shp", kind="events", value="Count")
    result = Hotspots(deaths).fit(**QUICK)
    middle = [[result[axis][result["member"][0]].mean().item() for axis in "xy"]]
    assert np.linalg.norm(middle - deaths.plane.project([[-0.1367, 51.5133]])) < 0.05


def test_a_cluster_of_cells_gives_its_size():
    rng = np.random.default_rng(0)
    xy = np.vstack([rng.random((200, 2)) * 5000, 1000 + rng.random((200, 2)) * 1500])
    result = Hotspots(Events.from_arrays(xy, rng.integers(8, size=400))).fit(scan="poisson", cell_size=500, **QUICK)
    assert result["place"].values[0].endswith("(1,500 km across)")
