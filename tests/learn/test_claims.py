"""Each claim in the lessons' texts and answers, on the draw that is shown and on others that played no part in
writing it.
"""

import re

import numpy as np
import pytest
from scipy import stats

import stmodels
from stmodels.results import settings_of
from tests.learn.conftest import FEW, MANY, SEVERAL


class TestBandwidth:
    @pytest.mark.parametrize("draw", FEW)
    def test_noise_falls_bias_rises_and_the_best_is_between_10_and_20(self, outcome, draw):
        seen = outcome("bias-and-variance", draw)
        bias, noise, total = seen["error_curves"].T
        assert (np.diff(bias) > 0).all() and (np.diff(noise) < 0).all()
        assert 10 < seen["bandwidths"][total.argmin()] < 20
        np.testing.assert_allclose(np.hypot(bias, noise), total, rtol=0.1)

    @pytest.mark.parametrize("draw", FEW)
    def test_wide_windows_agree_on_a_flattened_curve(self, outcome, draw):
        narrow, best, wide = (outcome("bias-and-variance", draw, time_bandwidth=h) for h in (3, 14, 80))
        assert wide["others"].std(axis=1).mean() < narrow["others"].std(axis=1).mean() / 2
        peak = wide["truth"].argmax()
        assert (wide["others"][peak] < wide["truth"][peak] - 0.25).all()
        assert [seen.sentence.split(":")[0] for seen in (narrow, best, wide)] == [
            "Too narrow",
            "Near the best balance",
            "Too wide",
        ]

    def test_the_formula_is_the_estimator(self, outcome):
        seen, steps = outcome("bias-and-variance", time_bandwidth=9), np.arange(100.0)
        for at in (0, 40, 97):
            weights = np.maximum(1 - ((steps - at) / 9) ** 2, 0)
            height = np.polyfit(steps - at, seen["observed"], 1, w=np.sqrt(weights))[1]
            assert seen["estimate"][at] == pytest.approx(height, rel=1e-5)

    @pytest.mark.parametrize("draw", SEVERAL)
    def test_lingering_noise_fools_leave_one_out_but_not_a_gap(self, outcome, draw):
        fresh, lingering = (outcome("cross-validation", draw, correlation=rho) for rho in (0, 0.7))
        assert lingering["loocv"]["bandwidth"] < fresh["loocv"]["bandwidth"] / 4
        assert lingering["gap"]["bandwidth"] > 20
        assert lingering["gap"]["error"] < lingering["loocv"]["error"]
        assert outcome("cross-validation", draw, correlation=0.7, gap=0)["gap"]["bandwidth"] < 5


class TestRangeAndSmoothness:
    def test_doubling_alpha_halves_the_distance_and_nu_lengthens_it(self, outcome):
        def reach(alpha, nu):
            return outcome("matern-field", alpha=alpha, nu=nu)["half_distance"]

        assert reach(12, 0.5) == pytest.approx(np.log(2) / 12, rel=0.01)
        assert reach(24, 1.5) == pytest.approx(reach(12, 1.5) / 2, rel=0.01)
        assert reach(12, 0.25) < reach(12, 0.5) < reach(12, 1) < reach(12, 2.5) < reach(6, 2.5) < 0.6

    @pytest.mark.parametrize("draw", FEW)
    def test_the_field_changes_smoothly_and_patches_grow_as_it_gets_smoother(self, outcome, draw):
        rough, next_to_rough, smooth, small = (
            outcome("matern-field", draw, **moves)["field"]
            for moves in ({"nu": 0.5}, {"nu": 0.55}, {"nu": 2}, {"nu": 2, "alpha": 36})
        )

        def unlike(field, share):
            lag = max(round(share * len(field)), 1)
            return np.mean((field[lag:] - field[:-lag]) ** 2)

        assert np.corrcoef(rough.ravel(), next_to_rough.ravel())[0, 1] > 0.99
        assert unlike(smooth, 0) < unlike(rough, 0) / 5
        assert unlike(smooth, 0.1) < min(unlike(rough, 0.1), unlike(small, 0.1))

    def test_the_fit_tells_which_has_changed_and_errs_on_both_alike(self, outcome):
        covered, errors = [], []
        for draw in MANY:
            seen = outcome("changing-field", draw, last_nu=2)
            result, truth = seen["result"], seen["truth"]
            assert result["converged"] and result["nu"][-1] > 2 * result["nu"][0]
            covered.append(bool(((result["alpha_lower"] < 10) & (result["alpha_upper"] > 10)).all()))
            errors.append([np.log(result[name].values / truth[name].values).mean() for name in ("alpha", "nu")])
        assert np.mean(covered) >= 0.75
        assert np.corrcoef(np.transpose(errors))[0, 1] > 0.5

    @pytest.mark.parametrize("draw", FEW)
    def test_a_change_of_alpha_is_recovered_too(self, outcome, draw):
        alpha = outcome("changing-field", draw, last_alpha=20)["result"]["alpha"].values
        assert alpha[-1] > alpha[0]


class TestCoherenceAndPhase:
    @pytest.mark.parametrize(("draw", "direction"), list(zip(FEW, (90, 0, 135, 225, 310), strict=True)))
    def test_direction_and_speed_come_back_and_twice_the_speed_halves_the_slope(self, outcome, draw, direction):
        slopes = []
        for speed in (120, 240):
            seen = outcome("travelling-pattern", draw, direction=direction, speed=speed)
            assert abs((seen["estimate"][0] - direction + 180) % 360 - 180) < 12
            assert seen["estimate"][1] == pytest.approx(speed, rel=0.2)
            along, delay = (values[seen["delays"][0] < 170] for values in seen["delays"])
            slopes.append(along @ delay / (along @ along))
        assert slopes[0] == pytest.approx(1 / 120, rel=0.2)
        assert slopes[1] / slopes[0] == pytest.approx(0.5, abs=0.1)

    def test_fast_patterns_have_a_less_certain_speed(self, outcome):
        slow, fast = (
            np.std([np.log(outcome("travelling-pattern", draw, speed=speed)["estimate"][1]) for draw in SEVERAL])
            for speed in (100, 400)
        )
        assert fast > 2 * slow

    @pytest.mark.parametrize("draw", FEW)
    def test_the_map_moves_the_way_the_arrow_points(self, outcome, draw):
        for direction, axis in ((90, 1), (0, 0)):
            days = np.arange(0, 20, 0.5)
            maps = [outcome("travelling-pattern", draw, direction=direction, day=day)["image"] for day in days]
            maps = np.moveaxis(maps, axis + 1, 1)
            onwards, backwards = maps[1:, 14:] - maps[:-1, :-14], maps[1:, :-14] - maps[:-1, 14:]
            assert np.mean(onwards**2) < np.mean(backwards**2) / 2

    @pytest.mark.parametrize("draw", FEW)
    @pytest.mark.parametrize("distance", [100, 800])
    def test_coherence_is_1_until_it_is_smoothed(self, outcome, draw, distance):
        none, some, much = (outcome("pair-coherence", draw, distance=distance, span=span) for span in (1, 5, 151))
        np.testing.assert_allclose(none["coherence"], 1, atol=1e-5)
        assert 1 > some["coherence"].mean() > much["coherence"].mean()
        assert much["coherence"].mean() == pytest.approx(much["truth"], abs=0.12)


class TestEigenfunctions:
    def test_a_negative_second_score_makes_a_peak_in_the_middle_and_the_first_scales_it(self, outcome):
        peaked, raised = (outcome("local-epidemics", second_score=-0.8, first_score=first) for first in (0, 0.5))
        np.testing.assert_allclose(peaked["risk"], np.exp(-0.8 * np.sqrt(2) * np.cos(2 * np.pi * peaked["time"])))
        assert peaked["time"][peaked["risk"].argmax()] == 0.5
        np.testing.assert_allclose(raised["risk"] / peaked["risk"], np.exp(0.5))

    def test_300_cases_are_seldom_enough_and_10_000_usually_are(self, outcome):
        errors = np.array(
            [[outcome("recovered-patterns", draw, cases=cases)["errors"] for cases in (300, 10_000)] for draw in MANY]
        )
        both_close = (errors < 1 / 3).all(axis=2).mean(axis=0)
        assert both_close[0] <= 0.2 and both_close[1] >= 0.75
        assert (errors[0] < 1 / 3).all(axis=1).tolist() == [False, True]

    @pytest.mark.parametrize("component", [1, 2])
    @pytest.mark.parametrize("draw", SEVERAL)
    def test_maps_start_pale_and_gain_detail(self, outcome, draw, component):
        few, many = (outcome("recovered-maps", draw, cases=cases, component=component) for cases in (300, 10_000))
        assert few["estimate"].std() < few["truth"].std()
        assert many["agreement"] > np.nan_to_num(few["agreement"])
        assert component == 2 or many["agreement"] > 0.85


class TestHotSpots:
    @pytest.mark.parametrize("draw", FEW)
    def test_small_regions_hold_both_extremes_and_more_cases_calm_the_map(self, outcome, draw):
        few, many = (outcome("pure-noise", draw, cases=cases) for cases in (400, 20_000))
        assert (few["risk"] == 1).all() and few["doubled"] >= 5
        order = np.argsort(few["ratio"])
        for extreme in (order[-10:], np.flatnonzero(few["ratio"] == 0)):
            assert np.median(few["expected"][extreme]) < np.median(few["expected"])
        assert many["ratio"].std() < few["ratio"].std() / 4

    def test_the_scan_is_fooled_about_once_in_20(self, outcome):
        draws = [outcome("pure-noise", draw) for draw in range(1, 161)]
        alarms = sum(bool(seen["listed"]) for seen in draws)
        assert stats.binomtest(alarms, len(draws), 0.05).pvalue > 0.01
        assert all(("false alarm" in seen.sentence) == bool(seen["listed"]) for seen in draws)

    def test_a_weak_or_small_cluster_is_missed_and_a_strong_one_found(self, outcome):
        def found(**moves):
            draws = [outcome("planted-cluster", draw, **moves) for draw in MANY]
            assert all(seen.sentence.startswith("Found" if seen["hit"] else "Missed") for seen in draws)
            return np.mean([seen["hit"] for seen in draws])

        assert found(relative_risk=1.2) <= 0.1
        assert found(relative_risk=3) >= 0.9
        assert found(relative_risk=3, radius=5) <= 0.5

    @pytest.mark.parametrize("draw", FEW)
    def test_the_cluster_is_found_where_it_is_planted(self, outcome, draw):
        seen = outcome("planted-cluster", draw, relative_risk=4, east=25, north=35)
        xy = seen["table"].sites.xy
        np.testing.assert_allclose(xy[seen["risk"] > 1].mean(axis=0), [25, 35])
        assert np.hypot(*(xy[seen["listed"][0]].mean(axis=0) - [25, 35])) < 15


class TestIrishWind:
    def test_the_coasts_are_windy_and_move_together(self, outcome):
        correlations = np.array([outcome("wind-series", month=month)["correlation"] for month in range(215)])
        assert np.mean(correlations > 0.5) >= 0.9
        assert re.search(r"Jun.* 1974 to .* 0\.26", outcome("wind-series", month=correlations.argmin()).sentence)
        seen = outcome("wind-series")
        model = stmodels.Spectral(seen.data)
        table = model.steps.table(model.steps.resolve({}))
        assert table.values.shape == (6574, 11) and "ROS" not in table.sites.ids
        assert np.hypot(*np.subtract(*table.sites.xy[seen["sites"]])) > 300
        by_wind = table.sites.ids[np.argsort(table.values.mean(axis=0))]
        assert set(by_wind[:2]) == {"KIL", "BIR"} and set(by_wind[-4:]) == {"MAL", "BEL", "RPT", "VAL"}
        month = table.axis.starts.astype("datetime64[M]").astype(int) % 12
        winter, summer = (table.values[np.isin(month, months)].mean(axis=0) for months in ([11, 0, 1], [5, 6, 7]))
        assert (winter > summer).all()

    def test_one_harmonic_removes_the_spike_and_three_the_finer_shape(self, outcome):
        none, one, three = (outcome("wind-seasons", harmonics=count) for count in (0, 1, 3))
        assert none["peak"] > 5 and one["peak"] == pytest.approx(three["peak"], rel=0.05) and one["peak"] < 2
        assert none["by_month"].std() > one["by_month"].std() > three["by_month"].std()
        assert none["result"]["beta"] > three["result"]["beta"] + 0.03

    def test_coherence_fades_with_distance_and_slow_changes_reach_farther(self, outcome):
        quick, slow = (outcome("wind-coherence", period=period) for period in (3, 14))
        assert (slow["fitted"][1] > quick["fitted"][1]).all()
        assert slow["pairs"]["coherence"].mean() > quick["pairs"]["coherence"].mean()
        for seen in (quick, slow):
            assert seen["pairs"].sizes["pair"] == 55
            assert np.corrcoef(seen["pairs"]["distance"], seen["pairs"]["coherence"])[0, 1] < -0.8

    @pytest.mark.parametrize("period", [2.5, 4, 8, 20])
    def test_the_west_leads_by_hours(self, outcome, period):
        seen = outcome("wind-delays", period=period)
        assert any(f"reach {station} first" in seen.sentence for station in ("Valentia", "Belmullet"))
        assert "Dublin last" in seen.sentence
        assert 2 < np.ptp(seen["lead"]) < 12

    def test_the_published_estimates_come_back_whatever_the_span(self, outcome):
        table = outcome("wind-estimates")["table"]
        table = table.assign(Here=table["Here"].where(table.index != "Direction v, north", -table["Here"]))
        np.testing.assert_allclose(table["Here"], table["Published"], atol=0.01)
        for span in range(15, 616, 20):
            seen = outcome("wind-estimates", span=span)
            assert abs(seen["direction"] - 90) < 5 and seen["speed"] == pytest.approx(1000, rel=0.1)


class TestFullView:
    """The data that a lesson hands over bring its settings, so the full view starts from the same answer."""

    def test_trend(self, outcome):
        seen = outcome("bias-and-variance", time_bandwidth=12)
        assert (seen["estimate"] == stmodels.Smoothing(seen.data).fit()["mean"].values.T).all(axis=1).any()
        seen = outcome("cross-validation", correlation=0.5)
        assert settings_of(stmodels.Smoothing(seen.data).fit()).time_bandwidth == seen["gap"]["bandwidth"]

    def test_range_and_smoothness(self, outcome):
        seen = outcome("changing-field", last_nu=1.5)
        np.testing.assert_allclose(stmodels.Matern(seen.data).fit()["nu"], seen["result"]["nu"])

    def test_coherence(self, outcome):
        seen = outcome("travelling-pattern", direction=200)
        result = stmodels.Spectral(seen.data).fit()
        assert (result["direction"], result["speed"]) == pytest.approx(seen["estimate"])

    def test_a_pair_keeps_its_span(self, outcome):
        seen = outcome("pair-coherence", span=41)
        model = stmodels.Spectral(seen.data)
        pair = model.pair(next(model.stages()), seen.site, seen.options["partner"])
        np.testing.assert_allclose(pair["coherence"], seen["coherence"])

    def test_components(self, outcome):
        seen = outcome("recovered-patterns", cases=3000)
        np.testing.assert_allclose(abs(stmodels.Fpca(seen.data).fit()["eigenfunction"]), abs(seen["patterns"]))

    def test_hot_spots(self, outcome):
        seen = outcome("planted-cluster", relative_risk=2)
        np.testing.assert_array_equal(stmodels.Hotspots(seen.data).fit()["p_value"], seen["p_values"])
