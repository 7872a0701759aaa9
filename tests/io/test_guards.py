"""Limits, and that an upload leads to no other file."""

import gc
import gzip
import io
import json
import sqlite3
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pyogrio
import pytest

from stmodels import StmodelsError, read
from stmodels.io.common.limits import LIMITS
from stmodels.io.formats.files import File, Upload
from stmodels.io.options import FILE_OPTIONS, INPUT_OPTIONS
from stmodels.settings import SEED, TABLE_SETTINGS, TRANSFORM
from tests.io.files import squares, stations, text
from tests.io.test_formats import CSV, FRAME, LINES, SHAPES, zipped
from tests.io.test_netcdf import series


@pytest.mark.parametrize(
    ("limit", "size", "source"),
    [
        ("bytes", 50, text(LINES)),
        ("unpacked bytes", 50, zipped("a.zip", {"a.csv": CSV})),
        ("unpacked bytes", 50, Upload("a.csv.gz", gzip.compress(CSV.encode()))),
        ("unpacked bytes", 150, [Upload(f"{name}.csv.gz", gzip.compress(CSV.encode())) for name in "ab"]),
        ("files", 1, [text(LINES), text(LINES)]),
        ("files", 1, zipped("a.zip", {"a.csv": CSV, "b.csv": CSV})),
        ("rows", 3, text(LINES)),
        ("rows", 3, text("region,2019,2020 / A,1,2 / B,3,4")),
        ("columns", 2, text(LINES)),
        ("sites", 1, text(LINES)),
        ("sites × times", 3, text(LINES)),
    ],
)
def test_a_refusal_names_the_limit(monkeypatch, limit, size, source):
    monkeypatch.setitem(LIMITS, limit, size)
    with pytest.raises(StmodelsError, match=f"the limit is {size} {limit}"):
        read(source)


def test_input_past_the_real_limits_is_refused_under_a_cap_on_memory_and_time():
    command = [sys.executable, "-m", "tests.io.oversized"]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert ended.returncode == 0, ended.stderr
    refusals = json.loads(ended.stdout)
    assert {limit for limit, _ in refusals} == set(LIMITS) - {"bytes"}
    for limit, message in refusals:
        assert f"the limit is {LIMITS[limit]:,} {limit}." in message


def test_a_zip_that_would_unpack_without_bounds_is_refused():
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.csv", CSV)
    with pytest.raises(StmodelsError, match="unusual method"):
        read(Upload("a.zip", stream.getvalue()))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(LIMITS["bytes"] + 1)
    with pytest.raises(StmodelsError, match="500,000,000 bytes"):
        read(tmp_path / "huge.csv")


def test_a_stray_cell_far_out_in_a_sheet_is_refused_before_the_sheet_is_filled_in(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ50000"] = "region", "oops"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(StmodelsError, match="up to its last filled cell, has 35,100,000 cells"):
        read(tmp_path / "book.xlsx")


def test_a_wild_step_number_is_refused_before_any_table_is_built():
    with pytest.raises(StmodelsError, match="sites × times"):
        read(stations(["1", "2", "3", "99999999"], "step"))


@pytest.mark.parametrize("option", FILE_OPTIONS)
def test_with_uploads_no_option_opens_a_path(tmp_path, option):
    (tmp_path / "shapes.geojson").write_bytes(squares("Köln", "Bonn").content)
    with pytest.raises(StmodelsError, match="No uploaded file"):
        read(text(LINES), **{option: str(tmp_path / "shapes.geojson")})


def test_the_name_of_an_upload_is_no_path(tmp_path):
    (tmp_path / "study.geo").write_text("A 50 10\nB 51 11\n")
    assert not read(Upload(str(tmp_path / "study.cas"), b"A 1 2020\nB 2 2021\n")).sites.located


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.vrt", "a.shp"])
def test_a_file_that_points_at_another_is_not_followed(tmp_path, name):
    SHAPES.to_file(target := tmp_path / "private.geojson")
    layer = f'<OGRVRTLayer name="private"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
    pointer = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".encode()
    parts = [Upload(part, pointer) for part in ([name, "a.shx", "a.dbf"] if name == "a.shp" else [name])]
    with pytest.raises(StmodelsError):
        read([text(LINES), *parts], regions=name)


def test_a_geopackage_with_a_foreign_virtual_table_is_refused(tmp_path):
    SHAPES.to_file(path := tmp_path / "a.gpkg")
    database = sqlite3.connect(path)
    database.execute("CREATE VIRTUAL TABLE other USING fts5(words)")
    database.close()
    with pytest.raises(StmodelsError, match="self-contained"):
        read([text(LINES), Upload("a.gpkg", path.read_bytes())])


def test_the_views_of_a_geopackage_are_not_run(tmp_path):
    SHAPES.to_file(path := tmp_path / "a.gpkg")
    database = sqlite3.connect(path)
    database.executescript(
        "CREATE VIEW other AS SELECT * FROM a;"
        "INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('other', 'features', 4326);"
        "INSERT INTO gpkg_geometry_columns VALUES ('other', 'geom', 'POLYGON', 4326, 0, 0);"
    )
    database.close()
    data = read([text(LINES), Upload("a.gpkg", path.read_bytes())])
    assert data.sites.located and "Not read, as they are views and not tables of a.gpkg: 'other'." in data.summary.notes


def test_uploads_leave_nothing_on_disk_or_in_memory(tmp_path, monkeypatch):
    SHAPES.to_file(tmp_path / "a.shp")
    SHAPES.to_file(tmp_path / "a.gpkg")
    series().to_netcdf(tmp_path / "a.nc")
    FRAME.to_excel(tmp_path / "a.xlsx", index=False)
    FRAME.to_parquet(tmp_path / "a.parquet")
    made = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    (inner := tmp_path / "outer/inner").mkdir(parents=True)
    monkeypatch.chdir(inner)
    monkeypatch.setattr(tempfile, "tempdir", str(inner))
    before = set(tmp_path.rglob("*"))

    shapefile = zipped("a.zip", {f"{inner}/kept{suffix}": made[f"a{suffix}"] for suffix in (".shp", ".shx", ".dbf")})
    kept = [read(Upload(f"../kept{suffix}", made[f"a{suffix}"])) for suffix in (".nc", ".xlsx", ".parquet")]
    kept += [read([text(LINES), shapes]) for shapes in (shapefile, Upload("..\\kept.gpkg", made["a.gpkg"]))]
    with pytest.raises(StmodelsError, match="holds no files"):
        read(zipped("a.zip", {"../kept.csv": CSV}))

    assert set(tmp_path.rglob("*")) == before
    assert pyogrio.vsi_listtree("/vsimem/") == []
    gc.collect()
    assert not [item for item in gc.get_objects() if type(item) in (File, Upload) and "kept" in item.name]
    assert [len(data.sites) for data in kept] == [2] * 5


def test_netcdf_stored_in_another_file_is_refused(tmp_path):
    np.arange(4.0).tofile(tmp_path / "private.bin")
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("value", (4,), float, external=[(str(tmp_path / "private.bin"), 0, 32)])
    with pytest.raises(StmodelsError, match="other files"):
        read(Upload("a.nc", (tmp_path / "a.nc").read_bytes()))


def test_a_coordinate_system_cannot_name_a_file(tmp_path):
    with pytest.raises(StmodelsError, match="not a usable coordinate system"):
        read(stations(["2020"]), crs=f"+proj=longlat +ellps=WGS84 +nadgrids={tmp_path / 'grid.gsb'}")


def test_input_options_share_no_name_with_the_common_settings():
    assert not {option.name for option in INPUT_OPTIONS} & {s.name for s in (*TABLE_SETTINGS, TRANSFORM, SEED)}
