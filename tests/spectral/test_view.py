"""Every section of the Coherence view draws, or says why it cannot, whatever the fit found."""

from dataclasses import replace

import numpy as np
import pytest

from dashboard.views.section import Actions
from dashboard.views.spectral.pairs import Pair
from dashboard.views.spectral.view import VIEW
from dashboard.views.staging import derivations, stage_scene
from stmodels import SiteSeries, Spectral, load_sample, simulate_spectral
from stmodels.errors import ThinDataError

TRUTH = simulate_spectral(sites=6, times=120, range_km=500)[1]
FIELD, XY = TRUTH["field"].to_numpy(), np.column_stack([TRUTH.x, TRUTH.y])
NOISE = np.random.default_rng(0).normal(size=FIELD.shape)


@pytest.mark.parametrize(
    ("values", "settings", "refusing"),
    [
        (FIELD, {"k1": 0, "k2": 0, "k3": 0, "omit": 0, "errors": "paper"}, set()),
        (np.where(NOISE > 1.5, np.nan, FIELD * [0, 1, 1, 1, 1, 1]), {"span": 21}, set()),
        (NOISE, {"estimator": "paper"}, set()),
        (FIELD[:, :2], {}, {"Checks"}),
        (FIELD[:, :1], {}, {"Two sites", "Checks"}),
    ],
    ids=["no terms", "gaps and a constant site", "noise", "two sites", "one site"],
)
def test_sections_draw_previews_and_finished_results(values, settings, refusing):
    data = SiteSeries.from_arrays(values, XY[: values.shape[1]])
    model, refused = Spectral(data), set()
    first, *_, last = model.stages(**settings)
    for kind in VIEW.sections:
        section = kind(data, Actions())
        for result in (last,) if kind.slow else (last, first):
            scene, _ = stage_scene(VIEW, section, model, result, site="0")
            try:
                *_, derived = derivations(section, scene)
            except ThinDataError:
                refused.add(kind.title)
                continue
            section.redraw(scene, derived)
            assert not {"nan", "unknown", "inf"} & set(section.answer(scene, derived).replace(".", " ").split())
    assert refused == refusing


def test_the_menus_of_two_sites_name_the_pair_that_is_drawn():
    data = load_sample("irish_wind")
    data = replace(data, rows=data.rows.assign(value=data.rows["value"].where(data.rows["site"] != 0, 5.0)))
    model, section = Spectral(data), Pair(data, Actions())
    result = model.fit(end="1962")
    assert "VAL" not in result["site"]
    for site, partner in (("BEL", "BEL"), ("BEL", "SHA"), ("VAL", "SHA")):
        scene, offers = stage_scene(VIEW, section, model, result, site=site, options={"partner": partner})
        menus = [scene.table.sites.ids[scene.site], scene.options.partner]
        assert section.derive(scene)[0]["site"].values.tolist() == menus
        assert menus[0] not in offers["partner"].limits.choices
        assert site == partner or site == "VAL" or menus == [site, partner]
