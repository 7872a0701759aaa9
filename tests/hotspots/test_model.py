import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from stmodels import Events, Hotspots, SiteSeries, simulate_hotspots, simulate_smoothing
from stmodels.data.covariates import Covariates
from stmodels.data.population import Population
from stmodels.errors import InputError, SettingError, ThinDataError
from stmodels.fpca.mean import MeanProblem, fit_mean
from stmodels.hotspots.analysis import Analysis
from stmodels.hotspots.checking import count_quantile
from stmodels.results import settings_of
from stmodels.running.threads import Threads

QUICK = {"replicates": 99}


def listed(data, **settings):
    model = Hotspots(data)
    return model.clusters(model.fit(**QUICK | settings)).query("listed")


def with_counts(data, counts):
    return replace(data, rows=data.rows.assign(value=np.asarray(counts, float).ravel()))


def warned(result, text):
    return any(text in warning for warning in result.attrs["warnings"])


@pytest.fixture(scope="module")
def planted():
    return simulate_hotspots(side=9, cases=4000, relative_risk=4, first_step=12, duration=6)


@pytest.fixture(scope="module")
def noise():
    return simulate_hotspots(side=9, cases=4000, relative_risk=1)


def test_a_planted_hot_spot_is_first_and_its_figures_add_up(planted):
    data, truth = planted
    model = Hotspots(data)
    result = model.fit(**QUICK)
    top = model.clusters(result).loc[1]
    inside = truth["planted"].values
    np.testing.assert_array_equal(result["rank"].values == 1, inside)
    assert (top.grade, top.status, top.p_value) == ("Scan and model", "ended", 0.01)
    assert (top.start, top.end) == ("2024-03-25", "2024-05-05")
    assert top.observed == data.dense.values[inside].sum()
    assert top.excess == pytest.approx(top.observed - top.expected)
    assert 2 < top.relative_risk < top.ratio * 1.1

    course, cases = model.course(result, 1), model.cases(result, 1)
    assert course["site_observed"].sum() == course["observed"][course["during"]].sum() == cases["value"].sum()
    assert cases["value"].sum() == top.observed
    assert course["site_expected"].sum() == pytest.approx(top.expected)
    assert (course["observed"] > course["usual_high"])[course["during"]].all()
    figures = json.loads(json.dumps(model.steps.key_figures(result), allow_nan=False))
    assert figures["hotspots"][0]["sites"] == top.sites
    assert all(row["grade"] == "Within chance" for row in figures["candidates"])


def test_noise_lists_nothing_and_its_test_stops_early(noise):
    result = Hotspots(noise[0]).fit()
    assert result.attrs["summary"].startswith("No hot spot beyond chance")
    assert not result["rank"].any()
    assert result["replicates_run"] < 999


def test_the_list_comes_at_once_and_says_that_it_is_untested(planted):
    stages = list(Hotspots(planted[0]).stages(replicates=199))
    assert set(stages[0]["grade"].values) == {"Testing"}
    assert not stages[0]["listed"].any()
    assert stages[0]["log_likelihood_ratio"][0] == stages[-1]["log_likelihood_ratio"][0]


def test_the_answer_depends_on_neither_history_nor_threads_nor_row_order(planted):
    data = planted[0]
    fresh = Hotspots(data).fit(replicates=199, seed=3)
    used = Hotspots(data)
    used._analysis = Analysis(data, Threads(3))
    used.fit(threshold=2, **QUICK)
    abandoned = used.stages(replicates=199, seed=3)
    next(abandoned), next(abandoned)
    xr.testing.assert_identical(used.fit(replicates=199, seed=3), fresh)

    order = np.random.default_rng(0).permutation(len(data.sites))
    people = data.population.records["population"].to_numpy()
    shuffled = SiteSeries.from_arrays(
        data.dense.values[:, order],
        times=data.dense["time"],
        ids=data.sites.ids[order],
        shapes=data.sites.shapes[order],
        population=people[order],
        is_count=True,
    )
    again = Hotspots(shuffled).fit(replicates=199, seed=3)
    for name in ("place", "period", "p_value"):
        np.testing.assert_array_equal(again[name], fresh[name])


@pytest.mark.parametrize("scan", ["poisson", "permutation"])
def test_nothing_after_the_as_of_date_matters(planted, scan):
    data, as_of = planted[0], "2024-04-15"
    people = data.population.records
    censuses = pd.concat([people.assign(time=np.datetime64(date, "s")) for date in ("2023-07-01", "2024-06-01")])
    growing = censuses.assign(population=censuses["population"] * np.r_[np.ones(81), np.linspace(0.2, 5, 81)])
    known = data.rows[data.rows["time"] <= np.datetime64(as_of)]
    later = data.rows.assign(value=data.rows["value"].where(data.rows.index.isin(known.index), 500))
    so_far = replace(data, rows=known, end=known["time"].to_numpy().max())
    altered = replace(data, rows=later, population=Population(growing, census=True))
    one, other = (Hotspots(each).fit(as_of=as_of, scan=scan, **QUICK) for each in (so_far, altered))
    xr.testing.assert_allclose(one, other, rtol=1e-4)
    assert one["listed"][0]
    assert (one["last_step"] == one.sizes["time"] - 1).all()
    assert one["recurrence"][0] == 100


def test_replay_finds_an_outbreak_only_once_it_has_begun(planted):
    assert listed(planted[0], as_of="2024-03-18").empty
    assert listed(planted[0], as_of="2024-03-25").loc[1, "status"] == "new"
    assert listed(planted[0], as_of="2024-04-29").loc[1, "status"] == "ongoing"


def test_as_of_uses_the_datas_own_step_whatever_a_sample_recommends(planted):
    model = Hotspots(replace(planted[0], recommended={"hotspots": {"step": "2 weeks"}}))
    assert (model.steps.resolve({}).step, model.steps.resolve({"as_of": "2024-04-15"}).step) == ("2 weeks", "week")
    with pytest.raises(SettingError, match="Nothing was known as of 2020"):
        model.fit(as_of="2020")


def test_a_common_wave_is_a_hot_spot_only_without_the_trend(noise):
    data, truth = noise
    wave = np.where(np.arange(26) // 4 == 3, 3, 1)[:, None]
    data = with_counts(data, np.random.default_rng(1).poisson(truth["expected"] * wave))
    assert listed(data).empty
    assert listed(data, time_trend=False).loc[1, ["first_step", "last_step"]].tolist() == [12, 15]


def test_an_old_district_is_explained_by_standardising_a_covariate_or_supplied_counts(noise):
    data, truth = noise
    rng, sites = np.random.default_rng(2), np.arange(81)
    old_share = np.where(np.linalg.norm(data.sites.xy - 45, axis=1) < 15, 0.6, 0.1)
    means = {"old": truth["expected"].values * old_share * 5, "young": truth["expected"].values * (1 - old_share) / 2}
    rows = pd.concat([data.rows.assign(age=age, value=rng.poisson(mean).ravel() * 1.0) for age, mean in means.items()])
    people = data.population.records
    by_age = pd.concat(
        people.assign(age=age, population=people["population"] * share)
        for age, share in (("old", old_share), ("young", 1 - old_share))
    )
    covariates = Covariates(pd.DataFrame({"site": sites, "old": old_share}))
    aged = replace(data, rows=rows, strata=("age",), population=Population(by_age, ("age",)), covariates=covariates)
    assert set(listed(aged, standardise_by=()).loc[1, "sites"]) == set(data.sites.ids[old_share > 0.5])
    assert listed(aged).empty
    assert listed(aged, standardise_by=(), covariates="old").empty
    supplied = replace(
        data, rows=data.rows.assign(value=aged.dense.values.ravel(), expected=sum(means.values()).ravel())
    )
    assert listed(supplied).empty
    with pytest.raises(SettingError, match="not both known by sex"):
        Hotspots(aged).fit(standardise_by="sex")


def test_a_clinic_that_opens_on_sundays_is_explained_by_weekdays():
    rng = np.random.default_rng(3)
    means = np.full((35, 16), 4.0)
    means[6::7, 5] = 40
    days = np.datetime64("2024-01-01") + np.arange(35)
    data = SiteSeries.from_arrays(rng.poisson(means), rng.random((16, 2)), times=days, is_count=True)
    assert listed(data, as_of="2024-02-04", clumps=False).loc[1, "sites"] == ["05"]
    assert listed(data, as_of="2024-02-04", clumps=False, weekday=True).empty
    weekly = Hotspots(data).fit(weekday=True, step="week", **QUICK)
    assert warned(weekly, "step of one day") and not settings_of(weekly).weekday


def test_clumps_are_noticed_and_allowed_for():
    model = Hotspots(simulate_hotspots(side=9, relative_risk=1, clump_size=2)[0])
    careful, careless = model.fit(**QUICK), model.fit(clumps=False, **QUICK)
    assert careful["clumping"] == pytest.approx(2.5, rel=0.15)  # E[size²] / E[size] for 1 + Poisson(1)
    assert warned(careful, "more cautious") and not careful["listed"].any()
    assert warned(careless, "p-values are too small") and careless["listed"].any()


def test_the_model_adds_no_false_alarms_to_negative_binomial_counts(noise):
    data, truth = noise
    rng = np.random.default_rng(0)
    draws = (rng.poisson(rng.gamma(truth["expected"].values / 4, 2)) for _ in range(40))
    grades = [Hotspots(with_counts(data, counts)).fit(**QUICK)["grade"].values for counts in draws]
    assert sum("Model only" in grade for grade in grades) <= 1  # its share of the level is 1%


def test_cases_where_nobody_lives_stop_the_search_and_an_empty_region_is_masked(noise):
    data = noise[0]
    people = data.population.records["population"].to_numpy().copy()
    site = int(np.argmax(people))
    people[site] = 0
    data = replace(data, population=Population.constant(people))
    with pytest.raises(InputError, match=data.sites.ids[site]):
        Hotspots(data).fit()
    result = Hotspots(with_counts(data, data.dense.values * (np.arange(81) != site))).fit(**QUICK)
    assert not result["member"][:, site].any() and not result["listed"].any()
    assert np.isnan(result["relative_risk"][:, site]).all()
    assert np.isfinite(result["log_likelihood_ratio"]).all()


@pytest.mark.parametrize("scan", ["poisson", "permutation"])
@pytest.mark.parametrize("step", ["week", "2 weeks"])
def test_gaps_make_no_hot_spot(noise, scan, step):
    counts = noise[0].dense.values.copy()
    counts[7] = np.nan  # an absent week
    counts[13:20, :60] = np.nan  # most regions stop reporting: as zeros, they would make the others hot
    result = Hotspots(with_counts(noise[0], counts)).fit(scan=scan, step=step, **QUICK)
    assert not result["listed"].any()
    assert not result["expected"].values[np.isnan(result["observed"].values)].any()
    assert result["expected"].sum() == pytest.approx(np.nansum(counts))
    assert not listed(with_counts(noise[0], np.where(np.arange(26)[:, None] == 7, counts, np.nan_to_num(counts)))).empty


@pytest.mark.parametrize("zeros_shown", [False, True])
def test_suppressed_small_counts_make_no_hot_spot_and_hide_none(noise, planted, zeros_shown):
    def suppressed(data):
        small = (data.rows["value"] < 5) & ((data.rows["value"] > 0) | (not zeros_shown))
        return replace(data, rows=data.rows.assign(value=data.rows["value"].mask(small), suppressed=small))

    hidden = suppressed(noise[0])
    result = Hotspots(hidden).fit(**QUICK)
    assert not result["listed"].any()
    assert warned(result, f"between {int(zeros_shown)} and 4")
    np.testing.assert_array_equal(result["observed"], hidden.dense)

    data, truth = planted
    model = Hotspots(suppressed(data))
    result = model.fit(**QUICK)
    assert (truth["planted"].values & (result["rank"].values == 1)).sum() > truth["planted"].sum() / 2
    assert model.cases(result, 1)["value"].sum() == result["cluster_observed"][0]


@pytest.mark.parametrize("timed", [False, True])
def test_bernoulli_scan_finds_cases_that_outnumber_their_controls(timed):
    rng = np.random.default_rng(4)
    xy = np.vstack([rng.random((300, 2)) * 40, 10 + rng.random((60, 2)) * 5])
    steps = np.r_[rng.integers(12, size=300), rng.integers(4, 7, size=60)]
    control_times = rng.integers(12, size=900).astype(float) if timed else None
    data = Events.from_arrays(xy, steps, controls=rng.random((900, 2)) * 39 + 0.5, control_times=control_times)
    top = listed(data, scan="bernoulli", cell_size=5).loc[1]
    assert top.sites == ["E3N3"]
    assert (top.first_step, top.last_step) == ((4, 6) if timed else (0, 11))


def test_events_list_their_own_cases_and_survive_neighbouring_settings():
    data, _ = simulate_hotspots(side=7, steps=16, cases=1500, relative_risk=4, events=True)
    model = Hotspots(data)
    result = model.fit(cell_size=10, step="week", **QUICK)
    assert len(model.cases(result, 1)) == result["cluster_observed"][0]
    survival = model.sensitivity(result, 1)
    assert {"Steps of 3 days", "Steps of 2 weeks", "Cells of 15 km"} <= set(survival["setting"])
    assert survival["found"].all()
    assert not model.sensitivity(result, result.sizes["cluster"])["found"].all()
    with pytest.raises(SettingError, match="no cluster of rank 99"):
        model.course(result, 99)


def test_thin_data_are_still_scanned_and_the_missing_model_is_explained():
    counts = np.ones((4, 6))
    counts[2, 0] = 30
    data = SiteSeries.from_arrays(counts, np.c_[np.arange(6), np.zeros(6)], population=np.ones(6), is_count=True)
    mapped = Hotspots(data).fit(clumps=False, **QUICK)
    assert mapped["grade"][0] == "Scan and model"
    np.testing.assert_array_equal(mapped["hot"], counts > 1)
    result = Hotspots(data).fit(clumps=False, risk_model="components", **QUICK)
    assert (result["grade"][0], result["scan_level"]) == ("Scan only", 0.05)
    assert warned(result, "at least 100 cases")
    with pytest.raises(ThinDataError, match="No case falls"):
        Hotspots(with_counts(data, 0 * counts)).fit()
    with pytest.raises(SettingError, match="needs controls"):
        Hotspots(data).fit(scan="bernoulli")


def test_limits_are_kept_and_stated(planted):
    result = Hotspots(planted[0]).fit(max_sites=5, max_duration=3, max_radius=12, replicates=9)
    result = result.sel(cluster=result["grade"] != "Model only")
    assert result["member"].sum("site").max() <= 5
    assert (result["last_step"] - result["first_step"]).max() == 2
    assert warned(result, "at most 3 weeks")
    assert warned(Hotspots(planted[0]).fit(max_sites=5, replicates=9), "at most 5 sites")
    assert "Use at least 19" in Hotspots(planted[0]).fit(scan="permutation", replicates=9).attrs["summary"]


def test_measurements_list_a_rise_above_the_trend():
    data, _ = simulate_smoothing(times=80)
    values = data.dense.values.copy()
    values[40:42, [14, 15]] += 6
    model = Hotspots(with_counts(data, values))
    result = model.fit(transform="none")
    top = model.clusters(result).loc[1]
    assert (top.grade, top.sites, top.first_step, top.last_step) == ("Whole record", ["14", "15"], 40, 41)
    assert top.observed == pytest.approx(values[40:42, [14, 15]].mean())
    xr.testing.assert_identical(model.fit(**settings_of(result)), result)
    assert model.sensitivity(result, 1)["found"].any()
    assert listed(data, scope="record").empty
    values[60, 20] += 30
    latest = listed(with_counts(data, values), as_of="61", transform="none")
    assert latest[["sites", "status"]].values.tolist() == [[["20"], "new"]]


def test_a_freak_count_in_a_hamlet_does_not_hide_an_outbreak(planted):
    data, truth = planted
    people, counts = data.population.records["population"].to_numpy().copy(), data.dense.values.copy()
    people[0], counts[:, 0] = 8, np.where(np.arange(26) == 3, 4, 0)
    result = Hotspots(with_counts(replace(data, population=Population.constant(people)), counts)).fit(**QUICK)
    assert result["dispersion"] < 2
    np.testing.assert_array_equal(result["rank"].values == 1, truth["planted"].values)


def test_a_burst_that_raises_its_own_bar_is_pointed_out():
    counts = np.ones((12, 4))
    counts[5, 1] = 12
    data = SiteSeries.from_arrays(counts, np.c_[np.arange(4), np.zeros(4)], population=np.ones(4), is_count=True)
    result = Hotspots(data).fit(level=0.01)
    assert not result["listed"].any()
    assert warned(result, "comes from the strongest candidate alone")
    assert listed(data, clumps=False, level=0.01, replicates=999).loc[1, "observed"] == 12


def test_the_models_test_does_not_depend_on_the_order_of_the_sites(noise):
    data = noise[0]
    order = np.random.default_rng(0).permutation(len(data.sites))
    shuffled = replace(
        data,
        rows=data.rows.assign(site=np.argsort(order)[data.rows["site"]]),
        sites=data.sites.take(order),
        population=Population.constant(data.population.records["population"].to_numpy()[order]),
    )
    for seed in range(2):
        one, other = (
            Hotspots(each).fit(seed=seed, risk_model="components", **QUICK)["model_p_value"].item()
            for each in (data, shuffled)
        )
        assert 0.05 < one == other < 1


def test_a_new_level_gives_the_fresh_result_from_the_replicates_already_run(noise):
    used = Hotspots(noise[0])
    longer = used.fit(level=0.2)
    stages = list(used.stages(level=0.01))
    assert len(stages) == 1 and stages[0]["replicates_run"] < longer["replicates_run"]
    xr.testing.assert_identical(stages[0], Hotspots(noise[0]).fit(level=0.01))


@pytest.mark.parametrize("level", [0.025, 0.975])
def test_the_usual_range_of_a_count_matches_scipy(level):
    means = np.geomspace(1e-9, 1e6, 200)
    np.testing.assert_array_equal(count_quantile(level, means, 1), stats.poisson.ppf(level, means))
    np.testing.assert_array_equal(count_quantile(level, means, 2.5), stats.nbinom.ppf(level, means / 1.5, 0.4))


def test_a_list_cut_short_does_not_give_its_length_as_the_count(planted, monkeypatch):
    assert not Hotspots(planted[0]).fit(**QUICK).attrs["summary"].startswith("At least")
    monkeypatch.setattr("stmodels.hotspots.grading.MOST_LISTED", 1)
    result = Hotspots(planted[0]).fit(**QUICK)
    assert result.attrs["summary"].startswith("At least 1 hot spot beyond chance")
    assert warned(result, "strongest hot spots are listed")


@pytest.mark.parametrize(("radius", "relative_risk"), [(1, 40), (45, 2)])
def test_a_large_search_opens_with_a_preview_that_finds_small_and_wide_hot_spots(radius, relative_risk):
    data, truth = simulate_hotspots(side=24, steps=52, cases=40_000, radius=radius, relative_risk=relative_risk)
    stages = Hotspots(data).stages(**QUICK)
    preview, untested, *_, finished = stages
    assert preview.attrs["stage"] == "preview from fewer circles" and "so far" in preview.attrs["summary"]
    assert not preview["listed"].any()
    planted, found = truth["planted"].values.any(axis=0), preview["member"].values[0]
    assert (planted & found).sum() > 0.6 * (planted | found).sum()
    assert untested["log_likelihood_ratio"][0] == finished["log_likelihood_ratio"][0]
    xr.testing.assert_identical(finished, Hotspots(data).fit(**QUICK))


@pytest.mark.parametrize("growing", [False, True])
def test_a_covariate_adjusts_expected_counts_as_a_fit_to_every_cell_does(noise, growing):
    data, truth = noise
    east = data.sites.xy[:, 0] / 100
    exposure = truth["expected"].values * np.linspace(1, 2, truth.sizes["time"])[:, None] ** (east if growing else 1)
    covariates = Covariates(pd.DataFrame({"site": np.arange(81), "east": east}))
    data = replace(data, rows=data.rows.assign(expected=exposure.ravel()), covariates=covariates)
    result = Hotspots(data).fit(covariates="east", step=str(data.step), **QUICK)
    whole = fit_mean(MeanProblem.from_table(result["observed"].values, exposure, east[None, :, None]))
    np.testing.assert_allclose(result["expected"], whole.expected, rtol=1e-5)
