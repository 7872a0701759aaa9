"""False alarms, detection, and the promise that the future changes nothing. `benchmarks/monitor_study.py` has more."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stmodels
from stmodels import Events, Monitor, load_sample
from stmodels.monitor.settings import CHARTS
from stmodels.monitor.simulate import simulate_monitor
from tests.monitor import designs


@pytest.mark.parametrize("design", designs.QUIET)
def test_quiet_records_keep_to_the_budget(design):
    runs = 4 if "daily" in design else 10
    alarms = sum(designs.alarms_by_half(designs.quiet_result(design, seed)).sum() for seed in range(runs))
    assert alarms / (6 * runs) <= 1.5


def test_a_tighter_budget_only_takes_alarms_away():
    model = Monitor(simulate_monitor())
    often, seldom = (model.fit(false_alarm_every=text)["alarm"].values for text in ("1 month", "10 years"))
    assert often.sum() > 5 * max(seldom.sum(), 1) and not (seldom & ~often).any()


@pytest.mark.parametrize("choices", [{}, {"largest_share": 0.8}, {"mean_count": None}], ids=str)
def test_a_threefold_outbreak_is_found_within_three_weeks(choices):
    found = [
        designs.found_by_step(simulate_monitor(years=4 + run / 20, outbreak=3, seed=run, **choices))
        for run in range(20)
    ]
    assert np.mean(found, axis=0)[2] >= 0.8


def test_a_long_outbreak_is_one_signal_and_does_not_hide_the_next():
    data = simulate_monitor(outbreak=5, outbreak_steps=2, mean_count=10)

    def with_an_earlier_one(values, _):
        values[-50:-30, designs.struck(data)] *= 10
        return values

    result = Monitor(designs.changed(data, with_an_earlier_one)).fit()
    assert result["signalled"].values[-50:-30, designs.struck(data)].any(axis=1).all()
    assert (result["signal_last_step"] - result["signal_first_step"]).max() >= 19
    assert result["signalled"].values[-2, designs.struck(data)].any()


def assert_same_past(whole, part, **settings):
    """The part's latest result is the whole's result as of that date."""
    late, early = Monitor(whole), Monitor(part)
    then = early.fit(**settings)
    again = late.fit(as_of=str(then["time"].values[-1])[:10], **settings)
    assert then.sizes["signal"] and then.attrs["summary"] == again.attrs["summary"]
    np.testing.assert_array_equal(late.fit(**settings)["alarm"][: then.sizes["time"]], then["alarm"])
    pd.testing.assert_frame_equal(late.signals(again), early.signals(then))


@pytest.mark.parametrize("chart", CHARTS)
def test_later_data_change_no_earlier_signal_of_any_chart(chart):
    data = load_sample("salmonella_newport")
    assert_same_past(data, designs.until(data, 411), chart=chart, each_place=True)


@pytest.mark.parametrize("design", ["gaps", "readings gaps", "readings skewed", "daily weekdays", "five groups"])
@pytest.mark.parametrize("steps", [100, 200])
def test_later_data_change_no_earlier_signal(design, steps):
    data = designs.QUIET[design](0)
    assert_same_past(data, designs.until(data, steps), false_alarm_every="1 week", by=data.categories)


def test_later_reports_change_no_earlier_signal():
    data = designs.QUIET["late reports"](0)
    part = designs.until(data, 200)
    part = replace(part, rows=part.rows[part.rows["report_time"] <= part.end].reset_index(drop=True))
    assert_same_past(data, part, false_alarm_every="1 month")


def test_later_events_change_no_earlier_signal_though_they_widen_the_map():
    random = np.random.default_rng(0)
    days, xy = np.sort(random.integers(0, 400, 3_000)), random.random((3_000, 2)) * 100
    xy[days >= 300] *= 1.5
    whole, part = (
        Events.from_arrays(xy[kept], np.datetime64("2020-01-01") + days[kept]) for kept in (days >= 0, days < 300)
    )
    early, late = (Monitor(data).fit(false_alarm_every="1 month") for data in (part, whole))
    assert early["alarm"].any()
    np.testing.assert_array_equal(late["alarm"][:300], early["alarm"])


def test_newport_is_signalled_in_its_first_week():
    result = Monitor(load_sample("salmonella_newport")).fit(as_of="2011-11-07")
    assert result.attrs["summary"].partition("\n")[0] == (
        "Week of 7 Nov 2011: 41 cases against about 2 expected, over the whole area; first signalled last week."
    )


@pytest.mark.parametrize("step", ["day", "week"])
def test_florida_is_quiet_in_2013_until_every_county_triples(shared_data, step):
    data = stmodels.read(shared_data("test-only/florida_ili/ili.csv"), value="cases", counts=True)
    model = Monitor(data)
    assert model.signals(model.fit(step=step))["first_signalled"].str.startswith("2013").sum() <= 5
    that_week = data.rows["time"].between("2013-07-08", "2013-07-14")
    tripled = replace(data, rows=data.rows.assign(value=data.rows["value"] * np.where(that_week, 3, 1)))
    assert Monitor(tripled).fit(step=step)["whole_alarm"].sel(time="2013-07-08")
