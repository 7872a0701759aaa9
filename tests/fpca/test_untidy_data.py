"""What real files bring: repeats, gaps, empty places and times, and too little of everything."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from stmodels import Events, Fpca, load_sample, simulate_fpca
from stmodels.data.sites import Sites
from stmodels.errors import InputError, SettingError, ThinDataError
from stmodels.fpca.risk import fit_risk
from stmodels.results import settings_of
from tests.fpca import cases
from tests.fpca.cases import first, regional, scattered, series, warned


def test_repeated_coordinates_are_counted_not_jittered_or_dropped():
    data = scattered()
    snapped = replace(data, xy=np.floor(data.xy * 2) / 2 + 0.25)
    result, forced = first(snapped), first(snapped, locations="exact", delta=0.1)
    assert (first(data).attrs["path"], result.attrs["path"]) == ("exact", "table")
    assert "repeat the position" in warned(result)
    assert result["count"].sum() == len(data)
    assert forced["eigenvalue"][0] > 1.5
    assert "exaggerate how places differ" in warned(forced)


def test_repeats_are_sought_in_all_rows():
    data = scattered(30_000)
    late = replace(data, xy=np.vstack([data.xy[:-2000], data.xy[-4000:-2000]]))
    assert not Fpca(late).steps.resolve({}).delta


def test_nearly_repeated_coordinates_are_recognised():
    model = Fpca(load_sample("forest_fires"))
    exact, shifted = (next(model.stages(start=year, end=year, covariates=())) for year in ("2007", "2005"))
    assert (exact.attrs["path"], shifted.attrs["path"]) == ("exact", "table")
    assert "almost on top of another" in warned(shifted)


def test_cases_at_one_place_and_time_raise_the_clumping_index_and_not_the_evidence():
    counts, xy, population = regional()
    single, tripled = (first(series(counts * k, xy, population), components=1) for k in (1, 3))
    assert single["clumping"] < 1.15
    assert "clumps" not in warned(single)
    assert tripled["clumping"].item() == pytest.approx(3, rel=0.15)
    assert "Cases come in clumps" in warned(tripled)
    np.testing.assert_allclose(tripled["score_sd"], single["score_sd"], rtol=0.1)


def test_clumps_of_exact_events_do_not_pass_for_components():
    parents, rng = scattered(2500), np.random.default_rng(1)
    sizes = 1 + rng.poisson(0.5, len(parents))
    xy = np.repeat(parents.xy, sizes, axis=0) + rng.normal(0, 0.02, (sizes.sum(), 2))
    model = Fpca(Events.from_arrays(xy, np.repeat(parents.times, sizes)))
    result, naive = model.fit(delta=0.2), next(model.stages(delta=0.2, as_in_paper=True))
    assert result.attrs["path"] == "exact"
    assert "Cases come in clumps" in warned(result)
    assert result["eigenvalue"][0] < result["noise_floor"] < naive["eigenvalue"][0]


def test_one_freak_count_in_a_hamlet_is_not_clumping():
    counts, xy, population = regional()
    population[0], counts[:, 0], counts[3, 0] = 1, 0, 5
    assert first(series(counts, xy, population))["clumping"] < 1.15


@pytest.mark.parametrize("city_risk", [0.8, 1.3])
def test_cities_that_differ_from_the_country_neither_hide_nor_inflate_a_component(city_risk):
    rng, xy = np.random.default_rng(2), regional(side=10)[1]
    city = np.arange(100) % 25 == 0
    population, risk = np.where(city, 50_000, 1000), np.where(city, city_risk, rng.lognormal(0, 0.15, 100))
    counts = rng.poisson(np.tile(population * risk / 50, (24, 1))).astype(float)
    result = Fpca(series(counts, xy, population)).fit()
    assert result["eigenvalue"][0] == pytest.approx(np.log(risk).var(), rel=0.2)
    assert result["p_value"] <= 0.05
    true = risk / np.average(risk, weights=population)
    assert np.sqrt(np.mean(np.log(result["mean_risk"] / true) ** 2)) < 0.05
    assert np.sqrt(np.mean((result["log_risk"].values - np.log(true)) ** 2)) < 0.06
    np.testing.assert_allclose(
        fit_risk(counts, result["expected"].values, xy, components=1).log_risk, result["log_risk"], atol=1e-6
    )


def test_longitude_and_latitude_are_projected_first():
    result = first(load_sample("meningococcal"))
    assert result["spatial_range"].attrs["units"] == "km"
    assert result["spatial_range"].values[0] == pytest.approx(54, rel=0.15)


def test_places_that_share_a_centroid_share_a_score():
    counts, xy, population = regional()
    xy[1] = xy[0]
    scores = first(series(counts, xy, population))["score"].values
    assert np.isfinite(scores).all()
    np.testing.assert_array_equal(scores[0], scores[1])


def test_events_outside_the_period_or_window_are_reported():
    data = scattered()
    assert f"{(data.times < 8).sum()} events" in warned(first(data, start=8))
    with pytest.raises(InputError, match="outside the window"):
        Events.from_arrays(data.xy, data.times, window=shapely.box(0, 0, 5, 10))


def test_boundary_points_are_inside_and_a_region_key_outranks_the_polygon():
    data = scattered()
    xy = np.vstack([[[0, 0], [10, 10], [10, 0.5]], data.xy[3:]])
    regions = Sites.build(shapes=[shapely.box(i, j, i + 2, j + 2) for i in range(0, 10, 2) for j in range(0, 10, 2)])
    located = Events.from_arrays(xy, data.times, window=data.window, regions=regions)
    keys = np.where(np.arange(len(xy)) >= 1450, 7, located.region_index)
    result = first(replace(located, region_index=keys))
    assert result.attrs["path"] == "exact"
    np.testing.assert_array_equal(result["count"].sum("time"), np.bincount(keys))


def test_zero_population_is_masked_without_cases_and_refused_with_them():
    counts, xy, population = regional()
    population[4] = 0
    with pytest.raises(InputError, match="no population in 04"):
        first(series(counts, xy, population))
    counts[:, 4] = 0
    model = Fpca(series(counts, xy, population))
    result = model.fit()
    assert np.flatnonzero(np.isnan(result["score"][:, 0])).tolist() == [4]
    assert np.flatnonzero(np.isnan(model.diagnostics(result)["residual"])).tolist() == [4]
    assert np.isfinite(result["log_risk"]).all()
    assert (result["expected"][:, 4] == 0).all()


def test_a_missing_count_is_not_a_zero():
    counts, xy, population = regional()
    whole = first(series(counts, xy, population), components=1)
    site = int(whole["score"].values.argmax())
    counts[5], counts[12:, site] = np.nan, np.nan
    gaps, zeros = (first(series(table, xy, population), components=1) for table in (counts, np.nan_to_num(counts)))
    assert (gaps["expected"].values[np.isnan(counts)] == 0).all()
    np.testing.assert_array_equal(np.isnan(gaps["count"]), np.isnan(counts))
    np.testing.assert_allclose(gaps["expected"].sum("site"), np.nansum(counts, axis=1))
    assert gaps["mean_risk"][site] == pytest.approx(whole["mean_risk"][site].item(), rel=0.15)
    assert zeros["mean_risk"][site] < 0.75 * whole["mean_risk"][site]


@pytest.mark.parametrize("mean_splines", [0, 12])
def test_steps_without_any_case_drop_out(mean_splines):
    counts, xy, population = regional()
    counts[8:16] = 0
    result = Fpca(series(counts, xy, population)).fit(mean_splines=mean_splines)
    assert result["expected"][10:14].max() < (1e-3 if mean_splines else 1e-300)
    assert np.isfinite(result["log_risk"]).all()
    assert result["p_value"] <= 0.05
    assert not result["well_observed"].sel(position=0.5)


def test_without_a_population_it_is_density():
    counts, xy, _ = regional()
    result = first(series(counts, xy))
    assert result.attrs["measure"] == "case density, not risk"
    assert "case density" in result.attrs["summary"]
    assert np.ptp(result["expected"].values, axis=1).max() == 0


def test_bins_are_never_finer_than_the_dates_and_limit_the_splines():
    data = scattered()
    dated = Events.from_arrays(data.xy, np.datetime64("2020-03-01") + data.times.astype(int) % 10, window=data.window)
    settings = settings_of(first(dated))
    assert (settings.step, settings.covariance_splines) == ("day", 5)
    with pytest.raises(SettingError, match="between 4 and 5"):
        first(dated, covariance_splines=6)
    with pytest.raises(SettingError, match="cannot be as short"):
        first(dated, step="hour")


@pytest.mark.parametrize(
    ("data", "settings", "limit"),
    [
        (lambda: scattered(99), {}, "100 cases; these data have 99"),
        (scattered, {"delta": 0.01}, "200 pairs"),
        (lambda: series(*regional(side=4)), {}, "20 places; these data have 16"),
        (lambda: series(*regional(steps=7)), {}, "8 time steps; these data have 7"),
        (lambda: series(*regional(mean=0)), {}, "no cases"),
        (lambda: series(regional()[0], np.ones((36, 2))), {}, "same position"),
        (lambda: scattered(1, start=0, end=31), {}, "100 cases; these data have 1"),
    ],
)
def test_too_little_data_names_the_limit(data, settings, limit):
    with pytest.raises(ThinDataError, match=limit):
        first(data(), **settings)


def test_row_order_on_a_regular_grid_changes_nothing():
    counts, xy, population = regional()
    order = np.random.default_rng(1).permutation(len(xy))
    straight, shuffled = (
        first(series(counts, xy, population)),
        first(series(counts[:, order], xy[order], population[order])),
    )
    np.testing.assert_allclose(shuffled["log_risk"], straight["log_risk"][:, order], atol=1e-6)


def test_one_place_with_every_case_stays_finite():
    counts, xy, population = regional(mean=10)
    counts[:, 1:] = 0
    result = Fpca(series(counts, xy, population)).fit()
    assert np.isfinite(result["log_risk"]).all()
    assert result["mean_risk"].values.argmax() == 0


def test_the_unit_of_length_and_the_origin_change_nothing():
    data = replace(simulate_fpca()[0], covariates=None, recommended={})
    moved = replace(data, xy=data.xy * 1000 + 4e6, window=shapely.box(4e6, 4e6, 4.002e6, 4.002e6))
    near, far = cases.first(data), cases.first(moved)
    np.testing.assert_allclose(far["eigenvalue"], near["eigenvalue"], atol=1e-6)
    np.testing.assert_allclose(far["spatial_range"], 1000 * near["spatial_range"], rtol=1e-3)
