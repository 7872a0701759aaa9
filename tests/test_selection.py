"""One selection for all views, and places named by towns."""

import numpy as np
import pytest

import stmodels
from dashboard.page.rescaling import share_keeping_lengths
from dashboard.state.selection import open_view, share_selection, views_that_differ
from dashboard.state.workspace import Choices, Workspace, sample_source
from stmodels.data.plane import Plane
from stmodels.data.tabulation import tabulate
from stmodels.data.time_axis import Step
from stmodels.data.towns import places_by_town


def test_saved_differences_stay_until_the_selection_is_shared_and_cells_stay_with_their_view():
    data, choices = stmodels.load_sample("meningococcal"), Choices("hotspots")
    choices.settings["hotspots"] = {"start": "2004", "step": "year", "exclude_site": ("05313",)}
    choices.settings["fpca"] = {"end": "2006", "cell_size": 50, "exclude_site": ("E03N05",)}
    open_view(data, choices, "fpca")
    open_view(data, choices, "smoothing")
    assert choices.settings["smoothing"] == {"end": "2006"}
    open_view(data, choices, "hotspots")
    assert views_that_differ(data, choices) == ["smoothing", "fpca"]
    share_selection(data, choices, choices.views)
    assert views_that_differ(data, choices) == []
    assert choices.settings["fpca"] == {"start": "2004", "cell_size": 50, "exclude_site": ("05313", "E03N05")}


def test_a_region_left_out_takes_all_its_cases_out_of_the_cells():
    data = stmodels.load_sample("meningococcal")
    in_aachen = tabulate(data, step="year", exclude_site=["05313"]).cell_of_row < 0
    cells = tabulate(data, step="year", cell_size=20, exclude_site=["05313"])
    assert in_aachen.any() and (cells.cell_of_row[in_aachen] < 0).all()
    assert cells.values.sum() > 0.8 * data.total


def test_a_position_is_told_by_the_nearest_town():
    plane = Plane.about(np.array([-3.0]), np.array([54.0]))
    # Penrith is at 54.666° N, 2.758° W; a tenth of a degree north is 11 km.
    xy = plane.project([[-2.758, 54.766], [-2.758, 54.666], [-30.0, 54.0]])
    assert places_by_town(plane, xy) == ["11 km north of Penrith", "Penrith", ""]
    assert places_by_town(Plane(), xy) == [""] * 3


def test_durations_have_no_false_precision():
    assert [Step.parse("week").describe(steps) for steps in (7.97, 2.5, 104)] == ["8 weeks", "2.5 weeks", "104 weeks"]


def test_a_bandwidth_keeps_its_length_when_the_period_chosen_elsewhere_changes_the_step():
    workspace = Workspace(sample_source("salmonella_newport"), Choices("hotspots"))
    settings, steps = workspace.choices.settings, workspace.source.model(stmodels.Smoothing).steps

    def step_and_days():
        values = {control.setting.name: control.value for control in steps.controls(settings["smoothing"])}
        return values["step"], values["time_bandwidth"] * Step.parse(values["step"]).ticks / 86_400

    settings["smoothing"]["time_bandwidth"] = 3.0
    before = step_and_days()
    settings["hotspots"] |= {"start": "2005-01-01", "end": "2005-12-31"}
    share_keeping_lengths(workspace)
    after = step_and_days()
    assert after[0] != before[0] and after[1] == pytest.approx(before[1])
    settings["hotspots"].clear()
    share_keeping_lengths(workspace)
    assert settings["smoothing"] == {"time_bandwidth": pytest.approx(3)}
