"""Planted faults are pointed out, and sound data are not."""

import numpy as np
import pytest

from stmodels import Overview, SiteSeries, load_sample, read

XY = np.random.default_rng(0).uniform(0, 100, (25, 2))


def found_in(data):
    steps = Overview(data).steps
    return steps.findings(steps.resolve({}))


def sound(seed, counts):
    """A season, and lasting differences between places."""
    rng = np.random.default_rng(seed)
    mean = 20 * rng.lognormal(0, 0.5 if counts else 0.1, 25) * (1 + 0.5 * np.sin(np.arange(200) / 8))[:, None]
    return rng.poisson(mean).astype(float) if counts else (mean + rng.normal(0, 3, mean.shape)).round(1)


@pytest.mark.parametrize("counts", [False, True])
def test_sound_data_have_no_findings(counts):
    assert [found_in(SiteSeries.from_arrays(sound(seed, counts), XY, is_count=counts)) for seed in range(20)] == [
        []
    ] * 20


@pytest.mark.parametrize(
    ("kind", "counts", "where", "change", "time"),
    [
        ("Far from its neighbours", False, np.s_[:, 3], lambda part: part + 40, None),
        ("Lasting jump", True, np.s_[120:, 3], lambda part: part * 3, 120),
        ("Lasting jump", False, np.s_[150:, 3], lambda part: part + 15, 150),
        ("Stuck sensor", False, np.s_[50:70, 3], lambda part: part[0], 50),
        ("Lone extreme value", False, np.s_[77, 3], lambda part: part * 10, 77),
        ("Lone extreme value", True, np.s_[77, 3], lambda part: part * 100, 77),
    ],
)
def test_a_fault_of_one_site(kind, counts, where, change, time):
    values = sound(1, counts)
    values[where] = change(values[where])
    found = found_in(SiteSeries.from_arrays(values, XY, is_count=counts))
    assert [(one.kind, one.site, one.time) for one in found] == [(kind, 3, time)]


def test_strays_and_an_incomplete_last_step():
    values, xy = sound(1, True), XY.copy()
    values[-1], xy[5] = values[-1] // 4, (5000, 0)
    found = found_in(SiteSeries.from_arrays(values, xy, times=np.r_[-300, 1:200], is_count=True))
    assert [(one.kind, one.site, one.period) for one in found] == [
        ("Stray date", None, ("start", "1")),
        ("Incomplete last step", None, ("end", "198")),
        ("Stray position", 5, None),
    ]


@pytest.mark.parametrize("name", ["irish_wind", "german_pm10", "flu_bybw", "meningococcal", "forest_fires"])
def test_the_samples_have_no_findings(name):
    assert found_in(load_sample(name)) == []


def test_known_faults_of_real_data(shared_data):
    ozone = read(next(shared_data("test-only/midwest_ozone").glob("*.csv")))
    odd = [one.site for one in found_in(ozone) if one.kind == "Far from its neighbours"]
    assert len(odd) == 2 and (ozone.dense[:, odd].mean("time") < 10).all()
    florida = read(shared_data("test-only/florida_ili") / "ili.csv", counts=True)
    jumps = {florida.sites.ids[one.site]: one.time for one in found_in(florida) if one.kind == "Lasting jump"}
    assert all(600 < jumps[county] < 760 for county in ("polk", "lee"))
