"""Tables and results land where they belong in other tools."""

import functools
import io
import json
import os
import stat

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

import stmodels
from dashboard.export.downloads import card_bytes
from dashboard.export.tables import WRITERS, Rows
from dashboard.state.workspace import Choices, Source
from stmodels.data.plane import Plane
from tests.keeping.driving import VERSION_1, command, drawn, first_map

CASES = (VERSION_1 / "cases.csv", "--regions", VERSION_1 / "wards.geojson")
GIVEN = geopandas.read_file(VERSION_1 / "wards.geojson")


def stations(x, y, **options):
    rows = pd.DataFrame({"site": ["a", "b", "c"], "x": x, "y": y})
    rows = rows.merge(pd.DataFrame({"date": pd.date_range("2020-01-01", periods=3)}), how="cross")
    return stmodels.read(rows.assign(value=np.arange(9) / 2), **options)


@pytest.mark.parametrize("ending", ["csv", "XLSX", "gpkg"])
def test_the_main_table_has_the_numbers_of_the_result_at_the_positions_of_the_input(ending, tmp_path):
    path = tmp_path / f"table.{ending}"
    assert command("describe", *CASES, "--table", path, "--out", tmp_path / "r.nc")[0] == 0
    if ending == "gpkg":
        rows = geopandas.read_file(path)
        assert rows.crs == GIVEN.crs
        rows = rows.assign(x=rows.centroid.x, y=rows.centroid.y)
    else:
        read = pd.read_csv if ending == "csv" else functools.partial(pd.read_excel, engine="openpyxl")
        rows = read(path, dtype={"site": str})
    values = rows.pivot(index="time", columns="site", values="value")
    np.testing.assert_allclose(values, stmodels.read_result(tmp_path / "r.nc")["value"])
    np.testing.assert_allclose(rows.groupby("site")[["x", "y"]].first(), GIVEN.centroid.get_coordinates(), atol=1e-3)


def test_a_saved_analysis_writes_its_table_and_an_unknown_ending_is_refused(tmp_path):
    assert command("run", VERSION_1 / "analysis.json", "--view", "data", "--table", tmp_path / "t.geojson")[0] == 0
    assert len(geopandas.read_file(tmp_path / "t.geojson")) > len(GIVEN)
    code, _, said = command("describe", *CASES, "--table", tmp_path / "t.doc")
    assert (code, ".csv, .xlsx" in said) == (2, True)


def test_rows_of_several_sites_or_of_none_are_written_in_every_format(wards, tmp_path):
    model = wards.source.model(stmodels.Overview)
    table = model.steps.table(model.steps.resolve({}))
    frame = pd.DataFrame({"sites": [["00", "01"], []], "cases": [7, 9]})
    (tmp_path / "t.gpkg").write_bytes(WRITERS["gpkg"](Rows.placed(frame, table)))
    rows = geopandas.read_file(tmp_path / "t.gpkg")
    assert rows["sites"].tolist() == ["00, 01", ""]
    assert rows.geometry[0].area == pytest.approx(GIVEN.area[:2].sum())
    assert rows.geometry[1] is None
    for ending in ("csv", "xlsx", "gpkg", "geojson"):
        assert all(WRITERS[ending](Rows.placed(other, table)) for other in (frame[:0], frame[["cases"]]))


def test_text_stays_text_in_a_workbook():
    texts = ["=1+1", "{=1+1}", "http://example.org", "007"]
    content = WRITERS["xlsx"](Rows(pd.DataFrame({"name": texts}), Plane()))
    cells = openpyxl.load_workbook(io.BytesIO(content)).active["A"][1:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [(text, "s", None) for text in texts]


def test_geojson_is_in_degrees_with_no_system_named_and_its_rings_run_anticlockwise(wards, tmp_path):
    written = first_map(drawn(wards.source, wards.choices, "data"), tmp_path / "map.geojson")
    assert "crs" not in json.loads((tmp_path / "map.geojson").read_text())
    np.testing.assert_allclose(written.bounds, GIVEN.to_crs(4326).bounds, atol=1e-6)
    assert shapely.is_ccw(shapely.get_exterior_ring(shapely.get_parts(written.geometry))).all()


@pytest.mark.parametrize("ending", ["geojson", "gpkg"])
def test_a_region_across_the_180th_meridian_is_cut_there(ending, tmp_path):
    plane = Plane.about([179.0, -179.0], [-17.0, -17.0])
    shapes = [shapely.box(west, -30, west + 60, 30) for west in (-90, -30, 30)]
    data = stmodels.SiteSeries.from_arrays(np.eye(3), shapes=shapes, plane=plane)
    written = first_map(drawn(Source(data), Choices(), "data"), tmp_path / f"map.{ending}")
    parts = shapely.bounds(shapely.get_parts(written.geometry))
    assert len(parts) == 4
    assert (parts[:, 2] - parts[:, 0]).max() < 1
    areas = [abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shape)[0]) for shape in written.geometry]
    np.testing.assert_allclose(areas, 3.6e9, rtol=0.01)


def test_the_table_of_a_map_has_counts_and_populations_beside_its_rates(wards):
    drawing = drawn(wards.source, wards.choices, "data")
    rows = pd.read_csv(io.BytesIO(card_bytes(drawing, drawing.section.cards[0], "csv")))
    cases = pd.read_csv(VERSION_1 / "cases.csv").query("date == '2020-12-01'")
    assert rows["cases"].tolist() == cases["cases"].tolist()
    np.testing.assert_allclose(rows["value"], 1e5 * rows["cases"] / rows["population"])


@pytest.mark.parametrize(
    ("crs", "x", "y"),
    [
        ("EPSG:4326", [179.5, -179.5, 178.0], [-17.0, -16.0, -18.0]),
        ("EPSG:4277", [-3.0, -2.5, -2.8], [54.0, 54.5, 55.0]),
        ("EPSG:27700", [330e3, 350e3, 340e3], [520e3, 530e3, 560e3]),
        ("EPSG:2263", [990e3, 1000e3, 1020e3], [200e3, 230e3, 210e3]),
        ("EPSG:3857", [-890e3, -780e3, -720e3], [6800e3, 7170e3, 6980e3]),
    ],
)
def test_netcdf_and_csv_place_the_sites(crs, x, y, tmp_path):
    data = stations(x, y, crs=crs)
    result = stmodels.Overview(data).fit()
    stmodels.write_result(result, tmp_path / "r.nc")
    stored, degrees = xr.load_dataset(tmp_path / "r.nc"), pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    assert stored.attrs["Conventions"].startswith("CF-")
    assert stored["latitude"].attrs == {"standard_name": "latitude", "units": "degrees_north"}
    np.testing.assert_allclose([stored["longitude"], stored["latitude"]], degrees.transform(x, y), atol=1e-7)
    mapping = pyproj.CRS.from_cf(stored[stored["value"].attrs["grid_mapping"]].attrs)
    mapped = pyproj.Transformer.from_crs(mapping, 4326, always_xy=True).transform(stored["x"], stored["y"])
    np.testing.assert_allclose(mapped, degrees.transform(x, y), atol=1e-4)
    if crs != "EPSG:4326":
        np.testing.assert_allclose([stored["input_x"], stored["input_y"]], [x, y], atol=0.01)
    xr.testing.assert_identical(stmodels.read_result(tmp_path / "r.nc"), result.assign_attrs(source=stored.source))

    drawing = drawn(Source(data), Choices(), "data")
    rows = pd.read_csv(io.BytesIO(card_bytes(drawing, drawing.section.cards[0], "csv")))
    np.testing.assert_allclose(rows.iloc[:, -2:].T, [x, y], atol=0.01)


def test_the_netcdf_library_never_sees_a_path(tmp_path, monkeypatch):
    opened, open_store = [], xr.backends.NetCDF4DataStore.open

    def watched(target, *rest, **named):
        opened.append(not isinstance(target, str | os.PathLike))
        return open_store(target, *rest, **named)

    monkeypatch.setattr(xr.backends.NetCDF4DataStore, "open", watched)
    (folder := tmp_path / "Müller").mkdir()
    result = stmodels.Overview(stations([0, 1, 2], [0, 2, 1], crs="km")).fit()
    stmodels.write_result(result, folder / "größe.nc")
    xr.testing.assert_equal(stmodels.read_result(folder / "größe.nc"), result)
    assert set(opened) == {True}


@pytest.mark.skipif(os.name != "posix", reason="permissions differ on Windows")
def test_a_private_file_stays_private_when_it_is_overwritten(tmp_path):
    paths = {"--out": tmp_path / "r.nc", "--table": tmp_path / "t.csv", "--save": tmp_path / "a.json"}
    for path in paths.values():
        path.touch(0o600)
    assert command("describe", *CASES, *(word for pair in paths.items() for word in pair))[0] == 0
    assert {(stat.S_IMODE(path.stat().st_mode), path.stat().st_size > 0) for path in paths.values()} == {(0o600, True)}


def test_an_output_that_is_the_input_in_other_letters_is_refused(folder):
    files = (folder / "cases.csv", "--regions", folder / "wards.geojson")
    code, _, said = command("describe", *files, "--table", folder / "CASES.csv")
    assert (code, "already in use" in said) == (2, True)
