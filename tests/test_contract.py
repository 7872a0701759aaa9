"""What every model promises, on every kind of data."""

import functools
import inspect
import json
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from stmodels import Overview, SiteSeries, StmodelsError, read_result
from stmodels.errors import InputError, SettingError
from stmodels.io.formats.result_file import write_result
from stmodels.methods import METHODS
from stmodels.results import settings_of
from stmodels.running.threads import Threads
from tests.small_data import KINDS, quick_settings, small

every_method = pytest.mark.parametrize("method", METHODS)
every_kind = pytest.mark.parametrize("kind", KINDS)


def model_for(method, data):
    return METHODS[method].model_class(data)


@functools.cache
def fitted(method, kind):
    return model_for(method, small(kind)).fit(**quick_settings(method))


def assert_readable(result):
    for sentence in [result.attrs["summary"], *result.attrs["warnings"]]:
        assert sentence.strip()
        assert not re.search(r"\b(nan|inf|None|NaT)\b", sentence), sentence


@every_method
@every_kind
def test_stages_improve_until_they_equal_the_fit(method, kind):
    stages = list(model_for(method, small(kind)).stages(**quick_settings(method)))
    progress = [stage.attrs["progress"] for stage in stages]
    assert progress == sorted(progress)
    assert [share == 1 for share in progress] == [False] * (len(stages) - 1) + [True]
    xr.testing.assert_identical(stages[-1], fitted(method, kind))
    for stage in stages:
        assert_readable(stage)


@every_method
@every_kind
def test_a_result_has_units_and_survives_a_file_and_a_pickle(method, kind, tmp_path):
    result = fitted(method, kind)
    assert (result.attrs["method"], result.attrs["format_version"]) == (method, 1)
    assert [
        name for name, values in result.data_vars.items() if values.dtype.kind == "f" and "units" not in values.attrs
    ] == []
    assert set(settings_of(result)) == {setting.name for setting in METHODS[method].settings}
    xr.testing.assert_identical(pickle.loads(pickle.dumps(result)), result)
    write_result(result, tmp_path / "result.nc")
    decoding = {"decode_times": xr.coders.CFDatetimeCoder(time_unit="s"), "decode_timedelta": False}
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc", **decoding), result)
    json.dumps(model_for(method, small(kind)).steps.key_figures(result))


@every_method
@every_kind
def test_the_recorded_settings_repeat_the_result_on_any_number_of_threads(method, kind, monkeypatch):
    monkeypatch.setattr("stmodels.model.executor_for", lambda _: Threads(1 if kind == "areal" else 3))
    model = model_for(method, small(kind))
    xr.testing.assert_equal(model.fit(**settings_of(fitted(method, kind))), fitted(method, kind))


@every_method
def test_earlier_slider_moves_and_other_threads_leave_no_trace(method):
    model, quick = model_for(method, small("areal")), quick_settings(method)
    controls = [control for control in model.steps.controls(quick) if control.applies and control.value]
    moves = [{c.setting.name: c.value * 0.7} for c in controls if c.setting.kind == "float"]
    moves += [{c.setting.name: c.value - 1} for c in controls if c.setting.kind == "int"]

    def glance(move):
        settings = {control.setting.name: control.value for control in model.steps.controls(quick | move, clamp=True)}
        return next(model.stages(**settings))

    with ThreadPoolExecutor(3) as pool:
        assert len(list(pool.map(glance, moves))) >= 2
    xr.testing.assert_identical(model.fit(**quick), fitted(method, "areal"))


@every_method
def test_bad_settings_are_refused_by_name_before_any_work(method):
    model = model_for(method, small("areal"))
    with pytest.raises(SettingError, match="Did you mean 'step'"):
        model.stages(steps="week")
    for setting in METHODS[method].settings:
        if setting.kind in ("int", "float"):
            for bad in ("many", float("nan"), -1e9):
                with pytest.raises(SettingError, match=setting.name):
                    model.stages(**{setting.name: bad})


@every_method
def test_a_pickled_model_gives_the_same_result(method):
    model = pickle.loads(pickle.dumps(model_for(method, small("areal"))))
    xr.testing.assert_identical(model.fit(**quick_settings(method)), fitted(method, "areal"))


@every_method
def test_a_model_refuses_a_result_of_other_data_or_of_another_method(method):
    model, foreign = model_for(method, small("areal")), Overview(small("areal")).fit()
    calls = [call for name, call in inspect.getmembers(model, inspect.ismethod) if not name.startswith("_")]
    calls = [call for call in calls if call.__name__ not in ("fit", "stages")]
    assert calls
    for call in calls:
        with pytest.raises(InputError, match="fitted to other data"):
            call(fitted(method, "stations"))
        with pytest.raises(InputError, match="of the method data"):
            call(foreign)


def test_a_result_stored_without_a_checksum_or_read_from_a_file_is_accepted(tmp_path):
    model, result = model_for("smoothing", small("areal")), fitted("smoothing", "areal")
    write_result(result, tmp_path / "result.nc")
    unmarked = result.copy()
    del unmarked.attrs["data_checksum"]
    for other in (unmarked, read_result(tmp_path / "result.nc")):
        xr.testing.assert_equal(model.variance(other), model.variance(result))


def awkward(case, is_count):
    random = np.random.default_rng(3)
    values, xy = random.poisson(20, (80, 24)).astype(float), random.random((24, 2)) * 100
    match case:
        case "one value":
            values, xy = values[:1, :1], xy[:1]
        case "three sites":
            values, xy = values[:, :3], xy[:3]
        case "three times":
            values = values[:3]
        case "constant":
            values[:] = 4
        case "all zero":
            values[:] = 0
        case "mostly missing":
            values[random.random(values.shape) < 0.8] = np.nan
        case "empty sites and times":
            values[:, :3] = values[10:20] = values[-2:] = np.nan
        case "collinear":
            xy[:, 1] = 2 * xy[:, 0]
        case "one position":
            xy[:] = 5
        case "shared positions":
            xy[12:] = xy[:12]
        case "one spike":
            values[40, 7] = 1e7
    data = SiteSeries.from_arrays(values, xy, is_count=is_count)
    return replace(data, sites=replace(data.sites, xy=xy * np.nan)) if case == "no positions" else data


# The cases that each method refuses: always, for readings only, and for counts only. All others must be answered.
NO_CHANGE = {"one value", "three times", "constant", "all zero"}
REFUSED = {
    "hotspots": ({"one value", "no positions"}, {"three times"}, {"all zero"}),
    "monitor": (set(), set(), set()),
    "smoothing": ({"one value", "no positions"}, set(), set()),
    "predict": ({"one value", "constant", "all zero", "no positions"}, set(), {"three times"}),
    "fpca": ({"one value", "three sites", "three times", "all zero"}, {"constant"}, {"one position", "no positions"}),
    "spectral": (NO_CHANGE | {"mostly missing", "no positions"}, set(), set()),
    "matern": (NO_CHANGE | {"three sites", "one position", "no positions"}, set(), set()),
}


@every_method
@pytest.mark.parametrize("is_count", [False, True], ids=["readings", "counts"])
@pytest.mark.parametrize(
    "case",
    [
        *("one value", "three sites", "three times", "constant", "all zero", "mostly missing", "empty sites and times"),
        *("collinear", "one position", "shared positions", "one spike", "no positions"),
    ],
)
def test_awkward_data_get_an_answer_unless_the_method_cannot_use_them(method, is_count, case):
    model = model_for(method, awkward(case, is_count))
    always, if_readings, if_counts = REFUSED[method]
    if case in always | (if_counts if is_count else if_readings):
        with pytest.raises(StmodelsError) as refusal:
            model.fit(**quick_settings(method))
        assert len(str(refusal.value).split()) > 5
        assert not re.search(r"\bnan\b", str(refusal.value))
    else:
        assert_readable(model.fit(**quick_settings(method)))
