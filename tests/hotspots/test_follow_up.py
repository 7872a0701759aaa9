"""Asking about one place, the table of all places, and space-time interaction."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

from stmodels import Events, Hotspots, SiteSeries, simulate_hotspots
from stmodels.data.population import Population
from stmodels.errors import SettingError
from stmodels.hotspots.ratios import detectable_ratio, ratio_interval

QUICK = {"replicates": 99}


@pytest.fixture(scope="module")
def model():
    return Hotspots(simulate_hotspots(side=6, steps=12, cases=1500, relative_risk=4)[0])


@pytest.mark.parametrize(
    ("period", "figures"),
    [
        ({}, (19, 15.46, 1.23, 0.74, 1.92)),
        ({"inquire_start": "1986", "inquire_end": "1989"}, (10, 4.14, 2.42, 1.16, 4.44)),
    ],
)
def test_los_alamos(new_mexico, period, figures):
    model = Hotspots(new_mexico)
    answer = model.inquiry(model.fit(inquire="losalamos", **period, **QUICK))
    assert tuple(round(answer[name], 2) for name in ("observed", "expected", "ratio", "lower", "upper")) == figures
    assert answer["p_value_if_picked"] > 0.05 and "which chance explains" in answer["statement"]


@pytest.mark.parametrize("expected", [0.3, 4.2, 800])
def test_intervals_and_the_detectable_ratio_match_the_poisson_law(expected):
    counts = np.arange(1, 2000)
    lower, upper = ratio_interval(counts, np.full(counts.size, expected))
    np.testing.assert_allclose(
        [stats.poisson.sf(counts - 1, lower * expected), stats.poisson.cdf(counts, upper * expected)], 0.025
    )
    assert stats.poisson.pmf(counts[lower > 1], detectable_ratio(expected) * expected).sum() == pytest.approx(0.8)


def test_the_directly_standardised_rate_weights_each_stratum_by_the_whole_map():
    people = pd.DataFrame({"site": [0, 0, 1, 1], "age": ["old", "young"] * 2, "population": [1e3, 9e3, 9e3, 21e3]})
    data = SiteSeries.from_arrays(np.ones((1, 2)), np.eye(2), is_count=True)
    rows = people.drop(columns="population").assign(time=data.start, value=[10.0, 9, 45, 21])
    model = Hotspots(replace(data, rows=rows, strata=("age",), population=Population(people, ("age",))))
    answer = model.inquiry(model.fit(inquire="0", **QUICK))
    assert (answer["rate"], answer["overall_rate"]) == pytest.approx((1000 / 4 + 100 * 3 / 4, 85 / 40e3 * 1e5))
    assert answer["expected"] == pytest.approx(5.5 + 9)
    variance = 25**2 * 10 + (75 / 9) ** 2 * 9
    assert answer["rate_lower"] == pytest.approx(stats.gamma.ppf(0.025, 325**2 / variance, scale=variance / 325))


def test_a_circle_is_its_regions_and_a_listed_cluster_keeps_its_p_value(model):
    top = model.clusters(model.fit(**QUICK)).loc[1]
    period = {"inquire_start": top.start, "inquire_end": top.end} | QUICK
    named = model.inquiry(model.fit(inquire=top.sites, **period))
    x, y = model.data.sites.xy[model.data.sites.ids == top.centre][0]
    assert named == model.inquiry(model.fit(inquire_around=f"{x}, {y}", inquire_radius=top.radius + 0.01, **period))
    assert (named["observed"], named["expected"], named["p_value_if_picked"]) == pytest.approx(
        (top.observed, top.expected, top.p_value)
    )
    json.dumps(named, allow_nan=False)
    with_own_record = model.inquiry(model.fit(inquire=top.sites, scan="permutation", **period))
    assert with_own_record["expected"] == named["expected"]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"inquire": "E01"}, "Did you mean E01N01"),
        ({"inquire_around": "here"}, "x and y"),
        ({"inquire_around": "900,900"}, "No place lies within"),
        ({"inquire": "E01N01", "inquire_start": "2030"}, "must start before it ends"),
        ({"inquire": "E01N01", "inquire_start": "2024-03", "inquire_end": "2024-02"}, "must start before it ends"),
        ({"include": "everything"}, "places, interaction and sensitivity"),
        ({"include": "interaction"}, "needs events"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(model, asked, message):
    with pytest.raises(SettingError, match=message):
        model.fit(**asked)


def test_places_get_their_class_and_a_passing_outbreak_gets_none():
    rng, risk = np.random.default_rng(0), np.ones((12, 40))
    risk[:, 0], risk[:, 1], risk[:, 2], risk[5, 3] = 1.6, 1.1 ** np.arange(-5.5, 6), 0.5, 8
    counts, years = rng.poisson(50 * risk), (np.datetime64("2010") + np.arange(12)).astype("datetime64[D]")
    model = Hotspots(
        SiteSeries.from_arrays(counts, rng.random((40, 2)), times=years, population=np.ones(40), is_count=True)
    )
    result = model.fit(include="places", level=0.01, **QUICK)
    places = model.places(result)
    assert places["class"].tolist() == ["lastingly high", "rising", "lastingly low"] + ["no evidence"] * 37
    np.testing.assert_allclose(places["ratio"], counts.sum(axis=0) / counts.sum() * 40)
    assert places.loc[1, "change_lower"] < 0.1 < places.loc[1, "change_upper"] < 0.15
    pd.testing.assert_frame_equal(model.steps.main_table(result), places, check_dtype=False)


def test_holmes_is_ohios_lowest_county(ohio):
    model = Hotspots(ohio)
    lowest = model.places(model.fit(**QUICK)).sort_values("ratio").iloc[0]
    assert (lowest["name"], round(lowest["ratio"], 2), lowest["class"]) == ("Holmes", 0.40, "lastingly low")


def test_close_pairs_match_a_count_of_all_pairs_and_contagion_reaches_the_sentence():
    rng = np.random.default_rng(0)
    points = rng.random((500, 3)) * (100, 100, 300)
    points[:100] = points[100:200] + rng.normal(0, (1, 1, 2), (100, 3))
    xy, times = points[:, :2], points[:, 2].round()
    settings = {"close_distance": 3, "close_lag": 4, "replicates": 199}
    result = Hotspots(Events.from_arrays(xy, times)).fit(**settings)
    apart, later = pdist(xy), pdist(times[:, None])
    for distance, lag in ((3, 4), (12, 1), (0.75, 16)):
        tested = result.sel(distance=distance, lag=lag)
        assert tested["close_pairs"] == ((apart <= distance) & (later <= lag)).sum()
        assert tested["close_pairs_expected"] == pytest.approx((apart <= distance).sum() * (later <= lag).mean())
    assert (result.attrs["verdict"], result["listed"].any(), result["knox_p_value"]) == ("unclear", False, 0.005)
    assert "also close in time" in result.attrs["summary"]

    twice = Events.from_arrays(np.tile(xy[100:], (2, 1)), np.tile(times[100:], 2))
    assert Hotspots(twice).fit(include="interaction", **settings)["interaction_p_value"] > 0.01


def test_other_settings_count_only_the_same_finding(meningococcal):
    model = Hotspots(meningococcal)
    result = model.fit(step="quarter", include="sensitivity", **QUICK)
    rows = model.clusters(result)
    assert result["listed_again"][0] == result["settings_tried"] == 5
    near_bonn = rows.index[rows["place"].str.startswith("Rhein-Sieg")][0]
    assert result["listed_again"][near_bonn - 1] == 0
    for rank in (2, 3):
        found = model.sensitivity(result, rank)
        assert found["found"].sum() == result["listed_again"][rank - 1]
        assert not found["place"].str.contains("Aachen").any()


def test_a_result_stored_without_the_newer_columns_and_settings_is_still_read(model):
    result = model.fit(**QUICK)
    settings = {k: v for k, v in json.loads(result.attrs["settings"]).items() if k not in ("look_for", "whole_period")}
    old = result.drop_vars(["direction", "remark", "cluster_ratio_lower"]).assign_attrs(settings=json.dumps(settings))
    assert model.clusters(old)["place"].equals(model.clusters(result)["place"])
    assert model.sensitivity(old, 1)["found"].all() and len(model.places(old)) == 36
