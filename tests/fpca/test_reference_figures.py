"""Real data against stored figures, which guard against unmeant changes, and the simulator against its truth."""

from dataclasses import replace

import numpy as np
import pytest

from stmodels import Fpca, load_sample, simulate_fpca
from stmodels.fpca.covariance import Pairs
from stmodels.fpca.ranges import RING_BINS, fit_ranges
from stmodels.fpca.risk import clumping_index, fit_risk, noise_floor
from stmodels.fpca.table_pairs import region_weights, ring_products
from stmodels.results import settings_of
from tests.fpca import cases, scoring


@pytest.fixture(scope="module")
def meningococcal():
    model = Fpca(cases.meningococcal())
    return model, model.fit(step="quarter")


def test_meningococcal_components(meningococcal):
    result = meningococcal[1]
    np.testing.assert_allclose(result["eigenvalue"][:2], [0.943, 0.088], atol=0.02)
    assert result["noise_floor"].item() == pytest.approx(0.19, abs=0.04)
    assert result.sizes["component"] == 1
    assert result["clumping"].item() == pytest.approx(1.05, rel=0.02)
    assert result["spatial_range"].item() == pytest.approx(54, rel=0.15)
    assert result["eigenfunction"][3:].min() > 0
    assert 20 < result["eigenfunction"].values.argmax() < 80
    risks = result["mean_risk"].sel(site=["05354", "05370", "05358", "05313", "09561"])
    np.testing.assert_allclose(risks, [12.3, 12.0, 5.4, 5.1, 4.5], rtol=0.15)
    assert "Aachen" in result.attrs["summary"]
    assert 0.02 <= (abs(meningococcal[0].diagnostics(result)["residual"]) > 2).mean() <= 0.06


def test_density_looks_significant_only_if_clustering_is_ignored(meningococcal):
    model = meningococcal[0]
    result = model.fit(step="quarter", covariates="log_density")
    assert result["coefficient"].item() == pytest.approx(0.081, abs=0.001)
    assert result["standard_error"].item() == pytest.approx(0.13, abs=0.005)
    assert result["poisson_standard_error"].item() == pytest.approx(0.032, abs=0.001)


def test_geocoded_cases_taken_as_exact(meningococcal):
    results = [next(meningococcal[0].stages(locations="exact", delta=delta)) for delta in (0.5, 2, 10, 20)]
    assert results[0]["pairs"] == 620
    np.testing.assert_allclose([result["eigenvalue"][0] for result in results], [5.14, 2.48, 1.18, 0.95], atol=0.02)


def test_plain_array_functions_agree_with_the_model(meningococcal):
    result = meningococcal[1]
    counts, expected = result["count"].values, result["expected"].values
    *_, floor = noise_floor(expected[:, np.lexsort([result["x"], result["y"]])], clumping_index(counts, expected))
    risk = fit_risk(counts, expected, np.column_stack([result["x"], result["y"]]), floor=floor.floor())
    assert floor.floor() == pytest.approx(result["noise_floor"].item())
    assert risk.clumping == clumping_index(counts, expected)
    np.testing.assert_allclose(risk.log_risk, result["log_risk"], atol=1e-6)
    np.testing.assert_allclose(risk.log_risk_variance, result["log_risk_variance"], atol=1e-6)


def test_influenza():
    model = Fpca(cases.influenza())
    result = model.fit(step="4", components=1)
    np.testing.assert_allclose(result["eigenvalue"][:2], [0.617, 0.131], atol=0.02)
    assert result["clumping"].item() == pytest.approx(6.74, rel=0.02)
    assert model.fit(step="4").sizes["component"] in (1, 2)
    highest = result["mean_risk"].to_series().nlargest(2)
    assert [name.split()[0] for name in highest.index] == ["Weiden", "Neustadt"]
    np.testing.assert_allclose(highest, [5.0, 3.9], rtol=0.15)
    assert next(model.stages(step="4", covariance_splines=12))["eigenvalue"][0] == pytest.approx(0.71, abs=0.02)


def test_the_influenza_noise_floor_varies_with_the_seed_and_always_passes_the_first_component():
    model = Fpca(cases.influenza())
    fits = [model.fit(step="4", components=1, seed=seed) for seed in range(10)]
    floors = np.array([fit["noise_floor"].item() for fit in fits])
    assert ((floors >= 0.12) & (floors <= 0.14)).any()  # the target lies within the spread over seeds
    assert 0 < floors.std(ddof=1) < 0.2 * floors.mean()
    assert floors.max() < fits[0]["eigenvalue"][0] / 3


def test_folded_influenza_gives_a_level_and_an_early_against_late_season():
    model = Fpca(load_sample("flu_bybw"))
    assert "Fold the years" in cases.warned(next(model.stages()))
    result = model.fit(seasonal=True)
    level, timing = result["eigenfunction"].values.T
    assert result["when"].dt.month.values[[0, -1]].tolist() == [12, 4]
    assert level.min() > 0
    assert timing[:30].mean() * timing[70:].mean() < -0.5
    assert result["p_value"] <= 0.05


def uncentred_ranges(model, settings):
    """The ranges from plain products of counts, without centring."""
    (counts, expected), rings = model.steps.mean.binned(settings), model.steps.ring_pairs.rings(settings)[0]
    weighted = (
        model.steps.observations.bins(settings).coarser(RING_BINS).total(counts).T
        * np.sqrt(region_weights(expected))[:, None]
    )
    products = ring_products(model.steps.table(settings).sites.xy, weighted[None], rings.edges)[0][0]
    plain = replace(rings, pairs=Pairs(products, rings.pairs.expected))
    return fit_ranges(plain, model.steps.latent.field(settings, ()).system).ranges


def test_foot_and_mouth(shared_data):
    model = Fpca(cases.foot_and_mouth(shared_data("test-only/foot_and_mouth")))
    table = model.fit(step="7", cell_size=4, locations="table")
    assert (table.sizes["site"], table.sizes["time"], table.sizes["component"]) == (277, 29, 2)
    np.testing.assert_allclose(table["eigenvalue"][:3], [1.106, 0.498, 0.195], atol=0.02)
    np.testing.assert_allclose(uncentred_ranges(model, settings_of(table)), [23, 26], rtol=0.15)
    weekly = table["eigenfunction"].sel(component=1).interp(position=(np.arange(29) + 0.5) / 29).values
    np.testing.assert_allclose(weekly[[0, -1]], [-1.25, 1.06], atol=0.02)
    assert "timing" in table.attrs["summary"]

    exact = model.fit(step="3", delta=3, mean_splines=10)
    assert (exact.attrs["path"], exact.sizes["time"], exact["pairs"]) == ("exact", 67, 3586)
    assert model.steps.covariance.pairs(settings_of(exact))[0].expected.sum() == pytest.approx(1526, abs=0.5)
    np.testing.assert_allclose(exact["eigenvalue"][:2], [1.156, 0.550], atol=0.02)


def test_simulated_fields_have_the_stated_covariance():
    _, truth = simulate_fpca(side=6, spatial_range=0.05, intercept=0)
    fields = np.dstack([truth["covariate"], truth["score"]])
    np.testing.assert_allclose(fields.var(axis=(0, 1)), [1, 2, 1], rtol=0.1)
    np.testing.assert_allclose((fields[5:] * fields[:-5]).mean(axis=(0, 1)), np.array([1, 2, 1]) / np.e, rtol=0.2)
    assert np.abs(np.corrcoef(fields.reshape(-1, 3).T) - np.eye(3)).max() < 0.06


def test_simulated_events_follow_their_intensity_and_their_seed():
    data, truth = simulate_fpca(intercept=6, seed=3)
    times, scores = (np.arange(64) + 0.5) / 64, truth["score"].values
    level = truth["covariate"].values + scores[..., 0] + 6
    by_step = [
        np.exp(level + 2 * t**2 + scores[..., 1] * np.sqrt(2) * np.cos(2 * np.pi * t)).sum() * 1e-4 / 64 for t in times
    ]
    assert ((np.bincount(data.times.astype(int)) - by_step) ** 2 / by_step).sum() < 105  # χ² on 64 degrees, at 99.9%
    np.testing.assert_array_equal(simulate_fpca(intercept=6, seed=3)[0].xy, data.xy)


def test_papers_design_falls_in_the_reference_ranges():
    """The median of five runs lies between the 5% and 95% points of 200 reference runs."""
    rows = []
    for seed in range(5):
        data, truth = simulate_fpca(seed=seed)
        result = cases.first(data, **scoring.PAPER_FIT)
        errors, signs = scoring.function_errors(result, truth)
        agreement = scoring.correlations(result["score"].values * signs, truth)
        rows.append(
            [
                *result["coefficient"].values,
                *result["eigenvalue"].values[:2],
                *errors,
                *result["spatial_range"].values,
                *agreement,
            ]
        )
    np.testing.assert_array_less([0.63, 0.84, 0.20, 0.08, 0.10, 0.08, 0.05, 0.57, 0.38], np.median(rows, axis=0))
    np.testing.assert_array_less(np.median(rows, axis=0), [1.40, 1.85, 0.79, 0.88, 0.93, 0.28, 0.33, 0.88, 0.84])


def test_milder_design_as_a_table_comes_close_to_the_cells_true_variances():
    data, truth = simulate_fpca(**scoring.MILD_DESIGN)
    result = cases.first(data, locations="table", cell_size=0.1, components=2)
    assert result["coefficient"].item() == pytest.approx(0.99, abs=2 * 0.05)
    assert result["eigenvalue"].values[0] == pytest.approx(0.308, abs=2 * 0.034)
    assert result["eigenvalue"].values[1] == pytest.approx(0.152, abs=2 * 0.023)
    assert scoring.function_errors(result, truth)[0][0] < 0.17 + 2 * 0.08
