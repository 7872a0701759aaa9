import numpy as np
import pytest
from scipy import integrate, stats

from stmodels.prediction import prediction_scores


def test_scores_match_their_definitions():
    observed, mean, variance = np.array([0.3, -2.0]), np.array([1.0, 0.5]), np.array([0.25, 4.0])
    forecasts = [stats.norm(centre, np.sqrt(spread)) for centre, spread in zip(mean, variance, strict=True)]
    crps = [
        integrate.quad(lambda x, f=f: f.cdf(x) ** 2, -40, y)[0] + integrate.quad(lambda x, f=f: f.sf(x) ** 2, y, 40)[0]
        for f, y in zip(forecasts, observed, strict=True)
    ]
    scores = prediction_scores(observed, mean, variance)
    assert scores.crps == pytest.approx(np.mean(crps))
    assert scores.log_score == pytest.approx(-stats.norm.logpdf(observed, mean, np.sqrt(variance)).mean())


def test_goodness_punishes_narrow_intervals_twice_as_hard_as_wide_ones():
    observed = stats.norm.ppf(np.arange(0.0005, 1, 0.001))
    goodness = [
        prediction_scores(observed, 0 * observed, np.full(1000, spread)).goodness for spread in (1, 1e12, 1e-12)
    ]
    assert goodness == pytest.approx([1, 0.5, 0], abs=1e-3)
