"""The tools of an enlarged card: the ends of its colour scale, a row of dates, and a pinned picture beside it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import panel as pn

from dashboard.page.components import LiveHtml, ToolBar
from dashboard.page.controls import setting_row
from dashboard.page.frames import Frame
from dashboard.page.latest import Latest
from dashboard.plots.cards import Card, TableCard, TextCard
from dashboard.plots.colours import parse_ends
from dashboard.plots.comparing import colour_key_of, share_scales, stop_sharing
from dashboard.plots.date_row import DateRow
from dashboard.plots.plot import Plot
from dashboard.state.card_choices import ROW_LENGTHS, CardChoice, card_key
from dashboard.state.workspace import Workspace
from dashboard.views.analysed import site_names
from dashboard.views.dated_maps import date_row, follows_date, moves_as_of, row_times
from dashboard.views.section import Actions, Progress, Scene, Section
from stmodels.errors import StmodelsError
from stmodels.settings import Limits

_PLOT = {"sizing_mode": "stretch_both", "margin": (0, 6, 4, 6)}


@dataclass(frozen=True)
class _Pinned:
    card: Card
    scene: Scene
    body: Any


class CardTools:
    """They last as long as `frame` is enlarged. The ends and the row are kept in the workspace; a pin is not."""

    def __init__(self, frame: Frame, section: Section, workspace: Workspace) -> None:
        self._frame, self._section, self._workspace = frame, section, workspace
        self._key = card_key(workspace.choices.view, section.title, self._position)
        self._choice = workspace.choices.cards.get(self._key, CardChoice())
        self._bar = ToolBar(self._asked, styles={"grid-area": "2 / 1 / 3 / -1"})
        self._work = Latest(self._row_drawn, self._row_failed)
        self._scene: Scene
        self._derived: Any = None
        self.refining = False
        self._pinned: _Pinned | None = None
        self._row: DateRow | None = None
        self._row_pane: Any = None
        self._row_of: tuple[Any, ...] = ()
        self._status = self._error = ""
        self._typed: tuple[str, str] | None = None
        frame.arrange(self._bar)

    def close(self) -> None:
        self.pause()
        stop_sharing(self._frame.card)
        self._frame.arrange()

    def pause(self) -> None:
        """Stop drawing a row; the next `refresh` starts it again."""
        self._work.cancel()
        self._row_of = () if self._status else self._row_of

    def refresh(self, scene: Scene, derived: Any) -> None:
        """Call it after each redraw of the section."""
        self._scene, self._derived = scene, derived
        if self._choice.dates > 1 and follows_date(self._section, self._frame.card, scene):
            self._unpin()
            self._request_row()
        elif self._row_of or self._row is not None:
            self._drop_row()
        self._show()

    def _asked(self, message: Mapping[str, Any]) -> None:
        card, choice, self._error, self._typed = self._frame.card, self._choice, "", None
        with pn.io.hold():
            try:
                match message.get("do"):
                    case "ends" if (key := colour_key_of(card)) and key.automatic is not None:
                        self._typed = (str(message.get("low"))[:40], str(message.get("high"))[:40])
                        choice, self._typed = replace(choice, ends=parse_ends(*self._typed, key.automatic)), None
                    case "automatic":
                        choice = replace(choice, ends=None)
                    case "dates" if str(message.get("dates")) in map(str, ROW_LENGTHS):
                        whole = message.get("spread", "whole" * choice.whole_period) == "whole"
                        choice = replace(choice, dates=int(message["dates"]), whole_period=whole)
                    case "pin":
                        self._pin()
                    case "unpin":
                        self._unpin()
            except StmodelsError as error:
                self._error = str(error)
            if choice != self._choice:
                self._choice = self._workspace.choices.cards[self._key] = choice
                self._workspace.announce()
                for shown in filter(None, (card, self._row, self._pinned.card if self._pinned else None)):
                    choice.apply(shown)
            self.refresh(self._scene, self._derived)

    def _pin(self) -> None:
        if self.refining or not self._scene.finished:
            raise StmodelsError("This is still a preview. Pin it when the fit has finished.")
        copy = type(self._section)(self._section.data, Actions())
        copy.redraw(self._scene, self._derived)
        card = copy.cards[self._position]
        self._choice.apply(card)
        if isinstance(card, Plot):
            card.figure.update(name=f"{card.figure.name}, pinned", subscribed_events=set())
            card.figure.toolbar.update(active_scroll=None, active_drag=None)  # it follows the live one's zoom
            body = pn.pane.Bokeh(card.figure, **_PLOT, styles={"min-height": "0"})
        else:
            assert isinstance(card, TableCard | TextCard)
            body = LiveHtml(html=card.body, sizing_mode="stretch_both", css_classes=["card-body"])
        self._pinned = _Pinned(card, self._scene, body)
        self._frame.arrange(self._bar, beside=body)

    def _unpin(self) -> None:
        if self._pinned is not None:
            self._pinned = None
            stop_sharing(self._frame.card)
            self._frame.arrange(self._bar)

    @property
    def _position(self) -> int:
        return list(self._section.cards).index(self._frame.card)

    def _request_row(self) -> None:
        scene, kind, position = self._scene, type(self._section), self._position
        times = row_times(self._section, scene, self._choice.dates, self._choice.whole_period)
        wanted = (scene.result, times, scene.options, scene.site, scene.reviews)
        if self._row_of and self._row_of[0] is wanted[0] and self._row_of[1:] == wanted[1:]:
            return
        self._row_of, self._status = wanted, "Drawing the maps…"
        self._work.cancel()
        if self._row_pane is not None:
            self._row_pane.styles = {"min-height": "0", "opacity": "0.4"}

        def stream() -> Iterator[Progress | DateRow]:
            row = yield from date_row(kind, scene, position, times)
            yield row

        if scene.finished:
            self._work.request(stream)

    def _row_drawn(self, row: Progress | DateRow) -> None:
        if isinstance(row, DateRow):
            self._choice.apply(row)
            self._row, self._status = row, ""
            self._row_pane = pn.pane.Bokeh(row.figure, **_PLOT, styles={"min-height": "0"})
            self._frame.arrange(self._bar, instead=(row, self._row_pane))
            self._show()

    def _row_failed(self, message: str) -> None:
        self._drop_row()
        self._error = message
        self._show()

    def _drop_row(self) -> None:
        self._work.cancel()
        self._row, self._row_pane, self._row_of, self._status = None, None, (), ""
        self._frame.arrange(self._bar)

    def _show(self) -> None:
        card, captions = self._frame.card, ""
        if (pinned := self._pinned) is not None:
            captions = self._captions(pinned, share_scales(pinned.card, card))
            plots = [one.figure.id for one in (card, pinned.card) if isinstance(one, Plot)]
            captions = f'<div class="captions" data-figures="{" ".join(plots)}">{captions}</div>'
        self._bar.html = (
            f'<div class="tools">{self._ends_form()}{self._dates_form()}{self._pin_buttons()}'
            f'<span role="status">{self._status}</span></div>'
            + (f'<p role="alert">{escape(self._error)}</p>' if self._error else "")
            + captions
        )

    def _ends_form(self) -> str:
        if (key := colour_key_of(self._row or self._frame.card)) is None or key.scale is None:
            return ""
        low, high = map(escape, self._typed or (f"{key.scale.low:.6g}", f"{key.scale.high:.6g}"))
        back = '<button type="button" name="automatic">Automatic</button>' if key.is_set or self._typed else ""
        return (
            f'<form name="ends"><label>Colours from <input name="low" value="{low}" aria-label="Colours from"></label>'
            f'<label>to <input name="high" value="{high}" aria-label="Colours to"></label>'
            f'<button name="set">Set</button>{back}</form>'
        )

    def _dates_form(self) -> str:
        if not follows_date(self._section, self._frame.card, self._scene):
            return ""
        lengths = {str(count): f"Row of {count}" if count > 1 else "One" for count in ROW_LENGTHS}
        near = "up to this date" if moves_as_of(self._section) else "around this date"
        spreads, spread = {"near": near, "whole": "over the period"}, "whole" if self._choice.whole_period else "near"
        return (
            f'<form name="dates"><label>Dates {_menu("dates", "Dates shown", lengths, str(self._choice.dates))}</label>'
            f"{_menu('spread', 'Which dates', spreads, spread) if self._choice.dates > 1 else ''}</form>"
        )

    def _pin_buttons(self) -> str:
        if self._row_of:
            return ""
        card = self._frame.card
        figure = card.figure.id if isinstance(card, Plot) else ""
        name, text = ("pin", "Pin to compare") if self._pinned is None else ("unpin", "Unpin")
        return f'<button type="button" name="{name}" data-place="pin" data-figure="{figure}">{text}</button>'

    def _captions(self, pinned: _Pinned, alike: bool) -> str:
        then, now = (_described(self._section, scene) for scene in (pinned.scene, self._scene))
        differing = [name for name in now if then.get(name) != now[name]]
        texts = [" · ".join(own[name] for name in differing if name in own) for own in (then, now)]
        card, live = pinned.card, self._frame.card
        if (card.title, card.note) != (live.title, live.note):
            note = card.note.replace("{date}", pinned.scene.table.axis.label(pinned.scene.time))
            texts[0] += f" ({', '.join(filter(None, (card.title, note)))})"
        warning = "" if alike else " <em>These measure different things, so each has its own scale.</em>"
        return (
            f"<p><b>Pinned</b> {escape(texts[0] or 'This picture stays as it is.')}</p>"
            f"<p><b>Now</b> {escape(texts[1] or 'The same. Move a slider to compare.')}{warning}</p>"
        )


def _described(section: Section, scene: Scene) -> dict[str, str]:
    """In words, by name, all that the user can change about a picture."""
    words = {}
    for settings, values in ((scene.model.declared, scene.settings), (section.options, scene.options)):
        for setting in (setting for setting in settings if setting.name in values):
            labels = site_names(scene.model) if setting.name == "exclude_site" else {}
            value = values[setting.name]
            value = tuple(labels.get(name, name) for name in value) if labels and value else value
            words[setting.name] = f"{setting.label}: {setting_row(setting, value, Limits(), scene.table).shown['text']}"
    if "date" in section.controls:
        words["date"] = f"Date: {scene.table.axis.label(scene.time)}"
    if not moves_as_of(section):
        words["site"] = f"Site: {scene.site_name}"
    return words


def _menu(name: str, label: str, choices: Mapping[str, str], chosen: str) -> str:
    options = (f'<option value="{key}"{" selected" * (key == chosen)}>{text}</option>' for key, text in choices.items())
    return f'<select name="{name}" aria-label="{label}">{"".join(options)}</select>'
