import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stmodels.data.time_axis import Step, TimeAxis, as_times, infer_step, parse_period
from stmodels.errors import SettingError

DAY = Step(1, "day")


def dates(*texts):
    return np.array(texts, dtype="datetime64[s]")


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("day", DAY),
        ("4 weeks", Step(4, "week")),
        ("2-Months", Step(2, "month")),
        ("7", Step(7, "step")),
        ("0.5 steps", Step(0.5, "step")),
    ],
)
def test_steps_are_read_and_written_back(text, step):
    assert Step.parse(text) == step == Step.parse(str(step))


@pytest.mark.parametrize("text", ["", "fortnight", "0 days", "1.5 weeks", "-1 day", "s"])
def test_a_bad_step_lists_the_good_ones(text):
    with pytest.raises(SettingError, match="4 weeks"):
        Step.parse(text)


@settings(derandomize=True, max_examples=300)
@given(st.text(max_size=12) | st.from_regex(r"\d{1,6}(-\d{1,3}){0,2}(T\d\d)?", fullmatch=True))
def test_any_text_is_a_period_or_a_clear_refusal(text):
    try:
        start, stop = parse_period(text, DAY, "start")
    except SettingError as error:
        assert "2005-03-01" in str(error)
    else:
        assert start <= stop


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (dates("2019-01-01", "2020-01-01", "2022-01-01"), "year"),
        (dates("2021-01-01", "2021-04-01", "2021-10-01"), "quarter"),
        (dates("2021-03-01", "2021-04-01"), "month"),
        (dates("2021-03-01", "2021-03-08", "2021-03-29"), "week"),
        (dates("2021-03-01", "2021-03-03", "2021-03-06"), "day"),
        (dates("2021-03-01T00", "2021-03-01T06", "2021-03-02T00"), "6 hours"),
        (np.array([10.0, 15, 30]), "5 steps"),
    ],
)
def test_the_step_is_inferred(times, step):
    assert str(infer_step(times)) == step


@pytest.mark.parametrize(("unit", "frequency"), [("week", "W-SUN"), ("month", "M"), ("quarter", "Q"), ("year", "Y")])
def test_bins_follow_the_calendar_as_pandas_has_it(unit, frequency):
    days = pd.date_range("2003-02-13", "2006-11-05")
    times, step = as_times(days), Step(1, unit)
    axis = TimeAxis.covering(times[0], times[-1] + np.timedelta64(1, "D"), step, DAY, step.floor(times[0]))
    periods = days.to_period(frequency)
    np.testing.assert_array_equal(axis.locate(times), periods.asi8 - periods.asi8[0])
    whole = (periods[0].end_time - periods[0].start_time).days + 1
    assert axis.fullness[0] == pytest.approx((periods == periods[0]).sum() / whole)
    assert axis.ends[-1] == times[-1]


def test_spans_are_named_as_people_name_them():
    start, stop = dates("2002-01-01", "2009-01-01")
    assert TimeAxis.covering(start, stop, Step(1, "quarter"), DAY).span_label(3, 16) == "2002 Q4 to 2006 Q1"
    assert TimeAxis.covering(start, stop, Step(4, "week"), DAY).span_label(0, 0) == "1 Jan 2002 to 28 Jan 2002"
    assert TimeAxis.covering(start, stop, DAY, DAY).span_label(1, 1) == "2 Jan 2002"


def test_many_times_fall_in_the_same_weeks_as_pandas_gives_them():
    monday, second = np.datetime64("2003-02-10", "s"), np.timedelta64(1, "s")
    axis = TimeAxis.covering(monday, monday + np.timedelta64(700, "D"), Step(1, "week"), Step(1, "hour"), monday)
    inside = as_times(pd.date_range("2003-02-10", periods=700 * 24, freq="h"))
    times = np.concatenate([inside, axis.edges[1:] - second])
    weeks = pd.DatetimeIndex(times).to_period("W-SUN").asi8
    outside = [axis.edges[0] - second, axis.edges[-1]]
    np.testing.assert_array_equal(axis.locate(np.append(times, outside)), [*(weeks - weeks[0]), -1, -1])


@pytest.mark.parametrize(
    ("start", "step"),
    [(np.datetime64("1900-01-01", "s"), Step(1, unit)) for unit in ("hour", "month")] + [(0.0, Step(0.1, "step"))],
)
def test_a_million_times_pass_and_one_more_is_refused_with_its_count(start, step):
    assert len(TimeAxis.covering(start, step.shift(start, 1_000_000), step, step)) == 1_000_000
    with pytest.raises(SettingError, match="into 1,000,001 times; the limit is 1,000,000"):
        TimeAxis.covering(start, step.shift(start, 1_000_001), step, step)
