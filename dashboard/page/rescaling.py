"""A length of time that the user gave in steps stays that length of time when the step changes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from dashboard.state.selection import SELECTION, share_selection
from dashboard.state.workspace import Workspace
from dashboard.views import load_view
from stmodels.data.time_axis import Step
from stmodels.errors import StmodelsError
from stmodels.settings import TABLE_NAMES, Setting
from stmodels.steps import Steps


def rescaled(
    steps: Steps, settings: Iterable[Setting], given: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """New values for the `given` settings in steps that `changes` leave alone. A new period may change the step too."""
    lengths = [each for each in settings if each.unit == "steps" and each.name in given.keys() - changes.keys()]
    if not lengths:
        return {}
    try:
        factor = _step(steps, given).ticks / _step(steps, {**given, **changes}).ticks
        values = {each: each.parse(given[each.name]) * factor for each in lengths if factor != 1}
    except StmodelsError:  # the fit says what is wrong
        return {}
    return {
        each.name: each.clamp(round(value) if each.kind == "int" else float(f"{value:.12g}"))
        for each, value in values.items()
    }


def share_keeping_lengths(workspace: Workspace) -> None:
    """Give every opened view the selection of the open one, and rescale the lengths of those whose step it changes."""
    source, choices = workspace.source, workspace.choices
    assert source is not None
    before = {name: dict(choices.settings[name]) for name in choices.views if name != choices.view}
    share_selection(source.data, choices, choices.views)
    for name, settings in before.items():
        now, view = choices.settings[name], load_view(name)
        if changes := {key: now.get(key) for key in SELECTION if now.get(key) != settings.get(key)}:
            steps = source.model(view.model_class, workspace.scheduler).steps
            options = [option for section in view.sections for option in section.options]
            now |= rescaled(steps, steps.declared, settings, changes)
            if given := choices.options.get(name):
                given |= rescaled(steps, options, given | settings, changes)


def _step(steps: Steps, given: Mapping[str, Any]) -> Step:
    # Folding the years shortens the suggested step.
    known = {each.name for each in steps.declared} & {*TABLE_NAMES, "seasonal"}
    controls = steps.controls({name: value for name, value in given.items() if name in known})
    return Step.parse(next(control.value for control in controls if control.setting.name == "step"))
