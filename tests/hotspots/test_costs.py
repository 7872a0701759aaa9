"""A search is costed before it starts, and neither its memory nor its pauses depend on its size or the cores."""

import threading

import numpy as np
import pytest

import stmodels
from stmodels.errors import SettingError
from stmodels.hotspots import scan, zones
from stmodels.running import memory
from stmodels.running.cancelling import unless_abandoned
from stmodels.running.threads import Threads, few_at_once
from tests.peaks import Chances, cost, counts, traced_peak


@pytest.fixture(scope="module")
def model():
    return stmodels.Hotspots(stmodels.load_sample("meningococcal"))


def test_the_cost_covers_the_peak():
    settings = {"step": "week", "replicates": 64, "max_sites": 4, "max_duration": 4, "include": "places"}
    stmodels.Hotspots(counts(20, 30)).fit(**settings)
    model = stmodels.Hotspots(counts(300, 300))
    assert 20e6 < traced_peak(lambda: model.fit(**settings)) < cost(model, **settings)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"cell_size": 6, "step": "day"}, "cell_size"),
        ({"cell_size": 3, "max_sites": 100_000, "max_share": 0.5}, "max_sites"),
        ({"cell_size": 5, "max_sites": 100_000, "max_share": 0.01}, "max_sites"),
        ({"step": "day", "max_sites": 400, "max_share": 0.5, "max_duration": 2_000}, "max_duration"),
    ],
)
def test_too_large_a_search_is_refused_before_any_circle_and_the_remedy_fits(model, settings, named, monkeypatch):
    monkeypatch.setattr(zones, "KDTree", None)
    monkeypatch.setattr(zones, "cdist", None)
    with pytest.raises(SettingError, match=r"memory budget|would take hours") as refusal:
        model.fit(**settings)
    assert refusal.value.setting == named
    assert cost(model, **settings | refusal.value.remedy.settings) <= memory.budget()


def test_a_small_radius_makes_any_number_of_sites_affordable(model):
    assert cost(model, cell_size=5, max_sites=100_000, max_share=0.5, max_radius=30) <= memory.budget()


@pytest.mark.parametrize(
    ("settings", "name"),
    [({"cell_size": 5, "max_share": 0.5}, "max_sites"), ({"step": "day", "max_sites": 400}, "max_duration")],
)
def test_sliders_end_at_the_last_value_that_is_allowed(model, settings, name):
    end = next(control.limits.high for control in model.steps.controls(settings) if control.setting.name == name)
    cost(model, **settings, **{name: end})
    with pytest.raises(SettingError) as refusal:
        cost(model, **settings, **{name: end + 1})
    assert refusal.value.setting in (name, "cell_size")


def test_a_neighbouring_search_past_the_budget_is_reported_and_not_run(monkeypatch):
    model = stmodels.Hotspots(counts(40, 60))
    settings = {"step": "4 weeks", "replicates": 19}
    result = model.fit(**settings)
    monkeypatch.setattr(model.steps, "_table_bytes", lambda times, sites: 1e12 * (times > 20))
    grades = model.sensitivity(result, 1).set_index("setting")["grade"]
    assert [setting for setting, grade in grades.items() if "memory budget" in grade] == ["Steps of 2 weeks"]


def test_a_search_in_small_pieces_finds_the_same_and_can_stop_between_them(monkeypatch):
    data, flags = counts(60, 40), (Chances(), Chances())

    def found(flag):
        steps = stmodels.Hotspots(data).steps
        search = steps.analysis.search(steps.resolve({}))
        clusters = unless_abandoned(flag, list, search.scan.clusters())
        return [(one.sites.tolist(), one.start, one.stop, one.log_likelihood_ratio) for one in clusters]

    whole = found(flags[0])
    monkeypatch.setattr(scan, "_RUNS_AT_ONCE", 1)
    monkeypatch.setattr(zones, "_DISTANCES_AT_ONCE", 400)
    monkeypatch.setattr(zones, "_MOST_NEIGHBOURS_KEPT", 0)
    assert found(flags[1]) == whole
    assert flags[1].asked >= flags[0].asked + 59


def test_large_chunks_run_few_at_once_on_many_cores():
    lock, running, most = threading.Lock(), [0], []

    def chunk(number):
        with lock:
            running[0] += 1
            most.append(running[0])
        np.sort(np.random.default_rng(number).random(200_000))
        with lock:
            running[0] -= 1
        return number

    assert list(few_at_once(Threads(64), chunk, range(20), 3)) == list(range(20))
    assert max(most) <= 3


def test_the_documented_size_is_allowed_week_by_week():
    assert cost(stmodels.Hotspots(counts(3_000, 1_000)), step="week") <= memory.budget()
