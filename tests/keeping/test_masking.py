import copy
import functools
import io
import re

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import stmodels
from dashboard.export.downloads import card_bytes
from dashboard.export.masking import UnmaskableError, mask_of
from dashboard.state.workspace import Choices, Source
from dashboard.views import TITLES, load_view
from tests.keeping.driving import VERSION_1, command, drawn, embedded, figures, first_map, prose, report

COUNTS = pd.read_csv(VERSION_1 / "cases.csv").pivot(index="date", columns="ward", values="cases").to_numpy()
SMALL = COUNTS < 5
ITS_MONTH = 20
below_five = functools.partial(mask_of, 5)


@pytest.fixture(scope="module")
def at_hamlet(wards):
    choices = copy.deepcopy(wards.choices)
    choices.date, choices.site, choices.settings["fpca"] = "2021-09-01", "24", {"components": 1, "step": "month"}
    return choices


@pytest.fixture(scope="module")
def pages(wards, at_hamlet):
    return {mask: report(wards.source, at_hamlet, ["hotspots", "smoothing", "fpca"], mask) for mask in (None, 5)}


def by_name(page):
    return dict(embedded(page))


def test_no_small_count_is_in_the_data_of_any_plot(pages):
    plain, masked = by_name(pages[None]), by_name(pages[5])
    for figure in ("Map", "Observed"):
        before, after = (one[figure]["values"]["value"] for one in (plain, masked))
        assert np.isfinite(before).all()
        np.testing.assert_array_equal(after, np.where(SMALL[ITS_MONTH], np.nan, before))
    np.testing.assert_array_equal(np.isnan(masked["Site × time"]["image"]["image"][0]), SMALL.T)
    assert plain["Over time"]["observed"]["y"][ITS_MONTH] == 4
    for name, layers in embedded(pages[5]):
        for key in {"observed", "site", "alone"} & set(layers):
            assert np.isnan(layers[key]["y"]).all(), (name, key)


def test_a_small_hot_spot_keeps_its_place_but_not_its_numbers(pages):
    def cells(page):
        row = max(re.findall(r"<td>Hamlet</td>(.*?)</tr>", page), key=len)
        return re.findall(r"<td[^>]*>(.*?)</td>", row)[2:7]

    assert cells(pages[None])[0] == "4"
    assert cells(pages[5]) == ["<i>masked</i>"] * 5
    assert "Counts below 5 are masked" in pages[5]
    for mask, said in ((None, True), (5, False)):
        assert bool(re.search(r"Hamlet[^.<]*\b4 (cases|against)", prose(pages[mask]))) == said


def test_the_command_masks_its_sentence_its_json_and_its_file(tmp_path):
    run = ("hotspots", VERSION_1 / "cases.csv", "--regions", VERSION_1 / "wards.geojson", "--start", "2021-06")
    run += ("--step", "month", "--no-clumps", "--replicates", 99)
    assert "with 4 cases against" in figures(*run)["summary"]
    masked = figures(*run, "--mask", 5, "--out", tmp_path / "r.nc")
    first, result = masked["hotspots"][0], xr.load_dataset(tmp_path / "r.nc")
    assert "with fewer than 5 cases (p" in masked["summary"]
    assert result.attrs["summary"] == masked["summary"]
    assert [first[key] for key in ("observed", "expected", "ratio", "excess", "log_likelihood_ratio")] == [None] * 5
    np.testing.assert_array_equal(result["observed"], np.where(SMALL, np.nan, COUNTS)[17:])
    assert np.isnan(result["ratio"].values[SMALL[17:]]).all()
    assert np.isnan(result[["cluster_observed", "cluster_excess"]].isel(cluster=0).to_dataarray()).all()
    assert command(*run, "--mask", 5, "--save", tmp_path / "all.zip")[0] == 2


def test_downloads_are_masked_too(wards, at_hamlet, tmp_path):
    drawing = drawn(wards.source, at_hamlet, "hotspots", mask=below_five)
    places = first_map(drawing, tmp_path / "map.gpkg")
    np.testing.assert_array_equal(places["observed"].isna(), SMALL[ITS_MONTH])
    rows = pd.read_csv(io.BytesIO(card_bytes(drawing, drawing.section.cards[3], "csv"))).set_index("Place")
    assert rows.loc["Hamlet", ["Observed", "O/E", "Excess", "log_likelihood_ratio"]].isna().all()


def test_a_trend_that_hardly_smooths_is_masked_like_the_data(wards):
    model = wards.source.model(stmodels.Smoothing)
    narrow = model.fit(step="month", time_bandwidth=1.5, space_bandwidth=11)
    assert np.isnan(below_five(model, narrow).result["level"].values[SMALL]).all()
    wide = model.fit(step="month", time_bandwidth=8, space_bandwidth=30)
    assert below_five(model, wide).result["level"].notnull().all()


def test_a_total_that_would_tell_of_its_masked_counts_is_masked():
    counts = [[9, 8, 7], [9, 8, 3], [9, 2, 3], [1, 0, 2], [9, 1, 2], [9, 4, 4]]
    model = stmodels.Overview(stmodels.SiteSeries.from_arrays(counts, np.eye(3, 2), is_count=True))
    assert below_five(model, model.fit()).result["overall"].isnull().values.tolist() == [
        False,
        True,
        False,
        True,
        True,
        True,
    ]


def test_case_positions_stay_out_even_as_the_corners_of_a_window():
    rng = np.random.default_rng(0)
    xy = rng.uniform(3, 97, (300, 2))
    source = Source(
        stmodels.Events.from_arrays(xy, rng.integers(0, 4, 300), window=shapely.multipoints(xy).convex_hull)
    )
    choices = Choices("data")
    choices.settings["data"] = {"cell_size": 20.0}

    def nearest_to_a_case(mask):
        layers = by_name(report(source, choices, [], mask))["Map"]
        shapes = [
            shapely.from_wkt(text) if text.startswith("M") else shapely.box(*map(float, text.split()))
            for text in layers["values"]["shape"]
        ]
        corners = shapely.get_coordinates(shapes)
        points = np.vstack([corners, np.c_[layers["window"]["x"], layers["window"]["y"]]])
        return np.nanmin(np.linalg.norm(points[:, None] - xy, axis=2))

    assert nearest_to_a_case(None) < 1e-3 < nearest_to_a_case(5)
    with pytest.raises(UnmaskableError):
        drawn(source, choices, "data", "Positions", below_five)


def test_the_sections_that_may_be_masked_exist_and_the_others_are_withheld(wards):
    for view in TITLES:
        titles = load_view(view).mask.sections
        titles = () if isinstance(titles, property) else titles
        assert set(titles) <= {section.title for section in load_view(view).sections}
    with pytest.raises(UnmaskableError):
        drawn(wards.source, wards.choices, "hotspots", "Check", below_five)


def test_spectra_and_ranges_of_counts_are_drawn_under_a_mask():
    data, _ = stmodels.simulate_spectral(kind="areal", sites=25, times=256, mean_count=8)
    choices = Choices()
    choices.settings["matern"] = {"alpha_order": 0, "nu_order": 0, "end": str(data.step.shift(data.start, 11))}
    text = prose(report(Source(data), choices, ["spectral", "matern"], 5))
    assert "Qadir" in text
    assert "Mosammam" in text
    assert "is left out" not in text
