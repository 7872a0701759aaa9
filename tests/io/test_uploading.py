"""The dialog's side of an upload, without a browser."""

import gc

import pytest

from dashboard.shell.importing import dialog
from stmodels.io.common.limits import LIMITS
from stmodels.io.formats.files import File, Upload
from tests.io.test_formats import CSV


class AtOnce:
    """Stands in for the page's background runner."""

    def __init__(self, show, fail):
        self._show = show

    def request(self, stream):
        for value in stream():
            self._show(value)

    def cancel(self):
        pass


@pytest.fixture
def importer(monkeypatch):
    monkeypatch.setattr(dialog, "Latest", AtOnce)
    return dialog.ImportDialog(on_import=lambda *imported: None, on_saved=lambda uploads: None)


def send(importer, name, content, size):
    importer.button._handle_msg({"batch": 1, "files": [{"name": name, "size": size}]})
    importer.button._handle_msg({"batch": 1, "file": 0, "offset": 0, "piece": content})


def is_held(name):
    gc.collect()
    return any(type(item) in (File, Upload) and item.name == name for item in gc.get_objects())


@pytest.mark.parametrize("action", ["cancel", "remove"])
def test_an_upload_is_forgotten(importer, action):
    send(importer, "private.csv", CSV.encode(), len(CSV.encode()))
    assert importer.dialog.state == "ready" and is_held("private.csv")
    importer.dialog._handle_msg({"action": action, "item": 0})
    assert not is_held("private.csv") and "Bonn" not in importer.dialog.html


def test_the_limit_holds_for_all_uploads_together_and_for_more_bytes_than_announced(importer):
    send(importer, "a.csv", CSV.encode(), len(CSV.encode()))
    send(importer, "b.csv", b"a", LIMITS["bytes"])
    assert "the limit is 500,000,000 bytes" in importer.dialog.html
    send(importer, "c.csv", b"more than one byte", 1)
    assert "c.csv could not be read" in importer.dialog.html and not is_held("c.csv")
