"""What happens while the server is busy, on servers whose fits are held back or never end."""

import sys
import time

from tests.browser.driver import PATIENCE_SECONDS, App, running_server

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
ENDLESS = """
import sys, time
from dashboard.cli import main
from dashboard.shell.app import Shell
from stmodels.overview import Overview

stages = Overview._stages

def endless(self, settings):
    *_, result = stages(self, settings)
    while True:
        yield result.assign_attrs(stage="counting", progress=0.5)
        print("one more stage", flush=True)
        time.sleep(0.05)

Overview._stages = endless
Shell.close = lambda self: print("session over", flush=True)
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


def test_work_stops_when_the_tab_closes_and_not_only_when_its_session_expires(browser):
    with running_server(command=(sys.executable, "-c", ENDLESS, "serve")) as server:
        app, deadline = App(browser, server.url), time.monotonic() + PATIENCE_SECONDS
        app.page.goto(f"{server.url}?sample=irish_wind&view=data")
        while server.log().count("one more stage") < 3:
            assert time.monotonic() < deadline, server.log()
            app.page.wait_for_timeout(100)
        app.close()
        log = ""
        while log != (log := server.log()):
            assert time.monotonic() < deadline
            time.sleep(1)
        assert "session over" not in log
