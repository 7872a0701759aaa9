"""The sentence, the plot, the line that says what was analysed and the refusals all tell of the same data."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

from dashboard.views.analysed import what_was_analysed
from dashboard.views.matern.view import VIEW
from dashboard.views.section import Actions
from dashboard.views.staging import derivations, stage_scene
from stmodels import Matern, SiteSeries, load_sample
from stmodels.errors import ThinDataError
from tests.small_data import small


@pytest.fixture(scope="module")
def model():
    return Matern(load_sample("german_pm10"))


def raw_correlation(model, result, nearest, farthest):
    """One less the semivariance over the variance, for logarithms less their linear trend in time and space."""
    values = np.log(model.data.dense.sel(time=result["time"]).to_numpy())
    time, site = np.nonzero(known := np.isfinite(values))
    design = np.c_[np.ones(time.size), time, model.data.sites.xy[site]]
    values[known] -= design @ np.linalg.lstsq(design, values[known])[0]
    first, second = np.triu_indices(values.shape[1], 1)
    distance, nugget = pdist(model.data.sites.xy), float(result["estimate"].sel(parameter="tau")) ** 2
    apart = (values[:, first] - values[:, second])[:, (nearest < distance) & (distance < farthest)]
    return 1 - (np.nanmean(apart**2) / 2 - nugget) / (np.nanmean(values**2) - nugget)


def test_a_steady_fit_is_drawn_against_all_times_and_not_one_episode(model):
    result = model.fit(start="2005-01", end="2005-02")
    assert "Likeness halves within 360 km" in result.attrs["summary"]
    assert raw_correlation(model, result, 300, 420) == pytest.approx(0.5, abs=0.05)
    section = VIEW.sections[0](model.data, Actions())
    scene, _ = stage_scene(VIEW, section, model, result, date="2005-02-06")
    at_date, average = next(derivations(section, scene))[0]
    assert at_date["empirical"].sel(bin=slice(360, None)).mean() == pytest.approx(0.85, abs=0.05)
    assert np.interp(360, average["distance"], average["correlation"]) == pytest.approx(0.5, abs=0.002)
    assert average["empirical"].sel(bin=slice(300, 420)).mean() == pytest.approx(0.5, abs=0.05)
    section.draw(scene, ((at_date, average), None))
    assert section.decay.note == "all times · halves at 360 km"
    assert "46 of 51 stations" in what_was_analysed(scene)


def test_the_sentence_says_when_pairs_of_sites_contradict_the_fit(model):
    result = model.fit(start="2005-11", end="2005-11")
    assert result["half_distance_typical"].sel(bound="lower") > 135
    assert raw_correlation(model, result, 85, 135) < 0.4
    assert result.attrs["summary"].endswith("but pairs of sites are less alike than that.")
    assert any("do not rely on its distances" in warning for warning in result.attrs["warnings"])


def test_a_refusal_counts_all_the_sites():
    random = np.random.default_rng(0)
    data = SiteSeries.from_arrays(random.normal(size=(3, 5_000)), random.random((5_000, 2)))
    with pytest.raises(ThinDataError, match="these data have 5,000 sites, 3 times and 15,000 values"):
        Matern(data).fit()


def test_the_calling_thread_changes_no_digit():
    def fit():
        return Matern(small("stations")).fit()

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        xr.testing.assert_identical(fit(), pool.submit(fit).result())
