"""What the page does while the server is busy, on a server whose fits wait until a file appears."""

import sys

from tests.browser.driver import App, running_server

HELD_BACK = """
import os, pathlib, sys, time
from dashboard.cli import main
from stmodels.overview import Overview

stages = Overview._stages

def held_back(self, settings):
    while settings.start and not pathlib.Path(os.environ["GO_AHEAD"]).exists():
        time.sleep(0.02)
    yield from stages(self, settings)

Overview._stages = held_back
sys.exit(main())
"""
OPACITIES = """() => [...Bokeh.documents[0].all_models].map(model => model.styles)
    .filter(styles => styles?.display === "grid").map(styles => styles.opacity).join()"""


def test_plots_fade_while_they_lag_behind_the_controls(browser, tmp_path):
    command = (sys.executable, "-c", HELD_BACK, "serve")
    with running_server(command=command, env={"GO_AHEAD": str(tmp_path / "go")}) as server:
        app = App(browser, server.url).open(sample="irish_wind", view="data")
        before = app.fingerprint()
        app.control("start").fill("1970")
        app.control("start").press("Enter")
        app.page.get_by_role("status").get_by_text("Computing").wait_for()
        assert (app.page.evaluate(OPACITIES), app.fingerprint()) == ("0.4", before)
        assert app.page.locator(".headline .answer").text_content() == ""
        (tmp_path / "go").touch()
        assert app.settle().fingerprint() != before
        assert app.page.evaluate(OPACITIES) == "1"
        app.close()
