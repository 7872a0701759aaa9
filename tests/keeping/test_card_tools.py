"""Rows of dates, the ends of colour scales, and the scales of a pinned picture."""

import copy

import numpy as np
import pytest

from dashboard.export.jobs import Jobs
from dashboard.plots.colours import ColourKey, Scale, parse_ends
from dashboard.plots.comparing import share_scales, stop_sharing
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import HeatMap
from dashboard.state.card_choices import CardChoice, card_key
from dashboard.state.saved_analysis import choices_as_json, choices_from_json
from dashboard.state.workspace import Choices, sample_source
from dashboard.views.dated_maps import date_row, follows_date, row_times
from stmodels.errors import InputError, SettingError
from tests.keeping.driving import drawn, embedded, finish, report

RATIO = Scale(1 / 4, 4, "ratio", "Risk")


def columns(row, name):
    return row.figure.select_one({"name": name}).data


def row_of(drawing, position, times):
    return finish(date_row(type(drawing.section), drawing.scene, position, times))


@pytest.mark.parametrize(
    ("low", "high", "said"),
    [
        ("4", "2", "must be below"),
        ("2", "2", "must be below"),
        ("0", "2", "logarithmic"),
        ("-1", "2", "logarithmic"),
        ("0,5", "2", "low end must be a number"),
        ("", "2", "low end must be a number"),
        ("1", "nan", "high end must be a number"),
        ("1", "1/0", "high end must be a number"),
        ("1", "1e99", "high end must be a number"),
        ("1", "1.0000001", "too close"),
    ],
)
def test_bad_ends_are_explained(low, high, said):
    with pytest.raises(SettingError, match=said):
        parse_ends(low, high, RATIO)


def test_ends_outlast_redraws_keep_the_neutral_colour_and_hold_only_for_their_measure():
    key = ColourKey()
    key.use(RATIO, (-1, 5))
    neutral = key.mapper.palette[127]
    key.set_ends(parse_ends("1/2", "8", RATIO))
    key.use(Scale(1 / 2, 2, "ratio", "Risk"), (-1, 5))
    assert (key.mapper.low, key.mapper.high) == (-1, 3)
    assert key.mapper.palette[round(254 / 4)] == neutral
    assert list(key.bar.major_label_overrides.values()) == ["1/2", "1", "2", "4", "≥8"]
    key.set_ends(parse_ends("0.8", "1.3", RATIO))
    labels = key.bar.major_label_overrides
    assert (labels[key.mapper.low], labels[key.mapper.high]) == ("≤0.8", "≥1.3")
    key.use(Scale(0, 1, "heat", "Probability"), (0, 1))
    assert (key.mapper.low, key.mapper.high) == (0, 1)
    key.use(RATIO, (0, 1))
    key.set_ends(None)
    assert (key.mapper.low, key.mapper.high, key.mapper.palette[127]) == (-2, 2, neutral)


def test_two_pictures_share_their_colours_and_axes_unless_they_measure_different_things():
    one, other = HeatMap("One"), HeatMap("Other")
    one.show(np.eye(2), [0, 2], [0, 2], Scale(0, 5))
    other.show(np.eye(2), [1, 4], [-1, 1], Scale(-2, 3))
    assert share_scales(one, other)
    for plot in (one, other):
        assert plot.colour_key.scale == Scale(-2, 5)
        corners = plot.layers["shared range"].source.data
        assert (min(corners["x"]), max(corners["x"]), min(corners["y"]), max(corners["y"])) == (0, 4, -1, 2)
    stop_sharing(one)
    assert one.colour_key.scale == Scale(0, 5) and not one.layers["shared range"].renderer.visible
    other.show(np.eye(2), [1, 4], [-1, 1], Scale(-2, 3, label="Logarithm"))
    assert not share_scales(one, other) and one.colour_key.scale == Scale(0, 5)
    assert not share_scales(Curves("One", y_label="cases"), Curves("Other", y_label="rate"))


def test_a_row_shows_each_dates_own_values_on_one_scale(wards):
    drawing = drawn(wards.source, wards.choices, "hotspots")
    scene, steps = drawing.scene, len(drawing.scene.table.axis)
    assert [follows_date(drawing.section, card, scene) for card in drawing.section.cards] == [True, True, False, False]
    times = row_times(drawing.section, scene, 3, whole_period=True)
    assert (times[0], times[-1]) == (0, steps - 1) and scene.time in row_times(
        drawing.section, scene, 4, whole_period=False
    )
    assert row_times(drawing.section, scene, steps + 5, whole_period=False) == list(range(steps))
    row = row_of(drawing, 0, times)
    assert row.labels == [scene.table.axis.label(time) for time in times]
    risks = scene.result["relative_risk"].values[times].ravel()
    np.testing.assert_allclose(2 ** columns(row, "values")["value"], risks, rtol=1e-5)
    assert len(columns(row, "doubt")["x"]) == risks.size
    assert row.figure.right == [row.colour_key.bar]


def test_a_row_leaves_out_a_date_on_which_the_card_shows_another_measure(wards):
    row = row_of(drawn(wards.source, Choices(), "hotspots", "Check"), 0, [0, 12, 23])
    assert (row.labels, row.note) == (["Jan 2020", "Jan 2021"], "no map on 1 other date")


def test_a_row_of_surfaces_is_the_right_way_up():
    drawing = drawn(sample_source("irish_wind"), Choices(), "predict", "Map")
    row = row_of(drawing, 0, [drawing.scene.time, 0])
    live = drawing.section.cards[0].layers["surface"].source.data["image"][0]
    np.testing.assert_array_equal(columns(row, "surface 0")["image"][0], live)
    assert not np.array_equal(columns(row, "surface 1")["image"][0], live, equal_nan=True)


def test_a_monitors_row_is_what_was_known_on_each_date(wards):
    def as_of(date):
        return drawn(wards.source, Choices(settings={"monitor": {"as_of": date}}), "monitor")

    late, early = as_of("2020-11-30"), as_of("2020-10-31")
    row = row_of(late, 3, row_times(late.section, late.scene, 2, whole_period=False))
    maps = [drawing.section.map for drawing in (early, late)]
    assert [label.replace("\n", " ") for label in row.labels] == [one.note for one in maps]
    shown = np.concatenate([one.layers["values"].source.data["value"] for one in maps])
    np.testing.assert_array_equal(columns(row, "values")["value"], shown)


def test_a_masked_report_and_download_keep_the_row_and_its_ends_and_show_no_small_count(wards):
    drawing, choices = drawn(wards.source, wards.choices, "data"), copy.deepcopy(wards.choices)
    scale, counts = drawing.section.map.colour_key.scale, drawing.scene.table.values
    choices.view, choices.cards[card_key("data", "Overview", 0)] = (
        "data",
        CardChoice(parse_ends("1", "777", scale), 4, True),
    )
    assert choices_from_json(choices_as_json(choices)).cards == choices.cards
    times = row_times(drawing.section, drawing.scene, 4, whole_period=True)
    least = int(np.median(counts[times])) + 1
    small = counts[times].ravel() < least
    assert small.any() and not small.all()

    shown = (drawing.section, drawing.scene, drawing.section.derive(drawing.scene))
    *_, reply = Jobs(wards.source, choices, {}, least).card(shown, 0, {"format": "svg", "row": True})
    for page in (
        report(wards.source, choices, ["data"], least),
        f'<script type="application/json">{reply["json"]}</script>',
    ):
        layers = dict(embedded(page))["Map by date"]
        hidden = np.isnan(layers["values"]["value"])
        assert hidden[small].all() and not hidden.all()
        assert len(layers["masked"]["name"]) == hidden.sum()
        assert "lilac is masked" in page and '"high":777.0' in page


@pytest.mark.parametrize(
    "entry", [3, {"dates": 500}, {"ends": {"low": 1}}, {"ends": {"low": 2, "high": 1, "kind": "heat", "label": ""}}]
)
def test_damaged_card_choices_are_refused(entry):
    with pytest.raises(InputError, match="'cards' is damaged"):
        choices_from_json({"view": "data", "cards": {"data/Overview/0": entry}})
