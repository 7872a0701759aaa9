"""The sections on odd data, and the way to them from the sections that other tabs had."""

import re
from dataclasses import replace

import numpy as np
import pytest

from dashboard.state.address import choices_from, correct
from dashboard.state.saved_analysis import choices_from_json
from dashboard.state.workspace import sample_source
from dashboard.views.predict.view import VIEW
from dashboard.views.section import Actions, Progress
from dashboard.views.staging import derivations, stage_scene
from stmodels import Predict, SiteSeries
from stmodels.errors import ThinDataError
from stmodels.predict.simulate import simulate_stations
from tests.small_data import small

DATA, WHOLE = simulate_stations(16, 40, lapse=-6.5)
XY = DATA.sites.xy


@pytest.mark.parametrize(
    ("data", "settings", "refusing"),
    [
        (DATA, {"covariates": "altitude", "at": "250, 250, 900; 9000, 0", "limit": 1}, set()),
        (SiteSeries.from_arrays(WHOLE[:, :2], XY[:2]), {}, {"Map"}),
        (SiteSeries.from_arrays(WHOLE[:4], XY), {}, {"Forecast", "Gaps"}),
        (replace(SiteSeries.from_arrays(WHOLE[:1], XY), timeless=True), {}, set()),
        (small("events"), {"ahead": 1}, set()),
    ],
    ids=["a covariate with no grid", "two sites", "four steps", "no dates", "events"],
)
def test_every_section_draws_or_says_what_is_missing(data, settings, refusing):
    model, refused = Predict(data), set()
    result = model.fit(**settings)
    for kind in (kind for kind in VIEW.sections if kind.applies(data)):
        section = kind(data, Actions())
        scene, _ = stage_scene(VIEW, section, model, result)
        try:
            derived = [step for step in derivations(section, scene) if not isinstance(step, Progress)][-1]
        except ThinDataError:
            refused.add(kind.title)
            continue
        section.redraw(scene, derived)
        answer = section.answer(scene, derived)
        assert answer.endswith(".") and not re.search(r"\b(nan|unknown|inf|None)\b", answer)
        assert ("Mapped without altitude" in answer) == (kind.title == "Map" and "covariates" in settings)
    assert refused == refusing


@pytest.mark.parametrize(
    ("view", "link", "section", "settings"),
    [
        ("smoothing", {"section": "Filling gaps", "end": "1961"}, "Gaps", {"end": "1961"}),
        ("matern", {"section": "Maps", "limit": "9", "nu_order": "1"}, "Map", {"limit": 9}),
        ("matern", {"section": "Forecast", "horizon": "4"}, "Forecast", {"ahead": 4}),
        ("spectral", {"section": "Predict", "ahead": "2"}, "Points", {"ahead": 2}),
    ],
)
def test_an_old_link_leads_here(view, link, section, settings):
    choices, notices = choices_from({name: [value] for name, value in link.items()}, view)
    assert [*notices, *correct(sample_source("irish_wind"), choices)] == []
    assert (choices.view, choices.sections, choices.settings["predict"]) == ("predict", {"predict": section}, settings)


def test_an_old_saved_analysis_keeps_its_new_site():
    source = sample_source("irish_wind")
    part = {"section": "Predict", "display": {"east": 20.0, "north": -30.0}}
    choices = choices_from_json({"view": "spectral", "views": {"spectral": part}})
    assert correct(source, choices) == []
    steps = Predict(source.data).steps
    np.testing.assert_allclose(steps.points(steps.resolve(choices.settings["predict"])).xy, [[20, -30]], atol=0.01)
