"""Members, periods, observed, expected and log likelihood ratios against SaTScan 10.3.2, and sparr's surface."""

from dataclasses import replace

import numpy as np
import pytest

from stmodels.data.pixels import PixelGrid
from stmodels.hotspots.model import Hotspots
from stmodels.hotspots.replicates import PoissonNull
from stmodels.hotspots.scan import p_value, replicate_batch
from stmodels.hotspots.surface import Masses, kernel_risk

AACHEN = {"05313", "05354", "05358", "05370"}


def assert_row(row, sites, start, end, observed, expected, ratio):
    assert (len(row.sites) if isinstance(sites, int) else set(row.sites)) == sites
    assert (row.start, row.end, row.observed) == (start, end, observed)
    assert row.expected == pytest.approx(expected, abs=0.005)
    assert row.log_likelihood_ratio == pytest.approx(ratio, abs=1e-6)


def assert_same_p(ours, theirs, replicates):
    """Both p-values are Monte Carlo estimates: allow three standard errors of their difference."""
    assert abs(ours - theirs) <= 3 * np.sqrt(theirs * (1 - theirs) * (1 / replicates + 1 / 999))


def test_new_mexico_standardised_by_age_and_sex(new_mexico):
    model = Hotspots(new_mexico)
    result = model.fit(time_trend=False, max_share=0.5, clumps=False)
    first, second, third = model.clusters(result).head(3).itertuples()
    counties = "Torrance Bernalillo Valencia SantaFe Guadelupe Socorro Sandoval SanMiguel LosAlamos"
    assert_row(first, set(counties.split()), "1985-01-01", "1989-12-31", 236, 176.22, 10.979758)
    assert_row(second, {"Chaves"}, "1988-01-01", "1989-12-31", 16, 6.03, 5.684828)
    assert_row(third, {"Curry", "Roosevelt"}, "1982-01-01", "1983-12-31", 13, 5.37, 3.884186)
    assert (first.listed, second.listed) == (True, False)
    for row, theirs in ((first, 0.014), (second, 0.692), (third, 0.996)):
        assert_same_p(row.p_value, theirs, 999)


def test_new_york_prospective_permutation(new_york):
    model = Hotspots(new_york)
    result = model.fit(as_of="2001-11-24", max_radius=3, max_share=0.5, max_duration=7, clumps=False)
    first, second, third = model.clusters(result).head(3).itertuples()
    codes = "11418 11415 11419 11435 11416 11421 11451 11375 11417"
    assert_row(first, set(codes.split()), "2001-11-22", "2001-11-24", 4, 0.67, 3.845418)
    assert_row(second, {"11372"}, "2001-11-24", "2001-11-24", 2, 0.16, 3.164201)
    assert_row(third, {"10472"}, "2001-11-23", "2001-11-24", 2, 0.29, 2.137259)
    for row, theirs in ((first, 0.216), (second, 0.506), (third, 0.948)):
        assert_same_p(row.p_value, theirs, result["replicates_run"].item())
    assert first.recurrence == 1 / first.p_value
    assert result.attrs["summary"].startswith("No hot spot beyond chance as of 24 Nov 2001")


def test_meningococcal_by_district_and_quarter(meningococcal):
    model = Hotspots(meningococcal)
    result = model.fit(step="quarter", max_duration=14)
    rows = [row for row in model.clusters(result).itertuples() if row.grade != "Model only"]
    assert_row(rows[0], AACHEN, "2002-10-01", "2006-03-31", 58, 4.71, 94.672629)
    # SaTScan's recursion stops one quarter short, at 24 cases; this is its answer with the last quarter.
    assert_row(rows[1], AACHEN | {"05116", "05162", "05166"}, "2007-04-01", "2008-12-31", 26, 3.30, 31.368217)
    assert_row(rows[2], 13, "2005-04-01", "2006-12-31", 20, 3.34, 19.333517)
    olpe = next(row for row in rows if row.centre == "05966")
    assert_row(olpe, 17, "2003-07-01", "2003-12-31", 13, 2.07, 13.026986)
    assert [(row.centre, round(row.radius, 2)) for row in (rows[2], olpe)] == [("09577", 53.45), ("05966", 60.62)]
    assert (rows[0].Index, rows[0].grade, rows[0].p_value) == (1, "Scan and model", 0.001)
    assert "Aachen" in result.attrs["summary"]

    permuted = model.clusters(model.fit(step="quarter", scan="permutation", replicates=19)).iloc[0]
    assert permuted.log_likelihood_ratio == pytest.approx(10.46, abs=0.01)
    assert permuted.centre.startswith("09")


def test_five_percent_limit_equals_satscans_when_replicates_are_drawn_its_way(meningococcal):
    """SaTScan's replicates leave each quarter's total free, and put 5.2% of them above 13.027."""
    model = Hotspots(meningococcal)
    scan = model.steps.analysis.search(model.steps.resolve({"step": "quarter", "whole_period": False})).scan
    maxima = replicate_batch(replace(scan, null=PoissonNull(scan.expected, False)), 0, (0, 999))
    assert_same_p(p_value(13.026986, maxima), 0.052, 999)


def test_influenza_in_steps_of_four_weeks(influenza):
    model = Hotspots(influenza)
    result = model.fit(step="4", replicates=99, whole_period=False)
    best = model.clusters(result).nlargest(1, "log_likelihood_ratio").iloc[0]
    assert_row(best, 35, "220", "415", 5475, 3301.86, 727.664774)
    assert best.centre == "09274"
    assert result["clumping"].item() == pytest.approx(6.74, rel=0.02)
    assert any("clumps" in warning for warning in result.attrs["warnings"])


@pytest.mark.parametrize(
    ("scan", "cells", "steps", "ratio"), [("poisson", 47, (0, 11), 156.48), ("permutation", 60, (12, 24), 41.73)]
)
def test_foot_and_mouth_on_cells(foot_and_mouth, scan, cells, steps, ratio):
    model = Hotspots(foot_and_mouth)
    result = next(model.stages(step="7", cell_size=4, scan=scan))
    best = model.clusters(result).iloc[0]
    assert (len(best.sites), (best.first_step, best.last_step)) == (cells, steps)
    assert best.log_likelihood_ratio == pytest.approx(ratio, abs=0.1)


@pytest.mark.parametrize(
    ("x", "y", "day", "joint", "given_time"), [(340, 540, 40, 2.922, 1.875), (350, 520, 180, 1.991, 2.402)]
)
def test_kernel_surface_matches_sparr(foot_and_mouth, x, y, day, joint, given_time):
    grid = PixelGrid(np.array([x], float), np.array([y], float))
    cases = Masses.from_points(grid, foot_and_mouth.xy, foot_and_mouth.times)
    controls = Masses.from_points(grid, foot_and_mouth.controls, None)
    for given, theirs in ((False, joint), (True, given_time)):
        options = {"space_bandwidth": 3, "time_bandwidth": 9, "period": (20, 220), "given_time": given}
        risk = kernel_risk(cases, controls, grid, np.array([day], float), least_expected=0, **options)
        assert np.log(risk.item()) == pytest.approx(theirs, abs=0.04)
