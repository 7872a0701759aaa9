"""The Keep menu in the page's header, which also serves the cards' download buttons and the address bar."""

from __future__ import annotations

import base64
import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import param

from dashboard.assets import asset_text
from dashboard.export.jobs import Jobs, Reply
from dashboard.export.settings import COVER, MASK
from dashboard.page.components import Component
from dashboard.page.latest import Latest
from dashboard.page.presenter import Presenter
from dashboard.state.address import correct
from dashboard.state.reopening import Reopened, reopen_uploads
from dashboard.state.shelf import Shelf
from dashboard.state.workspace import Choices, Source
from dashboard.views import TITLES
from dashboard.views.section import Progress
from stmodels.errors import StmodelsError
from stmodels.io.common.limits import LIMITS
from stmodels.io.formats.files import Upload


class KeepButton(Component):
    """`address` goes to the address bar, and `memory` (JSON) and `ticket` to storage that lasts as long as the tab.

    While there are `unsaved` notes or `uploaded` data, the browser asks before it leaves the page.
    """

    address = param.String()
    memory = param.String("{}")
    unsaved = param.Boolean(False)
    uploaded = param.Boolean(False)
    ticket = param.String()
    promise = param.String(doc="How long an upload is held, in words.")
    survives_reload = param.Boolean(False)
    most_bytes = param.Integer(LIMITS["bytes"])

    _esm = asset_text("scripts/downloads.js", "scripts/reconnecting.js", "scripts/keep_menu.js")
    _stylesheets = [asset_text("styles/keep_menu.css")]  # noqa: RUF012


class KeepMenu:
    """`on_open` gets the data, the choices and the notices of a saved analysis that has been read in full.

    `on_tab` gets the browser's messages ``recall``, as the page loads, and ``leave``.
    """

    def __init__(
        self,
        presenter: Presenter,
        shelf: Shelf,
        on_open: Callable[[Source, Choices, list[str]], None],
        on_tab: Callable[[Mapping[str, Any]], None],
    ) -> None:
        self._on_tab = on_tab
        self._presenter, self._workspace, self._shelf, self._on_open = presenter, presenter.workspace, shelf, on_open
        self.button = KeepButton(self._asked, sizing_mode="fixed", width=72, height=32, align="center", margin=(0, 4))
        self._work = Latest(self._reply, lambda message: self.button.send({"error": message}))
        self._arriving: dict[int, tuple[str, bytearray]] = {}
        self._caveats: tuple[Source | None, tuple[str, ...]] = (None, ())

    def stop(self) -> None:
        self._work.cancel()
        self._arriving, self._caveats = {}, (None, ())

    def open(self, uploads: Sequence[Upload]) -> None:
        """Open a saved analysis that was dropped on the page. The browser asks first, if notes would be lost."""
        self._arriving = {index: (upload.name, bytearray(upload.content)) for index, upload in enumerate(uploads)}
        self.button.send({"confirm": True})

    def _asked(self, message: Mapping[str, Any]) -> None:
        try:
            match message.get("do"):
                case "recall" | "leave":
                    self._on_tab(message)
                case "cover" if message.get("name") in COVER:
                    self._workspace.choices.cover[message["name"]] = str(message.get("text"))
                    self._workspace.announce()
                case "ping":
                    self.button.send({"pong": True})
                case "menu":
                    self._describe()
                case "cancel":
                    self._work.cancel()
                    self._arriving = {}
                case "chunk":
                    self._receive(int(message["index"]), str(message["name"]), base64.b64decode(message["content"]))
                case "open":
                    self._open()
                case _:
                    job = self._job(message)
                    self._work.request(lambda: _in_background(job))
        except StmodelsError as error:
            self.button.send({"error": str(error)})

    def _describe(self) -> None:
        if (source := self._workspace.source) is not None:
            views = [[view, TITLES[view]] for view in self._workspace.choices.views if view != "data"]
            menu = {"views": views, "counts": source.data.is_count, "linkable": self._shelf.outlives_tab(source)}
            self.button.send({"menu": menu | {"cover": self._workspace.choices.cover}})

    def _receive(self, index: int, name: str, content: bytes) -> None:
        self._arriving.setdefault(index, (name, bytearray()))[1].extend(content)
        if sum(len(part) for _, part in self._arriving.values()) > LIMITS["bytes"]:
            self._arriving = {}
            raise StmodelsError(f"These files pass the limit of {LIMITS['bytes']:,} bytes.")
        self.button.send({"received": True})

    def _open(self) -> None:
        arrived, self._arriving, at_hand = self._arriving.values(), {}, self._shelf.sources

        def read() -> Iterator[tuple[Reopened, list[str]]]:
            reopened = reopen_uploads([Upload(name, bytes(content)) for name, content in arrived], at_hand)
            yield reopened, correct(reopened.source, reopened.choices)

        self._work.request(read)

    def _job(self, message: Mapping[str, Any]) -> Iterator[Progress | Reply]:
        source, choices = self._workspace.source, self._workspace.choices
        if source is None:
            raise StmodelsError("The data are still opening. Try again in a moment.")
        MASK.check(mask := MASK.parse(message.get("mask")))
        caveats = self._caveats[1] if self._caveats[0] is source else ()
        chosen = replace(copy.deepcopy(choices), mask=mask if source.data.is_count else None)
        jobs = Jobs(source, chosen, self._presenter.results(), mask, self._workspace.scheduler, caveats)
        match message.get("do"):
            case "save":
                return jobs.save()
            case "bundle":
                return jobs.bundle()
            case "report" | "page" as extent:
                views = [view for view in choices.views if view in message.get("views", ())]
                return jobs.report(views, one_page=extent == "page")
            case "result":
                return jobs.result()
            case "csv" | "xlsx" | "gpkg" as ending:
                return jobs.result(ending)
            case "python" | "command" as language:
                return jobs.code(language)
        drawn = self._presenter.drawn()
        cards = [] if drawn is None else [str(id(card)) for card in drawn[0].cards]
        card, _, row = str(message.get("card")).partition(" ")
        if drawn is None or card not in cards:
            raise StmodelsError("This card does not show the current settings yet. Download it when it does.")
        return jobs.card(drawn, cards.index(card), {**message, "row": bool(row)})

    def _reply(self, outcome: Progress | Reply | tuple[Reopened, list[str]]) -> None:
        if isinstance(outcome, Progress):
            self.button.send({"progress": f"{outcome.text[:1].upper()}{outcome.text[1:]}…"})
        elif isinstance(outcome, tuple):
            reopened, corrections = outcome
            self._caveats = (reopened.source, reopened.notices)
            self._on_open(reopened.source, reopened.choices, [*reopened.notices, *corrections])
            self._shelf.mark_saved(reopened.source, reopened.choices.reviews)
            self.button.send({"opened": True, "mask": reopened.choices.mask})
        else:
            if "saved" in outcome:
                self._shelf.mark_saved(*outcome.pop("saved"))
                self._workspace.announce()
            self.button.send(outcome)


def _in_background(job: Iterator[Progress | Reply]) -> Iterator[Progress | Reply]:
    """Put a message first: `Latest` computes a stream's first value on the sliders' threads, and the rest apart."""
    yield Progress("Preparing")
    yield from job
