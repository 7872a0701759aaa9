import re
import socket
import sys
import time

import psutil
import pytest
from bokeh.server.util import check_allowlist, create_hosts_allowlist
from playwright.sync_api import expect

from dashboard.server import _checked_origins, free_port
from stmodels import StmodelsError
from tests.browser.driver import PATIENCE_SECONDS, App, running_server

REPORTING_FREED_DATA = """
import sys, weakref
from dashboard.cli import main
from dashboard.shell.app import Shell

open_upload = Shell._open_upload

def watched(self, source, *rest):
    for name, held in (("data", source.data), ("file", source.files[0])):
        weakref.finalize(held, print, name, "freed", flush=True)
    open_upload(self, source, *rest)

Shell._open_upload = watched
sys.exit(main())
"""


def upload_a_file(app):
    rows = "".join(f"{site},{7 + site},{50 + site},2020-01-0{day},{day}\n" for site in (1, 2, 3) for day in range(1, 9))
    upload = {"name": "private.csv", "mimeType": "text/csv", "buffer": f"site,lon,lat,date,value\n{rows}".encode()}
    app.open(sample="irish_wind", view="data").page.get_by_label("Data files", exact=True).set_input_files(upload)
    app.page.get_by_role("button", name="Open the data").click()
    app.page.wait_for_url(lambda url: "data=uploaded" in url)


def test_the_server_listens_on_loopback_only(server):
    listening = [link for link in psutil.Process(server.pid).net_connections() if link.status == psutil.CONN_LISTEN]
    assert [link.laddr.ip for link in listening] == ["127.0.0.1"]


def test_a_port_in_use_names_the_flag():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(StmodelsError, match=r"in use.*--port"):
        free_port("127.0.0.1", taken.getsockname()[1])


@pytest.mark.parametrize("origin", ["stats.example.org", "Stats.Example.org:443"])
def test_an_origin_admits_the_name_that_a_browser_sends_through_a_proxy(origin):
    allowed = create_hosts_allowlist(_checked_origins([origin]), 5006)
    assert check_allowlist("stats.example.org", allowed)
    assert not check_allowlist("other.example.org", allowed)


def test_a_password_guards_a_prefixed_page_on_several_processes(browser):
    processes = ["--processes", "2"] if psutil.POSIX else []
    with running_server("--password", "open sesame", "--prefix", "class", *processes) as server:
        workers = psutil.Process(server.pid).children()
        app = App(browser, server.url)
        app.page.goto(f"{server.url}?sample=irish_wind&view=data")
        for password, address in (("guess", r"login\?next="), ("open sesame", r"error=1&next=")):
            app.page.wait_for_url(re.compile(address))
            assert app.page.get_by_role("alert").count() == (password != "guess")
            app.page.get_by_label("Password").fill(password)
            app.page.get_by_role("button", name="Open").click()
        assert "/class/" in app.page.url
        assert app.settle().plotted()
        assert "sample=irish_wind" in app.page.url
        assert app.problems == []
        app.close()
    assert psutil.wait_procs(workers, 30)[1] == []


def test_nobody_sees_anothers_upload(app, browser):
    def data_offered(tab):
        tab.page.get_by_role("combobox", name="Data").click()
        return tab.page.get_by_role("listbox").inner_text().splitlines()

    upload_a_file(app)
    other = App(browser, app.url)
    other.page.goto(app.page.url)
    assert other.settle().answer() != app.settle().answer()
    others, own = data_offered(other), data_offered(app)
    other.close()
    assert sorted(set(own) - set(others)) == [title for title in own if "private" in title] != []


def test_on_a_shared_server_a_tab_that_leaves_frees_its_upload(browser):
    with running_server(
        command=(sys.executable, "-c", REPORTING_FREED_DATA, "serve", "--origin", "localhost")
    ) as server:
        app = App(browser, server.url)
        upload_a_file(app)
        assert app.settle().plotted() and "freed" not in server.log()
        app.page.on("dialog", lambda dialog: dialog.accept())
        app.page.reload()
        expect(app.page.locator(".warnings:visible")).to_contain_text("Open the same files again", timeout=60_000)
        app.close()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while "data freed" not in server.log() or "file freed" not in server.log():
            assert time.monotonic() < deadline, server.log()
            time.sleep(0.2)


def test_a_first_launch_shows_progress_while_it_compiles(browser, tmp_path):
    with running_server(env={"NUMBA_CACHE_DIR": str(tmp_path)}) as server:
        app = App(browser, server.url)
        app.page.goto(f"{server.url}?sample=german_pm10&view=matern")
        app.page.locator(".placeholder progress").wait_for()
        assert app.page.get_by_text("compiles it for this computer").count() == 1
        assert app.tab("Data").plotted()
        app.close()
