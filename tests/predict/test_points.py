"""Points as users type and save them, the command, and the files that it writes."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import stmodels
from dashboard.cli import main
from dashboard.page.pictures import fit_stages
from stmodels.errors import InputError, SettingError
from stmodels.predict.points import read_points, with_point

UTM = pyproj.Transformer.from_crs(4326, 25832, always_xy=True)


def truth(lon, lat, altitude=0.0):
    return 20 + 4 * (lon - 9) + 2 * (lat - 51) - altitude / 100


def readings(projected=False):
    random = np.random.default_rng(0)
    lon, lat = (np.tile(axis.ravel(), 12) for axis in np.meshgrid(np.linspace(8, 11, 6), np.linspace(50, 52, 5)))
    altitude = np.tile(random.integers(0, 200, 30), 12)
    position = dict(zip("xy", UTM.transform(lon, lat), strict=True)) if projected else {"lon": lon, "lat": lat}
    dates = np.repeat(pd.date_range("2021-03-01", periods=12), 30)
    values = truth(lon, lat, altitude) + random.normal(0, 0.05, 360)
    ids = np.tile([f"S{number}" for number in range(30)], 12)
    return pd.DataFrame({"station": ids, **position, "altitude": altitude, "date": dates, "value": values}).drop(
        [40, 41]
    )


@pytest.fixture(scope="module")
def model():
    return stmodels.Predict(stmodels.read(readings(), covariate_columns="altitude"))


def parsed(model, at, **settings):
    points = model.steps.points(model.steps.resolve({"at": at, **settings}))
    return dict(zip(points.ids, model.data.plane.unproject(points.xy).round(5).tolist(), strict=True)), points


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("9.5, 51", {"point 1": [9.5, 51]}),
        ("9.5 51", {"point 1": [9.5, 51]}),
        ('home,9.5,51; "Kassel, Mitte", 9.4, 51.3;', {"home": [9.5, 51], "Kassel, Mitte": [9.4, 51.3]}),
        ("007\t9.5\t51\n8\t10\t50.5", {"007": [9.5, 51], "8": [10, 50.5]}),
    ],
)
def test_typed_points(model, typed, expected):
    assert parsed(model, typed)[0] == expected


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("51, 9.5", "seem to be swapped"),
        ("535000, 5650000", "longitude and then latitude"),
        ("9,5; 51,2", "far outside"),
        ("9,5, 51,2", "not a point"),
        ("abc, def", "not a point"),
        ("abc", "not a list of points"),
        (";", "not a list of points"),
        ("1e999, 51", "far outside"),
        ("a, 9, 51; a, 10, 51", "Two points are called 'a'"),
    ],
)
def test_bad_points_are_refused_with_the_cause(model, typed, message):
    with pytest.raises(SettingError, match=message):
        model.stages(at=typed).__next__()


def test_far_points_are_flagged_and_a_missing_covariate_is_named(model):
    result = model.fit(
        at="in, 9.5, 51, 100; far, 12.5, 51, 100; high, 9.5, 51, 900; out, 30, 51", covariates="altitude"
    )
    assert [flag.split()[:1] for flag in result["point_flag"].values] == [[], ["far"], ["beyond"], ["outside"]]
    assert np.isnan(result["point_prediction"][:, 3]).all() and len(result.attrs["warnings"]) >= 3
    np.testing.assert_allclose(result["point_prediction"][:, 0], truth(9.5, 51, 100), atol=0.1)
    with pytest.raises(SettingError, match="No usable altitude is known at b"):
        model.fit(at="a, 9.5, 51, 100; b, 9.6, 51", covariates="altitude")


def test_a_file_as_users_save_it(model, tmp_path):
    path = tmp_path / "Adressen, neu.csv"
    path.write_bytes(
        'Name;Breite;Länge;ALTITUDE;Telefon\n"Müller; A";51,25;9,5;120,5;555\n007;50,5;10;;556\n'.encode("cp1252")
    )
    text = model.steps.read_files({"at": str(path)})["at"]
    assert parsed(model, text)[0] == parsed(model, path)[0] == {"Müller; A": [9.5, 51.25], "007": [10, 50.5]}
    assert "120.5" in text and "555" not in text
    clicked = with_point(text, model.data.plane.project([[9, 51]])[0], model.steps.table(model.steps.resolve({})))
    assert parsed(model, clicked)[0]["point 1"] == [9, 51]
    layer = geopandas.GeoDataFrame({"id": ["a"]}, geometry=geopandas.points_from_xy([9.5], [51]), crs=4326).to_crs(
        25832
    )
    assert parsed(model, layer)[0] == {"a": [9.5, 51]}
    with pytest.raises(InputError, match="not in the data's coordinates"):
        read_points(pd.DataFrame({"id": ["a"], "x": [535_000], "y": [5_650_000]}), model.data)
    with pytest.raises(InputError, match="has no positions"):
        read_points(pd.DataFrame({"id": ["a"], "street": ["High St"]}), model.data)


def test_the_page_opens_no_file_that_a_setting_names(model, tmp_path, monkeypatch):
    path = tmp_path / "points.csv"
    path.write_text("id,lon,lat\nprivate,9.5,51\n")
    assert model.fit(at=str(path))["point"].item() == "private"
    monkeypatch.setattr("stmodels.predict.steps.read_points", lambda *_: pytest.fail("a file was opened"))
    for named in (str(path), path):
        (fit,) = fit_stages(model, {"at": named}, 0)
        assert "is not a list of points" in fit.error


@pytest.mark.parametrize("typed", ["12,5", "abc"])
def test_a_limit_that_is_no_number_is_refused(model, typed):
    with pytest.raises(SettingError, match="must be a number"):
        model.fit(limit=typed)
    assert "must be a number" in next(fit_stages(model, {"limit": typed}, 0)).notices[0]


def test_the_command_predicts_at_a_files_points_and_the_analysis_needs_no_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    readings().to_csv("readings.csv", index=False)
    Path("points.csv").write_text("id,lon,lat,altitude\nhome,9.5,51,100\n")
    command = ["predict", "readings.csv", "--at", "points.csv", "--covariates", "altitude"]
    outputs = ["--table", "out.csv", "--out", "out.nc", "--save", "a.json", "--report", "r.html"]
    assert main([*command, *outputs, "--compare", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert set(printed["chosen"]) == {row["task"] for row in printed["scores"]} == {"site", "gap", "ahead"}
    assert {"model", "rmse", "mae", "crps", "coverage"} < set(printed["scores"][0])
    table = pd.read_csv("out.csv")
    assert table[["site", "longitude", "latitude"]].drop_duplicates().to_numpy().tolist() == [["home", 9.5, 51]]
    np.testing.assert_allclose(table["prediction"], truth(9.5, 51, 100), atol=0.1)
    assert xr.load_dataset("out.nc")["point_longitude"].item() == pytest.approx(9.5)
    assert "The prediction at home" in Path("r.html").read_text(encoding="utf-8")
    assert main([*command, "--table", "points.csv"]) == 2
    Path("points.csv").unlink()
    assert main(["run", "a.json", "--table", "again.csv"]) == 0
    assert Path("again.csv").read_bytes() == Path("out.csv").read_bytes()


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:25832"])
def test_a_geotiff_lies_where_the_data_do(crs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = readings(projected=crs != "EPSG:4326")
    frame.assign(value=frame["value"] + frame["altitude"] / 100).to_csv("readings.csv", index=False)
    assert (
        main(["predict", "readings.csv", "--crs", crs, "--grid", "4", "--on", "2021-03-05", "--table", "map.tif"]) == 0
    )
    places = [(8.5, 50.3), (10.5, 50.4), (9, 51.8)]
    with rasterio.open("map.tif") as file:
        assert (file.crs.to_string(), file.descriptions[0]) == (crs, "prediction 2021-03-05")
        found = [bands[0] for bands in file.sample(places if crs == "EPSG:4326" else UTM.itransform(places))]
    np.testing.assert_allclose(found, [truth(*place) for place in places], atol=0.4)
    assert main(["predict", "readings.csv", "--crs", crs, "--fill", "--table", "none.tif"]) == 2
