import functools
import threading
from dataclasses import replace

import pytest
import xarray as xr

import stmodels
from dashboard.page import look_ahead
from dashboard.page.look_ahead import LookAhead
from dashboard.page.pictures import fit_stages, pictures, rehearsed
from dashboard.views import load_view
from dashboard.views.matern.maps import Forecast
from dashboard.views.section import Actions
from stmodels.running.cancelling import stop_if_abandoned


@pytest.fixture
def begun(monkeypatch):
    """The settings of each fit that begins. The server starts with nobody else on it."""
    settings = []

    def noting(model, given, turn):
        settings.append(given)
        yield from fit_stages(model, given, turn)

    monkeypatch.setattr(look_ahead, "fit_stages", noting)
    monkeypatch.setattr(look_ahead, "ALONE_SECONDS", 1_000)
    monkeypatch.setattr(LookAhead, "_last_move", None)
    monkeypatch.setattr(LookAhead, "_crowded_until", 0.0)
    return settings


@pytest.fixture(scope="module")
def wind():
    return stmodels.load_sample("irish_wind")


def at_rest():
    look_ahead._THREAD.submit(lambda: None).result(100)


@pytest.mark.parametrize(("span", "fits"), [(101, [101]), (201, [101, 201])])
def test_a_right_guess_is_not_fitted_twice_and_no_guess_changes_the_result(begun, wind, span, fits):
    tab, model = LookAhead(), stmodels.Spectral(wind)
    tab.guess(model, {"span": 101}, replace)
    at_rest()
    stages = list(tab.stages(model, {"span": span}, 7))
    assert [given["span"] for given in begun] == fits
    assert len(stages) > 1 and {fit.turn for fit in stages} == {7}
    xr.testing.assert_identical(stages[-1].result, stmodels.Spectral(wind).fit(span=span))


def test_a_guess_is_not_used_for_other_data(begun, wind):
    tab, other = LookAhead(), stmodels.Spectral(stmodels.load_sample("german_pm10"))
    tab.guess(stmodels.Spectral(wind), {"span": 101}, replace)
    at_rest()
    assert next(tab.stages(other, {"span": 101}, 1)).model is other


def test_a_wrong_guess_stops_at_its_next_chunk(begun, monkeypatch):
    running, over = threading.Event(), threading.Event()

    def endless(*_):
        running.set()
        while not over.wait(0.01):
            stop_if_abandoned()
        yield

    monkeypatch.setattr(look_ahead, "fit_stages", endless)
    tab = LookAhead()
    tab.guess(None, {"span": 101}, replace)
    assert running.wait(30)
    tab.stages(None, {"span": 201}, 1)
    try:
        at_rest()
    finally:
        over.set()


def test_nothing_is_guessed_while_another_tab_is_in_use(begun, wind):
    tab, other_tab, model = LookAhead(), LookAhead(), stmodels.Spectral(wind)
    for movers, guessed in (((tab, tab), [{"span": 101}]), ((other_tab, tab), [])):
        begun.clear()
        for mover in movers:
            mover.stages(model, {}, 1)
        tab.guess(model, {"span": 101}, replace)
        at_rest()
        assert begun == guessed


def test_rehearsed_numbers_serve_only_the_section_and_the_date_that_they_were_made_for(wind, monkeypatch):
    view = load_view("smoothing")
    section, other = (view.sections[0](wind, Actions()) for _ in range(2))
    fit = rehearsed(view, section, next(fit_stages(stmodels.Smoothing(wind), {}, 0)), date="1970-01-01", options={})
    calls = counted_derivations(type(section), monkeypatch)

    def derived(section, date):
        return next(pictures(view, section, fit, 0, {}, date=date, options={})).derived

    afresh = derived(other, "1970-01-01")
    assert str(derived(section, "1971-06-01").date["time"].values).startswith("1971-06-01")
    assert len(calls) == 2
    for calls_so_far in (2, 3):
        xr.testing.assert_identical(derived(section, "1970-01-01").date, afresh.date)
        assert len(calls) == calls_so_far


def counted_derivations(section_class, monkeypatch):
    calls, derive = [], section_class.derive
    monkeypatch.setattr(section_class, "derive", lambda self, scene: calls.append(scene) or derive(self, scene))
    return calls


@pytest.mark.parametrize(("horizon", "derived_for"), [(3, [3]), (5, [3, 5])])
def test_a_right_guess_at_an_option_is_not_derived_twice_and_no_guess_changes_the_picture(
    begun, monkeypatch, horizon, derived_for
):
    tab, view, data = LookAhead(), load_view("matern"), stmodels.load_sample("german_pm10")
    section, fit = Forecast(data, Actions()), next(fit_stages(stmodels.Matern(data), {}, 0))
    guessed, chosen = ({"options": {"horizon": steps}} for steps in (3, horizon))
    afresh = next(pictures(view, section, fit, 0, {}, **chosen))
    calls = counted_derivations(Forecast, monkeypatch)
    tab.guess(fit, guessed, functools.partial(rehearsed, view, section, **guessed))
    at_rest()
    picture = next(pictures(view, section, tab.fit_to_draw(fit, chosen)(), 0, {}, **chosen))
    assert [scene.options.horizon for scene in calls] == derived_for
    xr.testing.assert_identical(picture.derived[1], afresh.derived[1])


def test_drawing_a_refinement_keeps_the_guess_at_the_next_setting(begun, wind):
    tab, model = LookAhead(), stmodels.Spectral(wind)
    fit = next(fit_stages(model, {}, 0))
    tab.guess(model, {"span": 101}, replace)
    at_rest()
    assert tab.fit_to_draw(fit, {})() is fit
    next(tab.stages(model, {"span": 101}, 1))
    assert begun == [{"span": 101}]
