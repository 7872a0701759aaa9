"""The patches to Bokeh's bookkeeping, against Bokeh's own. They are global, so they run in another process."""

import subprocess
import sys

from bokeh.document import Document
from bokeh.events import Tap
from bokeh.model.util import collect_models
from bokeh.models import Column, CustomJS, FixedTicker, Legend, LegendItem
from bokeh.plotting import figure
from bokeh.protocol.messages.patch_doc import patch_doc

from dashboard.compat.large_pages import skip_unchanged_models


def change_a_page():
    skip_unchanged_models()
    page, plot = Document(), figure()
    page.add_root(root := Column(children=[plot]))
    copy = Document.from_json(page.to_json(deferred=False))
    events = []
    page.on_change(events.append)
    other = figure()
    for change in (
        lambda: plot.line([0, 1], [2, 3], name="line"),
        lambda: plot.add_layout(Legend(items=[LegendItem(label="Line", renderers=plot.renderers[:1])])),
        lambda: setattr(plot.xaxis[0], "ticker", FixedTicker(ticks=[1])),
        lambda: plot.js_on_event(Tap, CustomJS(args={"plot": plot}, code="")),
        lambda: root.children.append(other),
        lambda: other.scatter([4], [5]),
        lambda: root.children.remove(other),
        lambda: other.line([6], [7], name="made while away"),
        lambda: root.children.append(other),
    ):
        change()
        assert set(page.models) == set(collect_models(root))
        if events:
            copy.apply_json_patch(patch_doc.create(events).payload)
            events.clear()
        assert {model.id for model in copy.models} == {model.id for model in page.models}
    assert copy.get_model_by_name("made while away").data_source.data == {"x": [6], "y": [7]}


def test_a_page_keeps_and_sends_the_same_models_as_without_the_patches():
    code = "from tests.compat.test_large_pages import change_a_page; change_a_page()"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
