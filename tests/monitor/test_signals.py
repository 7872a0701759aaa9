"""What is said of a step: signals and their identity, groups, late reports, and the steps that cannot be judged."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stmodels
from dashboard.views import load_view
from dashboard.views.monitor.late_reports import LateReports
from dashboard.views.section import Actions
from dashboard.views.staging import stage_scene
from stmodels import Monitor, SiteSeries, load_sample
from stmodels.errors import SettingError, ThinDataError
from stmodels.monitor import steps
from stmodels.monitor.simulate import simulate_monitor
from tests.monitor import designs

NEWPORT = Monitor(load_sample("salmonella_newport"))
WEEKS = np.datetime64("2018-01-01") + 7 * np.arange(200)


def one_series(values, times=WEEKS):
    return SiteSeries.from_arrays(np.c_[values], [[np.nan, np.nan]], times=times[: len(values)], is_count=True)


def test_a_signal_keeps_its_id_while_it_is_new_grows_shrinks_and_closes():
    dates = ("2011-10-31", "2011-11-07", "2011-11-21", "2011-11-28")
    rows = [NEWPORT.signals(NEWPORT.fit(as_of=date)).set_index("id").loc["2011-10-31-a"] for date in dates]
    assert [row["status"] for row in rows] == ["new", "growing", "shrinking", "closed"]
    assert [row["observed"] for row in rows] == [9, 50, 112, 112]
    assert [row["added"] for row in rows[:3]] == [9, 41, 17]
    assert {row["first_signalled"] for row in rows} == {"2011-10-31"}


def test_a_closed_signal_is_not_opened_again_by_its_old_cases():
    assert NEWPORT.fit(as_of="2011-12-12").attrs["verdict"] == "none"  # 17, 3, 3 and 5 cases


def test_the_doubling_time_is_that_of_the_cases():
    signal = (model := Monitor(one_series([100] * 150 + [141, 200, 283, 400, 566]))).signals(model.fit()).loc[0]
    assert signal["doubling"] == pytest.approx(2, rel=0.02)
    assert signal["doubling_lower"] < 2 < signal["doubling_upper"]


def test_the_count_that_a_quiet_step_names_is_the_least_that_signals():
    counts = np.random.default_rng(0).poisson(20, 200)
    counts[-4:] = 17
    quiet = Monitor(one_series(counts)).fit()
    least = int(quiet["whole_threshold"][-1])
    assert quiet.attrs["verdict"] == "none" and f"A count of {least} would have signalled" in quiet.attrs["summary"]
    verdicts = [Monitor(one_series([*counts[:-1], count])).fit().attrs["verdict"] for count in (least - 1, least)]
    assert verdicts == ["none", "found"]


def test_moving_the_date_or_the_budget_replays_nothing(monkeypatch):
    NEWPORT.fit()
    monkeypatch.setattr(steps, "replay", None)
    assert NEWPORT.fit(as_of="2009-03-04", false_alarm_every="3 years")["time"][-1] == np.datetime64("2009-03-02")


def test_a_large_table_shows_its_latest_step_first(monkeypatch):
    monkeypatch.setattr(steps, "_QUICK_CELLS", 1_000)
    first, last = Monitor(NEWPORT.data).stages(as_of="2011-11-07")
    assert first["time"][-1] == last["time"][-1] and first["alarm"][-1]
    assert (first.attrs["verdict"], last.attrs["verdict"]) == ("unclear", "found")


def test_a_step_that_is_not_over_by_the_date_is_left_out():
    result = Monitor(simulate_monitor(years=1, daily=True, side=2)).fit(step="week", as_of="2010-06-09")
    assert result["time"][-1] == np.datetime64("2010-05-31")


def test_an_outbreak_in_a_small_group_is_found_though_the_total_hides_it():
    children = simulate_monitor(mean_count=1, outbreak=10, outbreak_steps=2, seed=1)
    model = Monitor(designs.in_groups(child=children, adult=simulate_monitor(mean_count=200, seed=2)))
    assert not model.fit()["alarm"][-2:].any()
    result = model.fit(by="age")
    top = model.signals(result).loc[0]
    assert (top["group"], top["scope"]) == ("age child", "local") and "(age child)" in result.attrs["summary"]
    assert any(site.startswith("outbreak") for site in top["sites"])
    np.testing.assert_array_equal(model.group(result, "age child")["observed"], children.dense)


def test_a_nowcast_holds_the_final_count():
    data = simulate_monitor(years=3, side=4, mean_count=10)
    model, final = Monitor(designs.reported_late(data)), data.dense.sum("site")
    results = [model.fit(as_of=str(week)[:10]).isel(time=-1) for week in final["time"].values[30:]]
    known, mean, lower, upper = (
        np.array([float(result[name]) for result in results])
        for name in ("whole_observed", "nowcast", "nowcast_lower", "nowcast_upper")
    )
    true = final.values[30:]
    assert known.sum() < 0.6 * true.sum() and mean.sum() == pytest.approx(true.sum(), rel=0.05)
    assert np.mean((lower <= true) & (true <= upper)) >= 0.88 and np.mean(upper - lower) < 0.6 * true.mean()


def test_the_hus_outbreak_is_seen_as_it_was_known(shared_data):
    data = stmodels.read(shared_data("test-only/hus_2011/cases.csv"), time="admitted", report_time="reported")
    week = Monitor(data).fit(as_of="2011-06-01").isel(time=slice(-7, None))
    assert week["whole_observed"].sum() == 61 and week.attrs["verdict"] == "unclear"
    assert week["nowcast_lower"].sum() < 168 < week["nowcast_upper"].sum()


def _last_step(change):
    def changing(values, random):
        values[-1] = change(values[-1], random)
        return values

    return changing


@pytest.mark.parametrize("years", [1.5, 5])
@pytest.mark.parametrize(
    "change",
    [
        lambda step, random: random.binomial(step.astype(int), 0.3),
        lambda step, _: np.where(np.arange(step.size) % 2, np.nan, step),
        lambda step, _: np.where(np.arange(step.size) % 2, 0, step),
    ],
    ids=["a third everywhere", "half missing", "half zero"],
)
def test_an_incomplete_last_step_is_no_all_clear_and_blames_nobody(change, years):
    result = Monitor(designs.changed(simulate_monitor(years=years, mean_count=20), _last_step(change))).fit()
    assert result.attrs["verdict"] == "unclear" and "incomplete" in result.attrs["summary"]


@pytest.mark.parametrize(
    ("values", "settings", "words"),
    [
        ([3, 5, 4, 2, 6, 90], {}, "history is too short: 5 weeks, where 15 weeks are needed"),
        (np.arange(100) % 5, {"chart": "farrington"}, "history is too short"),
        ([7] * 150, {}, "constant"),
        ([0] * 150, {}, "no case so far"),
        ([*np.arange(100) % 5, np.nan], {}, "nothing has been reported"),
        (20 + np.arange(101) % 5, {"step": "4 weeks"}, "the data cover 25% of it"),
    ],
)
def test_a_step_that_cannot_be_judged_says_why(values, settings, words):
    result = Monitor(one_series(values)).fit(**settings)
    assert result.attrs["verdict"] == "unclear" and words in result.attrs["summary"]


def test_a_short_history_says_that_the_season_is_not_allowed_for():
    assert "season is not allowed for" in NEWPORT.fit(as_of="2005-06").attrs["warnings"][0]
    assert NEWPORT.fit(as_of="2006-06").attrs["warnings"] == []


def test_a_place_with_no_position_is_watched_alone():
    data = simulate_monitor(outbreak=8, mean_count=10)
    xy = np.where(designs.struck(data)[:, None], np.nan, data.sites.xy)
    signals = (model := Monitor(replace(data, sites=replace(data.sites, xy=xy)))).signals(model.fit())
    struck = [sites for sites in signals["sites"] if any(site.startswith("outbreak") for site in sites)]
    assert struck and all(len(sites) == 1 for sites in struck)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"false_alarm_every": "often"}, "not a length of time"),
        ({"false_alarm_every": "52"}, "a unit"),
        ({"as_of": "1999"}, "No step was over"),
        ({"by": "age"}, "no column"),
        ({"cycle": 1}, "at least 2 steps"),
    ],
)
def test_a_bad_setting_is_explained(settings, words):
    with pytest.raises(SettingError, match=words):
        NEWPORT.fit(**settings)


def test_farrington_on_daily_counts_offers_weeks():
    model = Monitor(simulate_monitor(years=5, daily=True, side=1))
    with pytest.raises(ThinDataError) as refusal:
        model.fit(chart="farrington")
    assert model.fit(chart="farrington", **refusal.value.remedy.settings)["tested"].any()


def test_the_sentence_on_late_reports_holds_the_number_that_was_still_to_come(shared_data):
    path = shared_data("test-only/hus_2011/cases.csv")
    truth = len(pd.read_csv(path).query("admitted <= '2011-06-01' < reported"))
    data = stmodels.read(path, time="admitted", report_time="reported")
    section, model = LateReports(data, Actions()), Monitor(data)
    scene, _ = stage_scene(load_view("monitor"), section, model, model.fit(as_of="2011-06-01"))
    said = re.search(r"between ([\d,]+) and ([\d,]+)", section.answer(scene, section.derive(scene)))
    fewest, most = (int(figure.replace(",", "")) for figure in said.groups())
    assert fewest <= truth <= most
