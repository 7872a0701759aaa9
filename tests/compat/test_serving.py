import asyncio
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from bokeh.document import Document
from panel.io import document as panel_document
from tornado.websocket import WebSocketClosedError

from dashboard.compat.serving import ignore_closed_sockets, send_the_last_redraw


class Connection:
    """Its messages are the events themselves, and each write stays unfinished until the test ends it."""

    def __init__(self):
        self._socket, self.sent, self.writing = self, [], None
        self.protocol = SimpleNamespace(create=lambda _kind, events: events)

    def write(self, msg):
        self.sent += msg
        self.writing = asyncio.get_running_loop().create_future()
        return [self.writing]


@pytest.mark.skipif(not hasattr(panel_document, "_WRITE_MSGS"), reason="this Panel keeps another kind of queue")
def test_a_redraw_that_is_queued_as_the_one_before_it_ends_is_sent(monkeypatch):
    monkeypatch.setitem(panel_document.extra_socket_handlers, Connection, Connection.write)
    monkeypatch.setattr(panel_document, "_dispatch_msgs", panel_document._dispatch_msgs)  # to have it put back
    send_the_last_redraw()
    document, connection = Document(), Connection()

    async def two_redraws():
        panel_document.schedule_write_events(document, [connection], ["first"])
        await asyncio.sleep(0)
        connection.writing.set_result(None)
        panel_document.schedule_write_events(document, [connection], ["last"])
        for _ in range(10):
            await asyncio.sleep(0)

    with ThreadPoolExecutor(1) as thread:  # the browser tests keep a loop running in this one
        thread.submit(asyncio.run, two_redraws()).result()
    assert connection.sent == ["first", "last"]


def test_a_closed_tab_is_not_logged_and_other_faults_are():
    logged, loop = [], asyncio.new_event_loop()
    loop.default_exception_handler = logged.append
    ignore_closed_sockets(SimpleNamespace(io_loop=SimpleNamespace(asyncio_loop=loop)))
    faults = [{"exception": ValueError()}, {"message": "no exception"}]
    for context in [{"exception": WebSocketClosedError()}, *faults]:
        loop.call_exception_handler(context)
    loop.close()
    assert logged == faults
