"""Drives the open view: controls change the workspace, the workspace is fitted, and the fit is drawn."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
import panel as pn
import xarray as xr

from dashboard.page.components import ControlPanel, LiveHtml
from dashboard.page.frames import CardGrid
from dashboard.page.headline import analysed_line, headline, nothing_to_draw, section_links, selection_links, waiting
from dashboard.page.latest import Latest, user_of
from dashboard.page.opened import Arrays, Opened, Visited
from dashboard.page.pictures import Fit, Picture, fit_stages, pictures
from dashboard.page.playback import Playback
from dashboard.page.rescaling import rescaled, share_keeping_lengths
from dashboard.plots.axes import coordinates
from dashboard.state.card_choices import apply_card_choices
from dashboard.state.selection import SELECTION
from dashboard.state.workspace import Workspace
from dashboard.views import QUESTIONS, load_view
from dashboard.views.analysed import what_was_analysed
from dashboard.views.section import Actions, Scene, Section
from stmodels.data.time_axis import Time, time_text
from stmodels.errors import Remedy
from stmodels.results import settings_of
from stmodels.running.countdown import Countdown
from stmodels.running.memory import count_kept

DIM_AFTER_MILLISECONDS = 500


class Presenter(Actions):
    """`main` and `sidebar` go in the page. `on_link` gets the links that lead out of a view: a sample or a lesson."""

    def __init__(self, workspace: Workspace, on_link: Callable[[str], None]) -> None:
        self.workspace, self._on_link = workspace, on_link
        self.on_reread: Callable[[Mapping[str, Any]], None] = lambda options: None
        self._links = LiveHtml(self._followed, height=38)
        self._headline = LiveHtml(self._followed, styles={"min-height": "120px", "flex": "none", "z-index": "5"})
        self._placeholder = LiveHtml(self._followed, html=waiting("Opening the data…"), sizing_mode="stretch_both")
        self._controls = ControlPanel(self._control_moved)
        self._grids = pn.Column(self._placeholder, sizing_mode="stretch_both", margin=0, styles={"min-height": "440px"})
        self.main = pn.Column(
            self._links, self._headline, self._grids, sizing_mode="stretch_both", margin=(8, 16, 14, 16)
        )
        self.sidebar = pn.Column(self._controls, sizing_mode="stretch_width", margin=0)

        self._playback = Playback(self._controls)
        self._fitting = Latest(self._fitted, self._show_error, paced=True)
        self._drawing = Latest(self._paint, self._show_error)
        self._making_room = Latest(self._let_go, self._show_error)
        self._document = pn.state.curdoc
        self._visited = Visited(self._crowded)
        count_kept(self._visited, user_of(self._document))
        self._current: Opened | None = None
        self._suggested: dict[Any, Any] = {}
        self._turn = self._settings_turn = 0
        self._notices: list[str] = []
        self._reminders: Sequence[str] = ()
        self._countdown = Countdown()
        self._asked_at: float | None = None
        self._remedy: Remedy | None = None

    def start_over(self, notices: Sequence[str] = (), reminders: Sequence[str] = ()) -> None:
        """Forget all that was drawn, for new data. `notices` go before a result's warnings, `reminders` after."""
        self.stop()
        self._visited.clear()
        self._current, self._suggested = None, {}
        self._notices, self._reminders = list(notices), reminders
        self._grids.objects, self.sidebar.objects = [self._placeholder], [self._controls]

    def await_data(self) -> None:
        """Clear the view while other data are opened for it."""
        self.start_over()
        self._links.html, self._placeholder.html = "", waiting("Opening the data…")
        self._headline.html = headline(QUESTIONS[self.workspace.choices.view], stage="Opening the data")
        self._reveal()

    def show(self) -> None:
        """Open the view and the section that the workspace names."""
        assert self.workspace.source is not None
        self.stop()
        name, data = self.workspace.choices.view, self.workspace.source.data
        offered = {section.title: section for section in load_view(name).sections if section.applies(data)}
        title = self.workspace.choices.sections.get(name, "")
        title = title if title in offered else next(iter(offered))
        if (name, title) not in self._visited.sections:
            self._visited.sections[name, title] = Opened(offered[title](data, self))
        self._current = self._visited.sections[name, title]
        self._links.html = section_links(list(offered), title, lesson=name != "data")
        self._headline.html = headline(QUESTIONS[name], self._current.answer, stage="Computing")
        self._placeholder.html = waiting("Computing…")
        self._reveal()
        if self._is_current(name):
            self._settings_turn = self._visited.fits[name].turn
            self._redraw()
        else:
            self._refit()

    def stop(self) -> None:
        self._fitting.cancel()
        self._drawing.cancel()
        self._playback.stop()
        self._pause_tools()
        self._asked_at = self._remedy = None

    def _pause_tools(self) -> None:
        if self._current is not None and self._current.tools is not None:
            self._current.tools.pause()

    def close(self) -> None:
        """The tab has gone, so stop its work and let go of its results without touching the page."""
        self._fitting.cancel()
        self._drawing.cancel()
        self._pause_tools()
        self._visited.clear()
        self._current = None

    def _crowded(self) -> None:
        if self._current is not None:
            self._making_room.request(lambda: iter([None]))

    def _let_go(self, _: None) -> None:
        """The hidden views will be fitted and drawn afresh at the next visit."""
        for opened in self._visited.let_go(but=self.workspace.choices.view):
            if opened.grid is not None:
                self._grids.remove(opened.grid.layout)
            if opened.widgets is not None:
                self.sidebar.remove(opened.widgets)

    def drawn(self) -> tuple[Section, Scene, Any] | None:
        """The open section with what it shows, unless that is nothing or is out of date."""
        opened = self._current
        if opened is None or opened.scene is None or opened.stale:
            return None
        return opened.section, opened.scene, opened.derived

    def results(self) -> dict[str, xr.Dataset | None]:
        """By view opened on these data: its finished result, or None where the current settings have none yet."""
        fits = self._visited.fits
        return {name: fits[name].result if self._is_current(name) else None for name in self._visited.fitted}

    def _is_current(self, view: str) -> bool:
        fit = self._visited.fits.get(view)
        return fit is not None and fit.finished and fit.given == self.workspace.choices.settings[view]

    def change(self, **values: Any) -> None:
        choices = self.workspace.choices
        declared = {setting.name for setting in load_view(choices.view).model_class.declared}
        for name, value in (self._implied(values) | values).items():
            store = (choices.settings if name in declared else choices.options)[choices.view]
            if value is None:
                store.pop(name, None)
            else:
                plain = value.item() if hasattr(value, "item") else value
                store[name] = tuple(plain) if isinstance(plain, list) else plain
        if values.keys() & SELECTION:
            share_keeping_lengths(self.workspace)
        self._notices, self._reminders, self._remedy = [], (), None
        self.workspace.announce()
        if declared & values.keys():
            self._refit()
        else:
            self._redraw()

    @property
    def can_reread(self) -> bool:
        return self.workspace.source is not None and bool(self.workspace.source.files)

    def reread(self, **options: Any) -> None:
        self.on_reread(options)

    def _implied(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """What must be set too, so that the user changes only what they meant to."""
        choices = self.workspace.choices
        if (fit := self._visited.fits.get(choices.view)) is None:
            return {}
        steps = fit.model.steps
        options = [option for section in load_view(choices.view).sections for option in section.options]
        given = {**choices.options[choices.view], **choices.settings[choices.view]}
        held = {} if fit.result is None else steps.held(changes, settings_of(fit.result))
        return held | rescaled(steps, [*steps.declared, *options], given, changes)

    def focus(self, time: Time = None, site: str | None = None) -> None:
        choices = self.workspace.choices
        choices.date = choices.date if time is None else time_text(time)
        choices.site = choices.site if site is None else site
        self.workspace.announce()
        self._redraw()

    def open(self, section: str) -> None:
        self.workspace.choices.sections[self.workspace.choices.view] = section
        self.workspace.announce()
        with pn.io.hold():
            self.show()

    def review(self, reviews: Sequence[Mapping[str, Any]]) -> None:
        self.workspace.choices.reviews = list(reviews)
        self.workspace.announce()
        self._redraw()

    def _followed(self, link: str) -> None:
        if link.startswith("section:"):
            self.open(link.removeprefix("section:"))
        elif link == "share selection":
            self.change(start=self.workspace.choices.settings[self.workspace.choices.view].get("start"))
        elif link == "whole selection":
            self.change(**dict.fromkeys(SELECTION))
        elif link.startswith("leave out:") and (drawn := self.drawn()) is not None:
            self.workspace.choices.site = None
            self.change(exclude_site=(*drawn[1].settings.exclude_site, link.removeprefix("leave out:")))
        elif link == "remedy":
            if (remedy := self._remedy) is not None and remedy.settings:
                self.change(**remedy.settings)
            elif remedy is not None:
                self._remedy = None
                self._refit()
        else:
            self._on_link(link)

    def _choose_period(self, first: float, last: float) -> None:
        """Analyse the whole steps between two coordinates of a time axis."""
        if (drawn := self.drawn()) is not None:
            axis = drawn[1].table.axis
            start, end = np.clip(np.searchsorted(coordinates(axis.starts), [first, last], "right") - 1, 0, None)
            self.change(start=time_text(axis.starts[start]), end=time_text(axis.ends[end]))

    def _control_moved(self, message: Mapping[str, Any]) -> None:
        self._turn = int(message["turn"])
        name, value = message["name"], message.get("value")
        if self._current is None:
            return
        dates = self._current.dates
        if name == "play":
            self._playback.switch(self._current.section.cards, bool(value))
            self._redraw()
        elif name == "date":
            self.focus(time=None if dates is None else dates.starts[min(max(int(value or 0), 0), len(dates) - 1)])
        elif name == "site":
            self.focus(site=str(value))
        else:
            self.change(**{name: value})

    def _refit(self) -> None:
        source, name = self.workspace.source, self.workspace.choices.view
        assert source is not None
        model = source.model(load_view(name).model_class, self.workspace.scheduler)
        given, turn = dict(self.workspace.choices.settings[name]), self._turn
        self._settings_turn, self._countdown = turn, Countdown()
        self._fitting.request(lambda: fit_stages(model, given, turn))
        if self._asked_at is None:
            self._asked_at = asked = monotonic()
            self._document.add_timeout_callback(lambda: self._dim_if_late(asked), DIM_AFTER_MILLISECONDS)

    def _dim_if_late(self, asked_at: float) -> None:
        """Dim the plots if the fit that was requested at `asked_at` has not arrived yet."""
        if self._asked_at == asked_at and self._current is not None:
            self._current.dim(True)
            self._placeholder.html = waiting("Computing…")
            self._headline.html = headline(QUESTIONS[self.workspace.choices.view], stage="Computing")

    def _fitted(self, fit: Fit) -> None:
        choices, self._asked_at = self.workspace.choices, None
        self._visited.keep(choices.view, fit)
        if fit.notices and fit.turn == self._settings_turn:
            self._notices = list(dict.fromkeys([*self._notices, *fit.notices]))
            choices.settings[choices.view] = dict(fit.given)
            self.workspace.announce()
        self._redraw()

    def _redraw(self) -> None:
        choices = self.workspace.choices
        if self._current is None or (fit := self._visited.fits.get(choices.view)) is None:
            return
        turn = self._turn if fit.turn == self._settings_turn else fit.turn
        view, section, chosen = load_view(choices.view), self._current.section, self._chosen()
        self._drawing.request(lambda: pictures(view, section, fit, turn, self._suggested, **chosen))

    def _chosen(self) -> dict[str, Any]:
        choices = self.workspace.choices
        options, reviews = dict(choices.options[choices.view]), copy.deepcopy(choices.reviews)
        return {"date": choices.date, "site": choices.site, "options": options, "reviews": reviews}

    def _paint(self, picture: Picture) -> None:
        opened, scene = self._current, picture.scene
        if opened is None or picture.section is not opened.section:
            return
        self._controls.show(**picture.panel, turn=picture.turn)
        opened.dates = None if scene is None else scene.table.axis
        self._remedy = picture.remedy
        if picture.error or scene is None:
            self._refuse(opened, picture)
            return
        attrs = scene.result.attrs
        stage, progress = ("", 1.0) if scene.finished else (attrs["stage"], attrs["progress"])
        if picture.progress is not None:
            stage, progress = picture.progress.text, picture.progress.share
            self._placeholder.html = waiting(f"{stage[:1].upper()}{stage[1:]}…")
        else:
            opened.refining = picture.more_to_come
            self._draw(opened, scene, picture.derived)
            stage = stage or ("Refining" if picture.more_to_come else "")
        opened.dim(picture.progress is not None and opened.scene is not scene)
        question, warnings = (
            QUESTIONS[self.workspace.choices.view],
            [*self._notices, *attrs["warnings"], *self._reminders],
        )
        self._headline.html = headline(
            question,
            opened.answer,
            warnings,
            stage=stage,
            progress=progress,
            left=self._countdown.left(progress),
            remedy=self._remedy,
            analysed=analysed_line(what_was_analysed(scene), selection_links(self.workspace.choices, scene)),
        )

    def _draw(self, opened: Opened, scene: Scene, derived: Any) -> None:
        section, date = opened.section, scene.table.axis.label(scene.time)
        section.redraw(scene, derived)
        opened.scene, opened.derived, opened.answer = scene, derived, section.answer(scene, derived)
        opened.arrays = Arrays(scene.result, scene.table, derived, finished=scene.finished)
        self._playback.refresh()
        if opened.grid is not None:
            opened.grid.refresh(date)
            opened.refresh_tools()
            if opened.withheld:
                opened.withheld = False
                self._reveal()
            return
        opened.grid, opened.withheld = CardGrid(section.cards, section.layout, self._choose_period), False
        opened.grid.on_size = partial(opened.offer_tools, self.workspace)
        apply_card_choices(self.workspace.choices.cards, self.workspace.choices.view, section)
        opened.grid.refresh(date)
        if widgets := section.widgets():
            opened.widgets = pn.Column(*widgets, sizing_mode="stretch_width", margin=0)
            self.sidebar.append(opened.widgets)
        self._grids.append(opened.grid.layout)
        self._reveal()

    def _reveal(self) -> None:
        for opened in self._visited.sections.values():
            for part in (opened.grid.layout if opened.grid else None, opened.widgets):
                if part is not None:
                    part.visible = opened is self._current and not opened.withheld
        self._placeholder.visible = self._current is None or self._current.grid is None or self._current.withheld

    def _refuse(self, opened: Opened, picture: Picture) -> None:
        """A bad setting leaves the last plots, faded. Data that do not suit get none."""
        if not picture.suitable:
            opened.withheld, opened.answer = True, ""
            self._playback.stop()
            self._reveal()
        result = picture.fit.result
        if picture.scene is not None or result is None:
            self._show_error(picture.error)
        elif picture.fit.finished:
            self._show_error(picture.error, result.attrs["warnings"])
        else:
            opened.dim(True)
            question, stage = QUESTIONS[self.workspace.choices.view], result.attrs["stage"]
            self._headline.html = headline(question, picture.error, stage=stage, progress=result.attrs["progress"])
            self._placeholder.html = waiting("Computing…")

    def _show_error(self, message: str, warnings: Sequence[str] = ()) -> None:
        name, source, opened = self.workspace.choices.view, self.workspace.source, self._current
        plots_stay = opened is not None and opened.grid is not None and not opened.withheld
        self._headline.html = headline(
            QUESTIONS[name],
            warnings=[*self._notices, *warnings],
            error=message,
            remedy=self._remedy if plots_stay else None,
        )
        if opened is not None:
            opened.dim(True)
        sample = load_view(name).sample
        self._placeholder.html = nothing_to_draw(
            "There is nothing to draw with these data and settings.",
            None if source and source.sample == sample else sample,
            self._remedy,
        )
