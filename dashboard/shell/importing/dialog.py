"""The import dialog: files come in, guesses are shown and changed, and the data go to the page."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import param
from panel.custom import JSComponent

from dashboard.assets import asset_text
from dashboard.page.latest import Latest
from dashboard.shell.importing.attempt import Attempt, attempts
from dashboard.shell.importing.form import FILTER_COLUMN, FILTER_VALUE, chip, form
from dashboard.shell.importing.preview import error_notice, preview
from dashboard.shell.importing.upload import FileDrop
from dashboard.state.saved_analysis import holds_analysis
from stmodels.io.formats.files import Upload
from stmodels.io.options import FILE_OPTIONS, OPTION_BY_NAME

_RESHAPING = ("sheet", "layout", "header_row", "separator")
_NAMING_COLUMNS = ("time", "site", "x", "y", "value", "population", "expected", "filter", "strata_columns")


class ImportWindow(JSComponent):
    """A modal window around trusted HTML: escape what users typed."""

    html = param.String()
    status = param.String()
    state = param.String("closed", doc="closed, busy, stuck or ready; only when ready can the data be opened.")

    _esm = asset_text("scripts/import_window.js")
    _stylesheets = [asset_text("styles/importing.css")]  # noqa: RUF012

    def __init__(self, on_message: Callable[[dict[str, Any]], None]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._on_message = on_message

    def _handle_msg(self, message: dict[str, Any]) -> None:
        self._on_message(message)


class ImportDialog:
    """`button` takes files, and opens `dialog` on them.

    ``on_import(data, uploads, options)`` is called on the event loop; ``read(uploads, **options)`` gives `data` again.
    `reads_again` then tells whether the user came by way of "Change how they are read". Files among which is a saved
    analysis go to `on_saved` instead.
    """

    def __init__(
        self, on_import: Callable[[Any, list[Upload], dict[str, Any]], None], on_saved: Callable[[list[Upload]], None]
    ) -> None:
        self._on_import, self._on_saved, self.reads_again = on_import, on_saved, False
        self._uploads: list[Upload] = []
        self._options: dict[str, Any] = {}
        self._imported: tuple[list[Upload], dict[str, Any]] = ([], {})
        self._attempt = Attempt()
        self._preview = self._filter_column = ""
        self._turn = 0
        self._latest = Latest(self._show, self._complain)
        self.dialog = ImportWindow(self._handle)
        self.button = FileDrop(
            held_bytes=lambda: sum(len(upload.content) for upload in self._uploads),
            on_progress=self._show_progress,
            on_files=self._add,
            on_error=self._complain,
            on_reopen=self._reopen,
        )

    def offer_again(self, uploads: list[Upload], options: dict[str, Any]) -> None:
        """Name the files of the data that are open; none, if they were not uploaded."""
        self._imported, self.button.reopens = (uploads, options), bool(uploads)

    def _show_progress(self, received: int, total: int) -> None:
        said = f"Uploading: {received / 1e6:.0f} of {max(total / 1e6, 1):.0f} MB"
        self._turn += 1
        self.dialog.param.update(
            html=self._html(), state="busy", status=f'<progress max="{total}" value="{received}"></progress>{said}'
        )

    def _add(self, uploads: list[Upload]) -> None:
        """Files that arrive while the dialog is open join the others, replacing any of the same name."""
        self._uploads = list({upload.name: upload for upload in (*self._uploads, *uploads)}.values())
        if any(map(holds_analysis, uploads)):
            together = self._uploads
            self._close()
            self._on_saved(together)
        else:
            self._read()

    def _reopen(self) -> None:
        self._uploads, self._options = list(self._imported[0]), dict(self._imported[1])
        self.reads_again = True
        self._read()

    def _read(self) -> None:
        if not self._uploads:
            self._close()
            return
        self._turn += 1
        turn, uploads, options = self._turn, list(self._uploads), dict(self._options)

        def previews() -> Iterator[tuple[int, Attempt, str]]:
            for attempt, drawn in attempts(uploads, options):
                yield turn, attempt, preview(attempt, drawn, options)

        self._attempt = replace(self._attempt, data=None)
        status = "<progress></progress>Reading…"
        self.dialog.param.update(html=self.dialog.html or self._html(), state="busy", status=status)
        self._latest.request(previews)

    def _show(self, outcome: tuple[int, Attempt, str]) -> None:
        if outcome[0] != self._turn:  # the options have changed since, so these data must not be opened
            return
        _, self._attempt, self._preview = outcome
        ready = self._attempt.data is not None
        status = "Answer the question to go on." if self._attempt.choices else ""
        self.dialog.param.update(html=self._html(), state="ready" if ready else "stuck", status=status)

    def _complain(self, message: str) -> None:
        """Say what went wrong. The files read before stay as they were."""
        ready = self._attempt.data is not None
        self.dialog.param.update(html=self._html(message), state="ready" if ready else "stuck", status="")

    def _html(self, error: str = "") -> str:
        files = "".join(chip(upload.name, "remove", index) for index, upload in enumerate(self._uploads))
        add = '<button type="button" class="link" data-action="add">+ Add files</button>'
        fields = form(self._attempt, self._options, self._filter_column) if self._preview else "<form></form>"
        main = (self._preview or "<main></main>").replace("<main>", "<main>" + (error and error_notice(error)), 1)
        return f"<header><h2>Open your own data</h2>{files}{add}</header>{fields}{main}"

    def _handle(self, message: dict[str, Any]) -> None:
        action, item = message.get("action"), str(message.get("item"))
        index = int(item) if item.isdecimal() else -1
        if "field" in message:
            self._change(str(message["field"]), [str(value) for value in message["values"]])
        elif action == "cancel":
            self._close()
        elif action == "open" and self.dialog.state == "ready":
            self._on_import(self._attempt.data, self._uploads, self._options)
            self._close()
        elif action == "answer" and 0 <= index < len(self._attempt.choices):
            name = self._attempt.option
            self._change(FILTER_VALUE if name == "filter" else name, [self._attempt.choices[index]])
        elif action == "unfilter":
            self._change("filter", [rule for at, rule in enumerate(self._options.get("filter", [])) if at != index])
        elif action == "remove" and 0 <= index < len(self._uploads):
            gone = self._uploads.pop(index).name
            self._options = {
                k: v for k, v in self._options.items() if not (k in FILE_OPTIONS and gone in (v, v.rpartition("#")[0]))
            }
            self._read()

    def _change(self, name: str, values: list[str]) -> None:
        if name == FILTER_COLUMN:
            self._filter_column = "".join(values)
            if values or "filter" not in self._options:
                self.dialog.html = self._html()
                return
            name = "filter"
        elif name == FILTER_VALUE:
            name, values = "filter", list(dict.fromkeys([*self._options.get("filter", []), *values]))
        if name not in OPTION_BY_NAME:
            return
        forgotten = {name, *(_NAMING_COLUMNS if name in _RESHAPING else ()), *(["cell_side"] * (name == "count_into"))}
        self._options = {key: value for key, value in self._options.items() if key not in forgotten}
        if values:
            self._options[name] = values if OPTION_BY_NAME[name].kind == "names" else values[0]
        self._read()

    def _close(self) -> None:
        self._latest.cancel()
        self.button.abandon()
        self._uploads, self._options, self._attempt = [], {}, Attempt()
        self._preview = self._filter_column = ""
        self.reads_again = False
        self.dialog.param.update(html="", state="closed", status="")
