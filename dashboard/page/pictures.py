"""The work behind one redraw. It runs on worker threads, from plain values, and touches nothing in the page."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from dashboard.page.controls import Row, date_row, panel_state, setting_row, site_row
from dashboard.page.latest import explain
from dashboard.views.analysed import site_names
from dashboard.views.section import Offer, Progress, Scene, Section, View
from dashboard.views.staging import derivations, stage_scene
from stmodels.errors import Remedy, SettingError, ThinDataError
from stmodels.model import Model
from stmodels.results import is_finished, is_suitable, remedy_of
from stmodels.running.turns import note_progress
from stmodels.settings import TABLE_NAMES
from stmodels.steps import Control


@dataclass(frozen=True)
class Fit:
    """One stage of a fit, or the reason why there is none.

    `given` is what the user set, less what had to be corrected; `notices` says what that was. `suitable` is false
    where the data, not a setting, stand in the way.
    """

    model: Model
    given: Mapping[str, Any]
    controls: Sequence[Control]
    turn: int
    notices: Sequence[str] = ()
    result: xr.Dataset | None = None
    error: str = ""
    remedy: Remedy | None = None
    suitable: bool = True

    @property
    def finished(self) -> bool:
        return self.result is not None and is_finished(self.result)


@dataclass(frozen=True)
class Picture:
    """What to put on the page. With `progress` or `error` the cards stay as they are; unless `suitable`, they go."""

    section: Section
    fit: Fit
    turn: int
    panel: Mapping[str, Any] = field(default_factory=dict)
    scene: Scene | None = None
    derived: Any = None
    progress: Progress | None = None
    error: str = ""
    more_to_come: bool = False
    remedy: Remedy | None = None
    suitable: bool = True


def fit_stages(model: Model, given: Mapping[str, Any], turn: int) -> Iterator[Fit]:
    note_progress(0)
    usable, notices = _readable(model, given)
    controls: list[Control] = []
    try:
        for control in model.steps.controls(usable, clamp=True):
            controls.append(control)
            name, label = control.setting.name, control.setting.label
            if control.setting.kind in ("int", "float") and usable.get(name) not in (None, control.value):
                notices.append(f"{label} cannot be {usable[name]:g} for these data, so it is {control.value:g}.")
                usable[name] = control.value
        for result in model.stages(**usable):
            note_progress(result.attrs["progress"])
            yield Fit(
                model, usable, controls, turn, notices, result, remedy=remedy_of(result), suitable=is_suitable(result)
            )
    except Exception as error:
        yield Fit(model, usable, controls, turn, notices, **_refusal(error))


def _refusal(error: Exception) -> dict[str, Any]:
    remedy = getattr(error, "remedy", None)
    return {"error": explain(error), "remedy": remedy, "suitable": not isinstance(error, ThinDataError)}


def _readable(model: Model, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    declared = {setting.name: setting for setting in model.declared}
    usable, notices = {}, []
    for name, value in given.items():
        try:
            model.steps.refuse_unknown([name])
            usable[name] = declared[name].parse(value)
        except SettingError as error:
            notices.append(f"{error} It is ignored.")
    return usable, notices


def pictures(
    view: View, section: Section, fit: Fit, turn: int, suggested: dict[Any, Any], **chosen: Any
) -> Iterator[Picture]:
    """`chosen` holds the date, site, options and reviews. `suggested` remembers defaults that were since overridden."""
    if fit.result is None or not fit.suitable:
        error = fit.error if fit.result is None else fit.result.attrs["summary"]
        rows = _setting_rows(fit, None, {}, suggested)
        # Show the controls that could put it right, wherever they usually are.
        panel = panel_state(rows, list(dict.fromkeys([*section.controls, *fit.given, "step"])))
        yield Picture(section, fit, turn, panel, error=error, remedy=fit.remedy, suitable=fit.suitable)
        return
    scene, offers = stage_scene(view, section, fit.model, fit.result, **chosen)
    hints = section.hints(scene)
    rows = _setting_rows(fit, scene, hints, suggested)
    for option in section.options:
        if (offer := offers.get(option.name, Offer())).applies:
            default = option.default if offer.default is None else offer.default
            details = {"suggested": default, "hint": hints.get(option.name), "labels": offer.labels}
            edited = option.name in chosen["options"] and option.kind in ("int", "float")
            rows.insert(
                0, setting_row(option, scene.options[option.name], offer.limits, scene.table, edited=edited, **details)
            )
    if "date" in section.controls and not fit.model.data.timeless:
        rows.append(date_row(scene.table.axis, scene.time, section.plays))
    if "site" in section.controls:
        rows.append(site_row(scene.table, scene.site))
    # An as-of date leaves out all later data, so once it is set its control is a main one.
    main = dict.fromkeys([*section.controls, *({"as_of"} & fit.given.keys())])
    picture = Picture(section, fit, turn, panel_state(rows, list(main)), scene, remedy=fit.remedy)
    if section.slow:
        waiting = (
            Progress("Computing") if fit.finished else Progress(fit.result.attrs["stage"], fit.result.attrs["progress"])
        )
        yield replace(picture, progress=waiting)
        if not fit.finished:
            return
    try:
        last, takes_a_while = picture, section.takes_a_while(scene)
        for derived in derivations(section, scene):
            if isinstance(derived, Progress):
                yield replace(picture, progress=derived)
            else:
                last = replace(picture, derived=derived)
                yield replace(last, more_to_come=takes_a_while)
        if takes_a_while:
            yield last
    except Exception as error:
        yield replace(picture, **_refusal(error))


def _setting_rows(fit: Fit, scene: Scene | None, hints: Mapping[str, Any], suggested: dict[Any, Any]) -> list[Row]:
    used = {} if scene is None else scene.settings
    table = None if scene is None else scene.table
    recommended = fit.model.data.recommended_for(fit.model.name)
    rows, earlier = [], ()
    for control in fit.controls:
        setting = control.setting
        value, edited = used.get(setting.name, control.value), setting.name in fit.given
        if not fit.finished and setting.kind in ("int", "float") and control.value is not None:
            value = control.value  # a preview may use a smaller value, which must not move the slider
        # A suggestion holds only for the values of the settings declared before it.
        if not edited:
            suggested[fit.model.name, setting.name] = (earlier, value)
        context, default = suggested.get((fit.model.name, setting.name), (None, None))
        if context != earlier:
            default = setting.parse(recommended.get(setting.name, setting.default))
        earlier += (control.value,)  # type: ignore[assignment]
        if control.applies or edited:
            rows.append(
                setting_row(
                    setting,
                    value,
                    control.limits,
                    table,
                    edited=edited,
                    suggested=default,
                    hint=hints.get(setting.name),
                    labels=site_names(fit.model) if setting.name == "exclude_site" else None,
                )
            )
    return sorted(rows, key=lambda row: row.name in TABLE_NAMES)
