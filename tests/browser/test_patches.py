"""The patches to BokehJS must leave on the screen what Bokeh alone would."""

import numpy as np
import pytest

from tests.browser.driver import App

PIXELS = """() => Object.fromEntries([...Bokeh.index.all_views()]
    .filter(view => view.model.type === "Figure" && view.el.checkVisibility())
    .map(({model, canvas_view: {primary: {canvas}}}) =>
        [model.name, canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.join()]))"""


def pixels(app):
    app.page.wait_for_timeout(500)
    return {name: np.fromstring(text, int, sep=",") for name, text in app.page.evaluate(PIXELS).items()}


@pytest.mark.parametrize(
    ("sample", "view", "moves"),
    [
        ("meningococcal", "smoothing", {"cell_size": 8, "space_bandwidth": 12, "date": 5}),
        ("flu_bybw", "fpca", {"components": 1, "covariance_splines": 2}),
    ],
)
def test_plots_after_some_moves_look_as_they_do_with_no_patches(app, sample, view, moves):
    plain = App(app.context.browser, app.url)
    plain.page.add_init_script("window.stmodelsPatched = true")
    for tab in (app, plain):
        tab.open(sample=sample, view=view)
        for name, stops in moves.items():
            tab.nudge(name, stops)
    ours, theirs = pixels(app), pixels(plain)
    plain.close()
    assert len(ours) == 4 and ours.keys() == theirs.keys()
    for name in ours:
        assert ours[name].any()
        assert np.mean(np.abs(ours[name] - theirs[name]) > 16) < 0.001, name


def test_frames_stay_put_while_a_slider_changes_the_tick_labels(app):
    frames = """() => [...Bokeh.index.all_views()]
        .filter(view => view.model.type === "Figure" && view.el.checkVisibility()).map(view => view.frame.bbox.left)"""
    app.open(sample="flu_bybw", view="matern")
    before = app.page.evaluate(frames)
    app.nudge("harmonics", 1)
    assert len(before) == 4 and app.page.evaluate(frames) == before
