"""The Trend sections on data that no sample has."""

import numpy as np
import pandas as pd
import pytest

from dashboard.views.section import Actions, Progress
from dashboard.views.smoothing.effects import Effects
from dashboard.views.smoothing.view import VIEW
from dashboard.views.staging import derivations, stage_scene
from stmodels import SiteSeries, Smoothing, StmodelsError
from tests.smoothing.test_model import VALUES, XY, moving_data

DATA = {
    "moving": lambda: moving_data(400, 2)[0],
    "constant": lambda: SiteSeries.from_arrays(np.full((12, 3), 4.0), XY[:3]),
    "one site": lambda: SiteSeries.from_arrays(VALUES[:, :1], XY[:1]),
    "one date": lambda: SiteSeries.from_arrays(VALUES[:1], XY),
    "no cases": lambda: SiteSeries.from_arrays(np.zeros((12, 3)), XY[:3], is_count=True),
}
REFUSED = {("moving", "Unusual values"), ("moving", "Kriging errors"), ("one date", "Unusual values")}


@pytest.mark.parametrize("name", DATA)
def test_every_section_draws_or_says_what_is_missing(name):
    model = Smoothing(DATA[name]())
    stages = list(model.stages())
    for kind in VIEW.sections:
        section = kind(model.data, Actions())
        for result in (stages[0], stages[-1]) if kind is VIEW.sections[0] else stages[-1:]:
            scene, _ = stage_scene(VIEW, section, model, result)
            section.hints(scene)
            if (name, kind.title) in REFUSED:
                with pytest.raises(StmodelsError, match="repeated readings"):
                    list(derivations(section, scene))
                continue
            derived = [step for step in derivations(section, scene) if not isinstance(step, Progress)][-1]
            section.redraw(scene, derived)
            answer = section.answer(scene, derived)
            assert answer.endswith(".") and "nan" not in answer and "unknown" not in answer


def test_a_rate_ratio_that_could_be_anything_is_not_given():
    section = Effects(DATA["no cases"](), Actions())
    section.draw(None, pd.DataFrame({"term": ["rare", "firm"], "effect": [-110.0, 0.0], "margin": [140.0, np.log(2)]}))
    assert section.table.frame.iloc[:, 1].tolist() == ["these data cannot tell", "1 (0.5 to 2)"]
