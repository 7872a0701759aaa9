"""What the shared plots hand to Bokeh."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely

from dashboard.export.report.markup import _shortened
from dashboard.plots.axes import coordinates
from dashboard.plots.cards import TableCard
from dashboard.plots.colours import Scale
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import SiteTimeMap
from dashboard.plots.maps import SiteMap
from stmodels import SiteSeries
from stmodels.data.tabulation import tabulate

XY = np.array([[0.0, 0.0], [10.0, 0.0], [0.0, 10.0]])
DAYS = np.arange("2021-01-20", "2021-04-11", dtype="datetime64[D]")
READINGS = np.random.default_rng(0).random((DAYS.size, 3))
STATIONS = SiteSeries.from_arrays(READINGS, XY, times=DAYS)


def colour_bar_labels(values, scale, card=None):
    card = card or SiteMap("Map")
    with card.redrawing():
        card.show(tabulate(STATIONS), np.array(values), scale)
    return list(card.figure.right[0].major_label_overrides.values())


@pytest.mark.parametrize(
    ("values", "scale", "labels"),
    [
        ([0, 4, np.nan], Scale(0, 4), ["0", "1", "2", "3", "4"]),
        ([0, 1, 9], Scale(0, 4), ["0", "1", "2", "3", "≥4"]),
        ([-9, 0, 1], Scale(-4.5, 4.5, "diverging"), ["≤−4.5", "−2", "0", "2", "4"]),
        ([0, 1, 5], Scale(1 / 4, 4, "ratio"), ["≤1/4", "1/2", "1", "2", "≥4"]),
    ],
)
def test_a_colour_bar_marks_each_end_that_values_pass(values, scale, labels):
    assert colour_bar_labels(values, scale) == labels


def test_the_mark_stays_until_the_scale_changes():
    card = SiteMap("Map")
    colour_bar_labels([0, 1, 9], Scale(0, 4), card)
    assert colour_bar_labels([0, 1, 2], Scale(0, 4), card)[-1] == "≥4"
    assert colour_bar_labels([0, 1, 2], Scale(0, 5), card)[-1] == "5"


def test_a_map_changes_from_points_to_shapes():
    regions = SiteSeries.from_arrays(READINGS, shapes=shapely.buffer(shapely.points(XY + 50), 2), times=DAYS)
    card, glyphs = SiteMap("Map"), []
    for data in (STATIONS, regions):
        with card.redrawing():
            card.show(tabulate(data), READINGS[0], Scale(0, 1))
        glyphs += [type(part.glyph).__name__ for part in card.figure.renderers if part.data_source.name == "values"]
    assert glyphs == ["Scatter", "MultiPolygons"]


def test_a_heat_map_draws_a_first_and_last_month_whole():
    card, table = SiteTimeMap("Heat", dated=True), tabulate(STATIONS, step="month")
    with card.redrawing():
        card.show_table(table, table.values, Scale(0, 1))
    image = card.layers["image"].source.data
    months = coordinates(np.array(["2021-01-01", "2021-05-01"], dtype="datetime64[s]"))
    np.testing.assert_allclose([image["x"][0], image["x"][0] + image["dw"][0]], months, atol=1)


def test_a_remark_goes_under_its_row_and_stays_with_it_in_a_shortened_table():
    card = TableCard("List", remarks=("Mark", "Note"))
    card.show(pd.DataFrame({"Place": ["A", "B", "C"], "Mark": ["seen", "", ""], "Note": ["<b>", "why", "last"]}))
    cells = re.findall(r"<t[hd](?: [^>]*)?>(.*?)</t[hd]>", _shortened(card.body, 3, 2))
    assert cells == ["Place", "A", "seen: &lt;b&gt;", "B", "why"]


def test_a_message_stands_in_for_the_axes_while_it_is_given():
    card, shown = Curves("Curve"), []
    for text in ("Too few sites.", ""):
        with card.redrawing():
            card.message(text)
        shown.append((card.layers["message"].renderer.visible, card.figure.xaxis[0].visible))
    assert shown == [(True, False), (False, True)]


def test_a_scale_reaches_the_peak_of_one_short_epidemic_but_not_one_mistyped_value():
    table = np.random.default_rng(0).random((2_000, 50))
    table[7, 3] = 900
    assert Scale.of(table, "heat").high == 1
    table[7, 3], table[1_000] = 0, np.linspace(20, 40, 50)
    assert 37 <= Scale.of(table, "heat").high <= 40
