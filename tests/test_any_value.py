"""Whatever value is accepted, in a setting or in the data, a fit ends in a readable result or a refusal.

``STMODELS_TEST_DRAWS`` sets the number of draws for each method and kind of data.
"""

import functools
import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from dashboard.page.pictures import fit_stages
from stmodels import Hotspots, Overview, SiteSeries, StmodelsError
from stmodels.data import magnitudes
from stmodels.data.population import Population
from stmodels.errors import InputError, SettingError
from stmodels.methods import METHODS
from tests.small_data import KINDS, quick_settings, small

MODELS = {"data": Overview} | {name: method.model_class for name, method in METHODS.items()}
DRAWS = int(os.environ.get("STMODELS_TEST_DRAWS", "5"))

NUMBERS = (-1e300, -1, 0, 5e-324, 1e-9, 1e-3, 0.5, 1, 2, 3, 7, 95, 96, 97, 1e3, 1e6, 2**31, 1e12, 1e30, 1e300)
TIMES = ("2021-01-04", "2021-01-06", "2021-02", "2021-02-10 12:30", "2021-04-08", "2021-04-09", "2021-04-10", "2021")
TIMES += ("0000", "0001-01-01", "9999-12-31", "2021-02-30", "2021-W07", "9999-W52", "2021Q1", "1e30", "")
TIMES += ("2021-02-10T01:02:03.000000000001", "2021-02-10T00:00Z", "2021-02-10 25:61", "31.12.9999 24:00")
STEPS = ("day", "2 days", "week", "month", "quarter", "year", "95 days", "96 days", "36 hours", "86401 seconds")
STEPS += ("second", "999999999 years", "999999999 weeks", "10000 years", "0 days", "1.5 days", "1e-300", "7", "")
NAMES = ("00", "23", "E1N1", "", "no such name", "30,30", "1e300,1e300", "1-1", "9-9")
# At its declared end, each of these only repeats the same work for many seconds.
MOST_WORK = {"replicates": 999, "covariance_splines": 8, "site_repeats": 3, "time_repeats": 3}


def values_of(setting, choices=()):
    match setting.kind:
        case "int" | "float":
            low, high = -np.inf if setting.low is None else setting.low, setting.high or np.inf
            numbers = [n for n in (*NUMBERS, low, high) if np.isfinite(n) and (setting.kind == "float" or n == int(n))]
            most = MOST_WORK.get(setting.name, high)
            return [*(n for n in numbers if low <= n <= most), *([] if most < high else [1e30]), -1]
        case "bool":
            return [True, False]
        case "choice":
            return list(setting.choices)
        case "time":
            return list(TIMES)
        case "step":
            return list(STEPS)
    return [*choices[:12], *NAMES]


@functools.cache
def model_for(method, kind):
    return MODELS[method](small(kind))


@st.composite
def some_settings(draw, model):
    controls = st.sampled_from([(control.setting, control.limits.choices) for control in model.steps.controls({})])
    chosen = draw(st.lists(controls, min_size=1, max_size=4, unique=True))
    return {setting.name: draw(st.sampled_from(values_of(setting, choices))) for setting, choices in chosen}


def assert_readable(*sentences):
    for sentence in sentences:
        assert sentence.strip()
        assert not re.search(r"\b(nan|inf|None|NaT)\b|\d{17}|(,\d{3}){6}", sentence), sentence


def assert_answered_or_refused(model, chosen):
    try:
        for stage in model.stages(**chosen):
            assert_readable(stage.attrs["summary"], *stage.attrs["warnings"])
    except StmodelsError as error:
        assert_readable(str(error))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", MODELS)
@settings(
    derandomize=True,
    max_examples=DRAWS,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)
@given(draws=st.data())
def test_any_settings_give_a_result_or_a_refusal(method, kind, draws):
    model = model_for(method, kind)
    chosen = quick_settings(method) | draws.draw(some_settings(model))
    assert_answered_or_refused(model, chosen)
    *_, fit = fit_stages(model, {name: str(value) for name, value in chosen.items()}, 0)
    assert "a fault in stmodels" not in fit.error
    assert_readable(fit.error or fit.result.attrs["summary"], *fit.notices)


def test_a_limit_as_good_as_infinite_is_no_limit():
    model = model_for("hotspots", "areal")
    endless, ample = (model.fit(replicates=99, max_radius=size, max_sites=size) for size in (1e300, 1000))
    xr.testing.assert_equal(endless, ample)


def test_a_cell_larger_than_the_window_holds_all_its_events_until_it_is_absurd():
    model = model_for("data", "events")
    assert model.steps.table(model.steps.resolve({"cell_size": 5e6})).values.sum() == len(model.data)
    with pytest.raises(SettingError, match="far larger than the whole window, which is about 100 across"):
        model.fit(cell_size=1e300)


@pytest.mark.parametrize(
    ("given", "refusal"), [({"step": "999999999 years"}, "far longer"), ({"end": TIMES[-1]}, "a date")]
)
def test_absurd_steps_and_dates_are_refused(given, refusal):
    with pytest.raises(SettingError, match=refusal):
        model_for("data", "areal").fit(**given)


@pytest.mark.parametrize(("typed", "last"), [("2021-W07", "2021-02-21"), ("21.02.2021", "2021-02-21")])
def test_the_page_takes_a_date_in_any_form_without_remark(typed, last):
    (fit,) = fit_stages(model_for("data", "areal"), {"end": typed}, 0)
    assert (fit.error, fit.notices) == ("", [])
    assert fit.result["time"][-1] == np.datetime64(last)


def with_size(what, size):
    """The small data, with their largest reading, one count, or one population set to `size`."""
    data = small("stations" if what == "readings" else "areal")
    values = data.rows["value"].to_numpy()
    if what == "population":
        return replace(data, population=Population.constant([size, *data.population.records["population"][1:]]))
    values = values / np.nanmax(values) * size if what == "readings" else np.r_[values[:-1], size]
    return replace(data, rows=data.rows.assign(value=values))


@pytest.mark.parametrize("method", MODELS)
@pytest.mark.parametrize(
    ("what", "size"),
    [
        ("readings", magnitudes.SMALLEST_READING),
        ("readings", magnitudes.LARGEST_READING),
        ("count", magnitudes.LARGEST_COUNT),
        ("population", magnitudes.SMALLEST_BASELINE),
        ("population", magnitudes.LARGEST_BASELINE),
    ],
)
def test_the_most_extreme_data_accepted_give_a_result_or_a_refusal(method, what, size):
    data = with_size(what, size)
    Overview(data).fit()
    assert_answered_or_refused(MODELS[method](data), quick_settings(method))


@pytest.mark.parametrize(
    ("what", "size", "refusal"),
    [
        ("count", 1e30, r"The count of 1e\+30 at 23 \(9 Apr 2021\) is too large.*option missing"),
        ("readings", 1e90, r"The value of 1e\+90 at .* is too large"),
        ("readings", 1e-300, "No value exceeds 1e-300.*smaller unit"),
        ("population", 1e-300, "The population of 1e-300 at 00 .* is too small"),
        ("population", np.inf, "at 00 .* is too large"),
    ],
)
def test_data_beyond_that_are_refused_by_site_and_time(what, size, refusal):
    with pytest.raises(InputError, match=refusal):
        Hotspots(with_size(what, size)).fit(step="day")


def test_arrays_whose_sum_would_overflow_are_refused():
    with pytest.raises(InputError, match="below 1e100"):
        SiteSeries.from_arrays([[1e308, 1e308]], [[0, 0], [1, 1]])


@pytest.mark.skipif(os.name != "posix", reason="it closes a file descriptor")
@pytest.mark.parametrize("closed", ["output", "pipe"])
@pytest.mark.parametrize("words", [["--help"], ["describe", "--sample", "irish_wind"]])
def test_a_command_whose_output_nobody_reads_ends_quietly(words, closed):
    reader, writer = os.pipe()
    os.close(reader)
    shell = ["sh", "-c", 'exec "$@" >&-', "sh"] if closed == "output" else []
    command = [*shell, sys.executable, "-m", "dashboard.cli", *words]
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (0, b"")
