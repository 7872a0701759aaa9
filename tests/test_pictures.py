import json

import pytest

from dashboard.page.components import ControlPanel
from dashboard.page.pictures import fit_stages, pictures
from dashboard.views import TITLES, load_view
from dashboard.views.section import Actions
from stmodels import load_sample


@pytest.mark.parametrize("name", TITLES)
def test_no_section_reads_as_finished_while_more_is_to_come(name):
    view = load_view(name)
    data = load_sample(view.sample)
    *_, fit = fit_stages(view.model_class(data), {}, 0)
    # A slow section is marked as busy throughout.
    for section in (section for section in view.sections if section.applies(data) and not section.slow):
        shown = pictures(view, section(data, Actions()), fit, 0, {}, options={})
        *earlier, last = [picture.progress is not None or picture.more_to_come for picture in shown]
        assert all(earlier) and not last, section.title


def test_a_slider_keeps_its_value_while_a_preview_uses_less():
    view, data = load_view("spectral"), load_sample("flu_bybw")
    preview = next(fit_stages(view.model_class(data), {"pairs": 5_000}, 0))
    assert json.loads(preview.result.attrs["settings"])["pairs"] < 5_000
    picture = next(pictures(view, view.sections[0](data, Actions()), preview, 0, {}, options={}))
    assert next(row for row in json.loads(picture.panel["rows"]) if row["name"] == "pairs")["value"] == 5_000


def test_only_stops_that_changed_are_sent_again():
    panel, dates = ControlPanel(), {"labels": ["May", "June"]}
    for stops, newer in (
        ({"date": dates, "site": {"labels": ["A"]}}, []),
        ({"date": dates, "site": {"labels": ["B"]}}, ["site"]),
        ({"date": dates, "site": {"labels": ["A"]}}, []),
        ({"site": {"labels": ["B"]}}, []),
    ):
        panel.show("[]", stops, turn=0)
        assert json.loads(panel.stops) | json.loads(panel.newer_stops) == stops
        assert list(json.loads(panel.newer_stops)) == newer
