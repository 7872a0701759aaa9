"""Settings, stages, covariates, the test against chance, and what is computed on request."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy.spatial import KDTree

from stmodels import Events, Fpca, load_sample, simulate_fpca
from stmodels.data.covariates import Covariates
from stmodels.data.population import Population
from stmodels.data.sites import Sites
from stmodels.errors import SettingError
from stmodels.fpca import event_pairs, pattern, ring_pairs
from stmodels.fpca.covariance import fit_eigensystem
from stmodels.fpca.keys import EVENTS, SYSTEM
from stmodels.fpca.noise_floor import simulate_floor
from stmodels.fpca.risk import clumping_index, noise_floor
from stmodels.fpca.table_pairs import same_region_pairs
from stmodels.results import settings_of
from stmodels.running.threads import LOCAL, Threads
from tests.fpca.cases import first, regional, scattered, series, warned


@pytest.fixture(scope="module")
def paper():
    model = Fpca(simulate_fpca()[0])
    return model, model.fit()


@pytest.fixture(scope="module")
def table():
    model = Fpca(series(*regional()))
    return model, model.fit()


def test_a_finished_result_ignores_earlier_moves_and_survives_a_file(paper, tmp_path):
    model, result = paper
    next(model.stages(covariance_splines=5, delta=0.03))
    xr.testing.assert_identical(model.fit(), result)
    xr.testing.assert_identical(Fpca(model.data).fit(**settings_of(result)), result)
    result.to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as stored:
        np.testing.assert_array_equal(stored["log_risk"], result["log_risk"])
    assert json.loads(json.dumps(model.steps.key_figures(result), allow_nan=False))["components"] == 2


def test_a_preview_says_that_it_is_untested(table):
    preview = next(table[0].stages(covariance_splines=5))
    assert "Not yet tested" in preview.attrs["summary"]
    assert np.isnan(preview["p_value"])
    assert "Not yet" not in table[1].attrs["summary"]


def test_many_events_preview_from_a_ladder_and_finish_at_the_exact_distance():
    model = Fpca(scattered(12_000))
    preview, *_, result = model.stages(delta=0.0777, cell_size=1)
    assert result["pairs"] == 2 * len(KDTree(model.data.xy).query_pairs(0.0777))
    assert preview["pairs"].item() == pytest.approx(result["pairs"].item(), rel=0.06)


def test_many_events_are_thinned_only_for_a_reach_that_is_finer_than_the_grid():
    model = Fpca(scattered(150_000))
    assert "the reach in space comes from a random" in warned(next(model.stages(reach=0.3, cell_size=1)))
    assert "the reach in space" not in warned(next(model.stages(cell_size=1)))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("with_controls", [False, True])
def test_ranges_of_many_events_agree_with_counting_every_pair_whatever_the_seed(weighted, with_controls, monkeypatch):
    data = simulate_fpca(eigenvalues=(0.3, 0.15), effect=0, intercept=7.5)[0]
    if with_controls:
        data = replace(data, controls=np.random.default_rng(0).uniform(0, 2, (20_000, 2)))
    chosen = {"components": 2, "weighted_ranges": weighted, "delta": 0.01}
    on_grid, other_seed = (first(data, **chosen, seed=seed)["spatial_range"] for seed in (0, 1))
    np.testing.assert_array_equal(on_grid, other_seed)
    for module in (ring_pairs, event_pairs):
        monkeypatch.setattr(module, "share_kept", lambda *_: 1)
    one_by_one = first(data, **chosen)
    assert one_by_one["range_determined"].all()
    assert not np.array_equal(on_grid, one_by_one["spatial_range"])
    np.testing.assert_allclose(on_grid, one_by_one["spatial_range"], rtol=0.02)


def test_many_regions_preview_merged_and_finish_apart():
    counts, xy, population = regional(side=28, steps=8)
    stages = Fpca(series(counts, xy, population)).stages(components=1)
    preview, fine = next(stages), next(stages)
    assert "784 are merged into 700" in warned(preview)
    assert "merged" not in warned(fine)
    assert [np.unique(result["score"]).size for result in (preview, fine)] == [700, 784]
    assert np.corrcoef(preview["score"][:, 0], fine["score"][:, 0])[0, 1] > 0.95


def test_as_in_the_paper_sets_the_departures_back(paper):
    model, ours = paper
    result = next(model.stages(as_in_paper=True))
    settings = settings_of(result)
    assert (settings.penalty, settings.weighted_ranges) == (0, True)
    assert settings.components == result["aic"].values.argmin()
    assert "AIC often finds components in pure noise" in warned(result)
    mode = next(model.stages(as_in_paper=True, penalty=0.2, weighted_ranges=False, components=2))
    assert 0.1 < ((mode["score"] - ours["score"]) / ours["score_sd"]).sel(component=1).mean() < 0.5
    assert settings_of(first(series(*regional()), as_in_paper=True)).mean_splines >= 4


def test_a_fixed_range_and_a_matern_correlation_smooth_the_map(table):
    model = table[0]
    options = ({"spatial_range": 1}, {"spatial_range": 30}, {"spatial_range": 30, "correlation": "matern-5/2"})
    maps = [next(model.stages(**option))["score"].values[:, 0].reshape(6, 6) for option in options]
    assert np.all(np.diff([np.diff(scores).var() for scores in maps]) < 0)


def test_pure_noise_is_called_chance_and_no_variation_gives_no_component():
    counts, xy, population = regional(sd=0, mean=0.5)
    assert "no more variation than chance" in Fpca(series(counts, xy, population)).fit().attrs["summary"]
    model = Fpca(series(np.full((24, 36), 5), xy))
    flat = model.fit()
    assert flat.sizes["component"] == 0
    assert (flat["log_risk"] == 0).all()
    assert model.diagnostics(flat).sizes["component"] == 0


@pytest.mark.parametrize("clump", [0, 0.5])
def test_the_floor_holds_its_level_on_tables(clump):
    """Noise drawn another way, in clumps of 1 + Poisson cases, passes the floor about 5% of the time."""
    rng, midpoints = np.random.default_rng(11), (np.arange(16) + 0.5) / 16
    means, passes = np.outer(1 + 0.4 * np.cos(np.arange(16)), rng.lognormal(-1, 0.7, 100)), []
    *_, floor = noise_floor(means * (1 + clump), (1 + 3 * clump + clump**2) / (1 + clump), replicates=399)
    for _ in range(300):
        clumps = rng.poisson(means)
        counts = (clumps + rng.poisson(clump * clumps)).astype(float)
        expected = means * (counts.sum(axis=1) / means.sum(axis=1))[:, None]
        passes.append(floor.passes(fit_eigensystem(same_region_pairs(counts, expected), midpoints, 7).values[0]))
    assert 0.015 <= np.mean(passes) <= 0.10


def test_the_floor_allows_for_a_stiff_trend_when_events_have_many_neighbours():
    """The noise in the totals that four splines leave then dwarfs the noise in the pairs."""
    maxima = []
    for seed in range(40):
        model = Fpca(scattered(400, seed))
        settings = model.steps.resolve({"delta": 5, "mean_splines": 4, "cell_size": 2})
        maxima.append(model.steps.covariance.system(settings.only(*SYSTEM), ()).values[0])
    *_, floor = simulate_floor(
        model.steps.covariance.null(settings), model.steps.observations.bins(settings), 7, 0.2, 0, LOCAL, 100
    )
    assert np.median(floor.maxima) == pytest.approx(np.median(maxima), rel=0.35)


def test_the_floor_depends_on_the_seed_and_not_on_the_threads():
    expected = np.ones((10, 30))
    runs = ((0, Threads(1)), (0, Threads(3)), (1, LOCAL))
    one, many, other = (list(noise_floor(expected, seed=s, executor=e, replicates=12))[-1].maxima for s, e in runs)
    np.testing.assert_array_equal(one, many)
    assert not np.isin(other, one).any()


def test_the_large_sample_floor_agrees_with_placing_every_event(monkeypatch):
    model = Fpca(simulate_fpca(eigenvalues=(0, 0), intercept=5.5)[0])
    settings, maxima = model.steps.resolve({"delta": 0.02, "mean_splines": 7}), []
    for most in (10**6, 0):
        monkeypatch.setattr(pattern, "MOST_PLACED_EVENTS", most)
        *_, floor = simulate_floor(
            model.steps.covariance.null(settings), model.steps.observations.bins(settings), 7, 0.2, 0, LOCAL
        )
        maxima.append(np.quantile(floor.maxima, [0.5, 0.9]))
    np.testing.assert_allclose(maxima[1], maxima[0], rtol=0.2)


def test_the_clumping_index_takes_any_table():
    counts = np.random.default_rng(12).poisson(5, (3, 400)) * 2.0
    assert clumping_index(counts, np.full(counts.shape, 10.0)) == pytest.approx(2, rel=0.15)
    assert clumping_index(0 * counts, 0 * counts) == 1


def with_covariates(**columns):
    counts, xy, population = regional()
    return series(counts, xy, population, covariates=Covariates(pd.DataFrame({"site": np.arange(36), **columns})))


def rain_and_soil(seed):
    """Poisson counts with no latent field."""
    rng = np.random.default_rng(seed)
    _, xy, population = regional()
    soil, rain = rng.choice(["clay", "sand", "silt"], 36, p=[0.6, 0.2, 0.2]), rng.normal(800, 100, (6, 36))
    counts = rng.poisson(population / 20 * np.exp(0.002 * (np.repeat(rain, 4, axis=0) - 800) + 0.5 * (soil == "sand")))
    records = {"site": np.tile(np.arange(36), 6), "time": np.repeat(4.0 * np.arange(6), 36), "rain": rain.ravel()}
    covariates = Covariates(pd.DataFrame(records | {"soil": np.tile(soil, 6)}).sample(frac=1, random_state=0))
    return Fpca(series(counts, xy, population, covariates=covariates)).fit(covariates=["rain", "soil"])


def test_numeric_categorical_and_changing_covariates_are_recovered():
    result = rain_and_soil(13)
    error = result["poisson_standard_error"]
    assert result["term"].values.tolist() == ["rain", "soil = sand (against clay)", "soil = silt (against clay)"]
    np.testing.assert_array_less(abs(result["coefficient"] - [0.002, 0.5, 0]), 3 * error)
    np.testing.assert_array_less(error, [1e-4, 0.03, 0.03])
    np.testing.assert_array_less(error, result["standard_error"])


def test_standard_errors_cover_the_truth_without_a_latent_field():
    """The Poisson errors are then right. The others allow for a component that is only noise, so they are wider."""
    fits = [rain_and_soil(seed) for seed in range(40)]
    beta, error, poisson = (
        np.array([fit[name] for fit in fits]) for name in ("coefficient", "standard_error", "poisson_standard_error")
    )
    misses = abs(beta - [0.002, 0.5, 0])
    # Over 120 estimates, the bounds lie 3 and 2.5 standard deviations from the nominal 1 and 95%.
    assert np.sqrt(np.mean((misses / poisson) ** 2)) == pytest.approx(1, abs=0.2)
    assert np.mean(misses < 1.96 * error) >= 0.9
    assert (error >= poisson * (1 - 1e-9)).all()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"b": np.arange(36)}, "no covariate a. They have b"),
        ({"a": np.full(36, 0.1)}, "adds nothing"),
        ({"a": np.r_[np.nan, np.arange(35)]}, "'a' has no value in 00"),
        ({"a": [f"class {k}" for k in range(36)]}, "36 classes"),
    ],
)
def test_unusable_covariates_are_refused(columns, message):
    with pytest.raises(SettingError, match=message):
        first(with_covariates(**columns), covariates="a")


def test_a_class_without_cases_gets_no_coefficient():
    data = with_covariates(cover=["lake"] * 3 + ["land"] * 33)
    data = replace(data, rows=data.rows.assign(value=data.rows["value"].where(data.rows["site"] >= 3, 0)))
    result = Fpca(data).fit(covariates="cover")
    assert np.isnan(result["coefficient"]).all()
    assert "No effect can be estimated for cover = lake" in warned(result)


def test_population_and_regional_covariates_explain_exact_events():
    rng = np.random.default_rng(14)
    corners = 2.0 * np.indices((5, 5)).reshape(2, -1).T
    people, poverty = rng.lognormal(0, 0.8, 25), rng.normal(size=25)
    xy = np.repeat(corners, rng.poisson(80 * people * np.exp(0.5 * poverty)), axis=0)
    data = Events.from_arrays(
        xy + 2 * rng.random(xy.shape),
        rng.integers(0, 32, len(xy)),
        window=shapely.box(0, 0, 10, 10),
        regions=Sites.build(shapes=shapely.box(*corners.T, *(corners + 2).T)),
        population=Population.constant(people),
        covariates=Covariates(pd.DataFrame({"site": np.arange(25), "poverty": poverty})),
    )
    adjusted = first(data, covariates="poverty", delta=0.3)
    assert adjusted.attrs["path"] == "exact"
    assert adjusted["coefficient"].item() == pytest.approx(0.5, abs=0.06)
    assert adjusted["eigenvalue"][0] < 0.04
    assert first(replace(data, population=None), delta=0.3)["eigenvalue"][0] > 0.3
    assert first(data, covariates="poverty", delta=0.3, exclude_site=["03", "11"])["eigenvalue"][0] < 0.04


def test_changing_gridded_covariates_switch_events_to_the_table():
    grid = pd.DataFrame(
        [(x, y, t, x * t) for x in range(10) for y in range(10) for t in (0.0, 16.0)],
        columns=["x", "y", "time", "heat"],
    )
    data = scattered(covariates=Covariates(grid))
    result = first(data, covariates="heat")
    assert "the covariates change over time" in warned(result)
    assert abs(result["coefficient"].item()) < 0.003
    with pytest.raises(SettingError, match="Exact locations cannot be used"):
        first(data, covariates="heat", locations="exact")


def test_folding_finds_a_yearly_pattern_that_the_splines_cannot_follow():
    rng = np.random.default_rng(15)
    xy, days = regional()[1], np.datetime64("2010-01-04") + 7 * np.arange(520)
    scores = rng.normal(0, 0.4, 36)
    wave = np.sqrt(2) * np.cos(2 * np.pi * (days - days[0]).astype(float) / 365.25)
    data = series(rng.poisson(2 * np.exp(np.outer(wave, scores))), xy, times=days)
    folded = first(data, seasonal=True)
    assert folded["eigenvalue"][0] == pytest.approx(scores.var(), rel=0.25)
    assert abs(np.corrcoef(folded["score"][:, 0], scores)[0, 1]) > 0.98
    assert abs(np.corrcoef(folded["log_risk"][:, scores.argmax()], wave)[0, 1]) > 0.9
    assert first(data)["eigenvalue"][0] < 0.1 * scores.var()
    with pytest.raises(SettingError, match="two years"):
        first(data, seasonal=True, end="2010")


def test_cross_validation_prefers_few_splines_for_a_constant_pattern(table):
    scores = table[0].cross_validate(table[1])
    assert scores.attrs["covariance_splines"] == scores["loglik"].idxmax() <= 6


def test_cross_validation_of_events_scores_every_distance(paper):
    scores = paper[0].cross_validate(paper[1])
    assert scores["loglik"].sel(**scores.attrs) == scores["loglik"].max()
    assert scores["loglik"].sizes == {"covariance_splines": 12, "delta": 7}
    assert scores.attrs["covariance_splines"] < 12


def test_diagnostics_pass_on_the_papers_design(paper):
    checks = paper[0].diagnostics(paper[1])
    near = checks.sel(distance=0.1, method="nearest")
    assert 0.84 < near["observed_pairs"] / near["fitted_pairs"] < 1.29
    assert 0.80 < near["observed_k"] / near["fitted_k"] < 3.7
    assert 0.02 <= (abs(checks["residual"]) > 2).mean() <= 0.06
    assert ((checks["half_eigenfunction"] * paper[1]["eigenfunction"]).mean("position").sel(component=1) > 0.6).all()


def test_the_sampler_confirms_the_corrected_mean():
    model = Fpca(series(*regional(side=10, mean=0.15, sd=1)))
    result = next(model.stages(components=1))
    chains = list(model.sample_scores(result, 6000))
    assert [chain.attrs["progress"] for chain in chains] == pytest.approx(np.arange(1, 13) / 12)
    chain = chains[-1]
    assert 0.5 < chain["acceptance"] < 0.65
    assert 300 < chain["effective_draws"] < 6000
    assert abs(((chain["score"] - result["score"]) / result["score_sd"]).mean()) < 0.03
    assert (chain["score_sd"] / result["score_sd"]).mean().item() == pytest.approx(1, abs=0.03)
    with pytest.raises(SettingError, match="Draws"):
        model.sample_scores(result, 3)


@pytest.mark.parametrize("option", [{"side": -1}, {"eigenvalues": (1,)}, {"intercept": 19}, {"spatial_range": "far"}])
def test_the_simulator_refuses_what_it_cannot_make(option):
    with pytest.raises(SettingError):
        simulate_fpca(**option)


def test_capping_the_weight_of_slivers_takes_away_most_of_their_noise(monkeypatch):
    def typical(means):
        return list(noise_floor(means, replicates=39))[-1].maxima.mean()

    whole = np.full((16, 100), 30.0)
    cut = np.hstack([whole, np.outer(np.ones(16), np.geomspace(0.01, 0.5, 8))])
    alone, capped = typical(whole), typical(cut)
    monkeypatch.setattr("stmodels.fpca.table_pairs._SLIVER", 0.0)
    assert capped - alone < 0.1 * (typical(cut) - alone)


def test_a_rough_preview_of_many_regions_is_close_to_the_finished_scores():
    first_picture, *_, finished = Fpca(load_sample("meningococcal")).stages(components=2)
    gaps = abs(first_picture["score"] - finished["score"]) / finished["score_sd"]
    assert 0 < gaps.quantile(0.95) < 0.2


@pytest.mark.parametrize("cell_size", [12.0, 31.0])
def test_sharing_the_quadrature_among_cell_sizes_changes_no_result(cell_size, monkeypatch):
    data = load_sample("forest_fires")
    shared = Fpca(data).fit(cell_size=cell_size)
    monkeypatch.setattr(
        "stmodels.fpca.observations.Observations.events_key", lambda self, settings, names=EVENTS: settings.only(*names)
    )
    xr.testing.assert_allclose(shared, Fpca(data).fit(cell_size=cell_size), rtol=1e-9)
