"""Install the project from a wheel and from a git URL, and use each copy from outside the checkout."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

CHECKOUT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(CHECKOUT))

from tests.browser.driver import App, launch_chromium, running_server  # noqa: E402


def run(*command):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def check(requirement, environment, browser, lessons=False):
    run("uv", "venv", "--quiet", "--python", sys.executable, environment)
    run("uv", "pip", "install", "--quiet", "--python", environment, requirement)
    command = environment / ("Scripts" if os.name == "nt" else "bin") / "stmodels"
    assert json.loads(run(command, "describe", "--sample", "flu_bybw", "--json"))["total"] == 21_921
    wind = json.loads(run(command, "spectral", "--sample", "irish_wind", "--json", "--report", "wind.html"))
    assert abs(wind["p"] - 0.905) < 0.001
    assert "Coherence" in Path("wind.html").read_text(encoding="utf-8")
    with running_server(command=(command, "serve")) as server:
        app = App(browser, server.url).open(sample="irish_wind", view="data")
        assert app.plotted()["Map"]["countries"]["x"], "the basemap is missing"
        if lessons:
            assert app.open(view="learn").plotted()
        assert not app.problems, app.problems
        app.close()
    print(f"{environment.name}: the commands and the page work", flush=True)


with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
    folder, chromium = Path(name), launch_chromium(playwright)
    os.chdir(folder)
    run("uv", "build", "--quiet", "--out-dir", folder / "dist", CHECKOUT)
    check(next((folder / "dist").glob("*.whl")), folder / "from-wheel", chromium, lessons=True)
    check(f"git+{CHECKOUT.as_uri()}", folder / "from-git", chromium)
    os.chdir(CHECKOUT)
