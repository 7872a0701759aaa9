import csv
import io

import geopandas
import numpy as np
import pandas as pd

import stmodels
from dashboard.export.downloads import card_bytes
from dashboard.export.tables import csv_bytes
from dashboard.plots.formats import formats_of
from dashboard.state.workspace import Choices, Source
from tests.keeping.driving import HOSTILE, VERSION_1, drawn, first_map


def table(content):
    return pd.read_csv(io.BytesIO(content), encoding="utf-8-sig", dtype={"site": str, "sites": str})


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers():
    texts = ["=1+1", "+A1", "-A1", "@SUM(1)", " =1", "\t1", "-2.5", 'Düren, "Stadt"\nOst']
    frame = pd.DataFrame({"=head": texts, "kind": pd.Categorical(texts), "number": np.float32(-0.1)})
    head, *rows = csv.reader(
        io.StringIO(csv_bytes(frame).decode("utf-8-sig"), newline=""), quoting=csv.QUOTE_NONNUMERIC
    )
    expected = [f"'{text}" for text in texts[:6]] + texts[6:]
    assert head == ["'=head", "kind", "number"]
    assert rows == [[text, text, -0.1] for text in expected]


def test_a_map_comes_back_in_the_coordinates_of_the_input(wards, tmp_path):
    drawing = drawn(wards.source, wards.choices, "hotspots")
    written = first_map(drawing, tmp_path / "map.gpkg")
    given = geopandas.read_file(VERSION_1 / "wards.geojson")
    then = drawing.scene.result.sel(time="2020-12-01")
    assert written.crs == given.crs == "EPSG:27700"
    assert written.geometry.normalize().geom_equals_exact(given.geometry.normalize(), 1e-3).all()
    assert (written["site"].tolist(), written["name"][7]) == (given["ward"].tolist(), HOSTILE)
    np.testing.assert_allclose(written["value"], then["relative_risk"], rtol=1e-6)
    np.testing.assert_array_equal(written[["observed", "rank"]].T, [then["observed"], then["rank"]])


def test_stations_come_back_in_degrees_and_a_bare_plane_is_not_offered_as_geojson(tmp_path):
    places = {"site": ["a", "b", "c"], "lon": [-8.0, -7.0, -6.5], "lat": [52.0, 54.0, 53.0]}
    rows = pd.DataFrame(places).merge(pd.DataFrame({"date": pd.date_range("2020-01-01", periods=3)}), how="cross")
    drawing = drawn(Source(stmodels.read(rows.assign(value=np.arange(9) / 2))), Choices(), "data")
    written = first_map(drawing, tmp_path / "map.geojson")
    np.testing.assert_allclose([written.geometry.x, written.geometry.y], [places["lon"], places["lat"]], atol=1e-7)

    planar = drawn(Source(stmodels.SiteSeries.from_arrays(np.eye(3), np.eye(3, 2))), Choices(), "data")
    assert formats_of(planar.section.cards[0]) == ("png", "svg", "csv", "gpkg")
    assert first_map(planar, tmp_path / "map.gpkg").crs is None


def test_web_mercator_comes_back_as_it_went_in(tmp_path):
    places = {"site": ["a", "b", "c"], "x": [-890_000.0, -780_000, -720_000], "y": [6_800_000.0, 7_170_000, 6_980_000]}
    rows = pd.DataFrame(places).merge(pd.DataFrame({"date": pd.date_range("2020-01-01", periods=3)}), how="cross")
    data = stmodels.read(rows.assign(value=np.arange(9) / 2), crs="EPSG:3857")
    written = first_map(drawn(Source(data), Choices(), "data"), tmp_path / "map.gpkg")
    assert written.crs == "EPSG:3857"
    np.testing.assert_allclose([written.geometry.x, written.geometry.y], [places["x"], places["y"]], atol=0.01)


def test_curves_bands_and_heat_maps_give_the_numbers_of_the_model(wards):
    drawing = drawn(wards.source, wards.choices, "smoothing")
    result = drawing.scene.result
    series = drawing.scene.model.series(result, "06")
    curves, heat = (table(card_bytes(drawing, card, "csv")) for card in drawing.section.cards[2:])
    trend, band = (curves[curves["series"] == name] for name in ("Trend", "95% band"))
    np.testing.assert_array_equal(pd.to_datetime(trend["x"]), series["time"])
    np.testing.assert_allclose(trend["y"], series["level"], rtol=1e-6)
    np.testing.assert_allclose(band[["lower", "upper"]].T, [series["lower"], series["upper"]], rtol=1e-6)
    np.testing.assert_allclose(heat.pivot(index="x", columns="site", values="value"), result["level"], rtol=1e-6)


def test_the_list_has_its_notes(wards):
    drawing = drawn(wards.source, wards.choices, "hotspots")
    first = table(card_bytes(drawing, drawing.section.cards[3], "csv")).iloc[0]
    assert (first["Mark"], first["Note"], first["sites"]) == ("follow up", "Ask the <b>lab</b>", "07")
