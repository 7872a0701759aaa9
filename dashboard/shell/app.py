"""The page as a whole: the tabs, the choice of data, and the open view."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import panel as pn
import panel_material_ui as pmui

from dashboard.assets import ASSETS, asset_text
from dashboard.page.latest import Latest, event_loop_of
from dashboard.page.presenter import Presenter
from dashboard.shell.importing.dialog import ImportDialog
from dashboard.shell.keep_menu import KeepMenu
from dashboard.shell.switches import Switches
from dashboard.shell.theme import PAGE_STYLE, TAB_STYLE, THEMES
from dashboard.state import moved
from dashboard.state.address import UPLOADED, address, choices_from, correct
from dashboard.state.holding import Holding
from dashboard.state.reopening import as_uploads, read_again, uploaded_source
from dashboard.state.selection import open_view
from dashboard.state.shelf import LESSON, OWN, SERVED, Shelf
from dashboard.state.workspace import Choices, Source, Workspace, sample_source
from dashboard.views import TITLES, load_view
from stmodels.errors import StmodelsError
from stmodels.io.formats.files import Upload
from stmodels.samples import SAMPLES

if TYPE_CHECKING:
    from dashboard.learn.tab import LearnTab

FIRST_SAMPLE = "meningococcal"
LEARN = "learn"

_TABS = TITLES | {LEARN: "Learn"}
_SILENT_ON_DATA = {"view", "section", "theme"}
_ADDRESS_DELAY_SECONDS = 0.5
_NOT_HELD = "Your upload is no longer held. Open the same files again, and your settings and notes return."

Opening = tuple[Source, Choices, Sequence[str]]


class Shell:
    """One browser tab. `source` holds data that the server was started with, if any."""

    def __init__(
        self, source: Source | None = None, scheduler: str | None = None, holding: Holding | None = None
    ) -> None:
        self._holding, self._ticket = holding or Holding(private=False), Holding.new_ticket()
        self.workspace = Workspace(scheduler=scheduler, listeners=[self._changed])
        self.presenter = Presenter(self.workspace, self._follow_link)
        self.presenter.on_reread = self._reread
        self._switches = Switches(self._reread)
        self._document = pn.state.curdoc
        self._loop = event_loop_of(self._document)
        self._shelf = Shelf(source)
        self._keep = KeepMenu(self.presenter, self._shelf, self._open_saved, self._heard)
        self._keep.button.param.update(
            ticket=self._ticket, promise=self._holding.promise, survives_reload=self._holding.private
        )
        self._loading = Latest(lambda show: show(), self._failed)
        self._learn: LearnTab | None = None
        self._changes = 0
        self._told_reviews: Sequence[Mapping[str, Any]] = []

        self._query = {
            name: [value.decode(errors="replace") for value in values] for name, values in pn.state.session_args.items()
        }
        key, view, notices = self._asked_for(source)
        self.learning = self._last("view") == LEARN
        # Until the user has chosen data, each method opens on the sample that suits it.
        self._chose_data = source is not None or not (self.learning or self._query.keys() <= _SILENT_ON_DATA)
        self.workspace.choices.view = view
        self._build(key)
        if self.learning:
            pn.state.onload(self.show_lesson)
        self._first = lambda: self._first_opening(key, source, notices)
        # A link to an upload waits for the browser's ticket as well.
        self._awaited = {"load", "recall"} if self._last("data") == UPLOADED else {"load"}
        pn.state.onload(lambda: self._arrived("load"))
        pn.state.on_session_destroyed(lambda _context: self.close())

    def open(
        self,
        source: Source,
        choices: Choices,
        notices: Sequence[str] = (),
        key: str | None = None,
        reminders: Sequence[str] = (),
    ) -> None:
        """Show other data. Those that were open stay in the menu, with the choices made about them."""
        self._loading.cancel()
        self._chose_data |= source.sample is None
        key = self._shelf.put(source, choices, key)
        self.workspace.source, self.workspace.choices = source, choices
        self._hold_upload()
        with pn.io.hold():
            self._list_data(key)
            self._switches.show(source)
            uploaded = [file for file in source.files if file.content is not None]
            self._importer.offer_again(*as_uploads(uploaded, source.options))
            self.presenter.start_over(notices, reminders)
            if not self.learning:
                self.show_view(choices.view, again=True)

    def show_view(self, name: str, again: bool = False) -> None:
        if name == self.workspace.choices.view and not (again or self.learning):
            return
        if self.workspace.source is not None:
            open_view(self.workspace.source.data, self.workspace.choices, name)
        self.workspace.choices.view = name
        with pn.io.hold():
            self._leave_lesson()
            self._tabs.active = list(_TABS).index(name)
            if (source := self.workspace.source) is not None:
                if (sample := self._suited_sample()) is None or sample == source.sample:
                    self.presenter.show()
                else:
                    self.presenter.await_data()
                    self._switch_to(sample)
        self.workspace.announce()

    def show_lesson(self, view: str | None = None) -> None:
        """Open the Learn tab, at the lesson on an analysis view if one is named."""
        try:
            learn = self._learn or self._build_lessons()
        except StmodelsError as error:
            self.complain(str(error))
            self.show_view(self.workspace.choices.view, again=True)
            return
        self.learning = True
        with pn.io.hold():
            self.presenter.stop()
            self._tabs.active = list(_TABS).index(LEARN)
            self._arrange()
            learn.show(view)

    def complain(self, message: str) -> None:
        """Say what went wrong, and leave the page as it is."""
        pn.state.notifications.error(message, duration=0)

    def close(self) -> None:
        self._changes += 1
        if self._learn is not None:
            self._learn.close()
        self._loading.cancel()
        self._keep.stop()
        self.presenter.close()
        self._shelf.clear()
        self._holding.wait_for_return(self._ticket, self._loop)
        self.workspace.source = None

    def _heard(self, message: Mapping[str, Any]) -> None:
        """Take up what the browser kept over a reload, or let go of an upload as the tab leaves."""
        if message["do"] == "leave":
            self._holding.drop(self._ticket)
            return
        choices = self.workspace.choices
        before = list(choices.reviews)
        self._shelf.recall(message.get("memory"))
        claims = (self._holding.claim(str(ticket)) for ticket in message.get("tickets") or ())
        if (held := next(filter(None, claims), None)) is not None:
            self._shelf.put(*held)
            self._hold_upload()
            if self.workspace.source is not None:
                self._list_data(self._data_menu.value)
        if self.workspace.source is not None and choices.reviews != before:
            self.presenter.review(choices.reviews)
        self._arrived("recall")

    def _arrived(self, what: str) -> None:
        awaited, self._awaited = self._awaited, self._awaited - {what}
        if awaited != {what}:
            return
        if self._last("data") == UPLOADED and (held := self._shelf.get(OWN)) is not None:
            self.open(*held)
        else:
            self._load(self._first, functools.partial(self._open_in_view, linked=True))

    def _hold_upload(self) -> None:
        if (own := self._shelf.get(OWN)) is not None:
            self._holding.keep(self._ticket, *own)

    def _list_data(self, key: str) -> None:
        self._data_menu.param.update(options=self._shelf.menu, value=key)
        # The browser knows the value by its label, which changes when another upload takes the same key.
        self._data_menu.param.trigger("value")

    def _last(self, name: str) -> str | None:
        return self._query[name][-1] if self._query.get(name) else None

    def _asked_for(self, served: Source | None) -> tuple[str, str, list[str]]:
        """The data and the view that the address names, with a notice for each that does not exist."""
        key, view = FIRST_SAMPLE if served is None else served.sample or SERVED, self._last("view")
        notices = [_NOT_HELD] if self._last("data") == UPLOADED else []
        if (sample := self._last("sample")) in SAMPLES:
            key = sample
        elif sample is not None:
            notices.append(f"There is no sample called {sample[:40]!r}.")
        if view is not None and view not in _TABS:
            notices.append(f"There is no view called {view[:40]!r}.")
        return key, view if view in TITLES else "data" if key == SERVED else Choices().view, notices

    def _suited_sample(self) -> str | None:
        """The Data tab suits all data, so it shows those that the last method did."""
        view = self.workspace.choices.view
        return None if self._chose_data or view == "data" else load_view(view).sample

    def _first_opening(self, key: str, served: Source | None, notices: Sequence[str]) -> Opening:
        source = served if key == SERVED and served is not None else sample_source(self._suited_sample() or key)
        view = self.workspace.choices.view
        if notices or self._last("view") == LEARN or self._last("view") not in (None, view):
            return source, Choices(view), notices  # The settings were meant for something else.
        choices, ignored = choices_from(self._query, view)
        return source, choices, [*ignored, *correct(source, choices)]

    def _build(self, key: str) -> None:
        self._tabs = pmui.TabMenu(
            items=list(_TABS.values()),
            active=list(_TABS).index(LEARN if self.learning else self.workspace.choices.view),
            variant="scrollable",
            sx=TAB_STYLE,
            sizing_mode="stretch_width",
            styles={"min-width": "0"},
            margin=(0, 0, 0, 8),
        )
        self._tabs.param.watch(lambda event: self._tab_chosen(list(_TABS)[event.new]), "active")
        self._data_menu = pmui.Select(
            label="Data",
            options=self._shelf.menu,
            value=key,
            size="small",
            sizing_mode="stretch_width",
            margin=(16, 16, 4, 16),
        )
        self._data_menu.param.watch(
            lambda event: self._choose_data(event.new) if event.new != event.old else None, "value"
        )
        self._importer = ImportDialog(self._imported, self._keep.open)
        self._data_box = pn.Column(
            self._data_menu,
            self._switches.menus,
            self._importer.button,
            self._importer.dialog,
            sizing_mode="stretch_width",
            margin=0,
        )
        self._main = pn.Column(self.presenter.main, sizing_mode="stretch_both", margin=0)
        self._sidebar = pn.Column(self._data_box, self.presenter.sidebar, sizing_mode="stretch_width", margin=0)
        self._arrange()
        self.page = pmui.Page(
            title="stmodels",
            logo=ASSETS / "logo.svg",
            favicon=ASSETS / "logo.svg",
            site_url="",
            header=[self._tabs, self._keep.button],
            sidebar=[self._sidebar],
            main=[self._main],
            sidebar_width=300,
            theme_config=THEMES,
            sx=PAGE_STYLE,
            busy_indicator=None,
            raw_css=[asset_text("styles/page.css")],
        )
        # Left linked, `busy` is sent to the browser twice for every callback.
        with pn.util.edit_readonly(self.page):
            self.page.busy = False

    def _build_lessons(self) -> LearnTab:
        from dashboard.learn.tab import LearnTab

        query = {name: values[-1] for name, values in self._query.items()} if self._last("view") == LEARN else {}
        learn = self._learn = LearnTab(self._open_lesson_data, query)
        learn.listeners.append(self._changed)
        learn.param.watch(lambda _event: self._arrange(), "presenting")
        self._main.append(learn.main)
        self._sidebar.append(learn.sidebar)
        return learn

    def _arrange(self) -> None:
        for part in (self.presenter.main, self.presenter.sidebar, self._data_box, self._keep.button):
            part.visible = not self.learning
        # Panel would give the column the summed heights of its children, hidden ones too.
        self._main.styles = {"min-height": "0", "--st-downloads": "none" if self.learning else "block"}
        if self._learn is not None:
            self._learn.main.visible = self._learn.sidebar.visible = self.learning
            self._tabs.visible = not (self.learning and self._learn.presenting)

    def _leave_lesson(self) -> None:
        if self.learning:
            self.learning = False
            if self._learn is not None:
                self._learn.stop()
            self._arrange()

    def _tab_chosen(self, name: str) -> None:
        if name != LEARN:
            self.show_view(name)
        elif not self.learning:
            self.show_lesson()

    def _follow_link(self, link: str) -> None:
        if link == "lesson":
            self.show_lesson(self.workspace.choices.view)
        elif link.removeprefix("sample:") in SAMPLES:
            self._choose_data(link.removeprefix("sample:"))

    def _choose_data(self, key: str) -> None:
        if (source := self.workspace.source) is not None and key == self._shelf.key_of(source):
            self._loading.cancel()
        else:
            self._chose_data = True
            self._switch_to(key)

    def _switch_to(self, key: str) -> None:
        view = self.workspace.choices.view
        if (held := self._shelf.get(key)) is not None:
            open_view(held[0].data, held[1], view)
            self.open(*held)
        else:
            self._load(lambda: (sample_source(key), Choices(view), ()), self._open_in_view)

    def _reread(self, options: Mapping[str, Any]) -> None:
        """Show the same files under other input options. Marks stay with the reading that they were made on."""
        source, choices = self.workspace.source, replace(copy.deepcopy(self.workspace.choices), reviews=[])
        assert source is not None

        def read() -> Opening:
            again = read_again(source, options)
            return again, choices, correct(again, choices)

        self._load(read, self._open_in_view)

    def _load(self, read: Callable[[], Opening], show: Callable[..., None]) -> None:
        def stream() -> Iterator[Callable[[], None]]:
            source, choices, notices = read()
            _ = source.sample or source.checksum  # worked out here, off the event loop
            yield lambda: show(source, choices, notices)

        self._loading.request(stream)

    def _open_in_view(self, source: Source, choices: Choices, notices: Sequence[str], linked: bool = False) -> None:
        """Stay in the view that the user is in by now, unless the link's section has moved from it."""
        if choices.view != "predict" or (self.workspace.choices.view, self._last("section")) not in moved.SECTIONS:
            choices.view = self.workspace.choices.view
        self._shelf.restore(source, choices, linked=linked)
        self.open(source, choices, notices)

    def _open_upload(self, source: Source, choices: Choices, notices: Sequence[str]) -> None:
        self.open(source, self._shelf.earlier_choices(source) or choices, notices, reminders=[self._holding.promise])

    def _failed(self, message: str) -> None:
        self.complain(message)
        if self.workspace.source is not None:
            self._data_menu.value = self._shelf.key_of(self.workspace.source)

    def _imported(self, data: Any, uploads: Sequence[Upload], options: Mapping[str, Any]) -> None:
        if not self._importer.reads_again:
            self._load(lambda: (uploaded_source(data, uploads, options), Choices("data"), ()), self._open_upload)
            return
        choices = copy.deepcopy(self.workspace.choices)

        def read_again() -> Opening:
            source = uploaded_source(data, uploads, options)
            return source, choices, correct(source, choices)

        self._load(read_again, self.open)

    def _open_saved(self, source: Source, choices: Choices, notices: Sequence[str]) -> None:
        self._leave_lesson()
        self._chose_data = True
        self.open(source, choices, notices)

    def _open_lesson_data(self, data: Any, choices: Choices) -> None:
        self._leave_lesson()
        self.open(Source(data), choices, key=LESSON)

    def _changed(self) -> None:
        """Tell the browser once a drag pauses, not at each of its steps; but tell it of a note at once."""
        self._changes += 1
        reviews, self._told_reviews = self._told_reviews, self.workspace.choices.reviews
        delay = _ADDRESS_DELAY_SECONDS if reviews == self._told_reviews else 0
        self._loop.call_soon_threadsafe(self._loop.call_later, delay, self._paused, self._changes)

    def _paused(self, after_changes: int) -> None:
        if after_changes == self._changes:
            self._document.add_next_tick_callback(self._tell_browser)

    def _tell_browser(self) -> None:
        source, shelf, button = self.workspace.source, self._shelf, self._keep.button
        if self.learning and self._learn is not None:
            button.address = urlencode({"view": LEARN} | self._learn.address())
        elif source is not None and shelf.key_of(source) == LESSON:
            button.address = urlencode({"view": LEARN} | (self._learn.address() if self._learn else {}))
        elif source is not None:
            button.address = address(source, self.workspace.choices, from_server=shelf.outlives_tab(source))
        button.param.update(memory=shelf.memory, unsaved=shelf.has_unsaved_notes, uploaded=shelf.has_upload)
