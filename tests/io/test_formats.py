import datetime
import gzip
import io
import json
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

from stmodels import StmodelsError, read
from stmodels.io.formats.files import Upload
from tests.io.files import notes_of, question, squares, text, times_of, values_of

LINES = ["region,date,cases", "Köln,2021-03-01,1", "Köln,2021-03-02,0", "Bonn,2021-03-01,3", "Bonn,2021-03-02,2"]
CSV = "\n".join(LINES) + "\n"
FRAME = pd.read_csv(io.StringIO(CSV), parse_dates=["date"])
SHAPES = gpd.GeoDataFrame(
    {"name": ["Köln", "Bonn"]}, geometry=[shapely.box(7, 51, 7.1, 51.1), shapely.box(7, 50.9, 7.1, 51)], crs=4326
)


def assert_is_the_table(data):
    assert times_of(data) == ["2021-03-01", "2021-03-02"]
    assert {site: values_of(data, site) for site in data.sites.ids} == {"Köln": [1, 0], "Bonn": [3, 2]}


def zipped(name, members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return Upload(name, packed.getvalue())


TEXTS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CSV.encode("utf-16-le"),
    "Latin-1": CSV.encode("latin-1"),
    "one stray byte": CSV.encode().replace("ö".encode(), b"\xf6", 1),
    "decomposed accents": CSV.replace("ö", "o\u0308").encode(),
    "old Mac line ends": CSV.replace("\n", "\r").encode(),
    "declared separator": ("sep=|\n" + CSV.replace(",", "|")).encode(),
    "aligned with blanks": CSV.replace(",", "   ").encode(),
    "padded": CSV.replace(",", " , ").encode(),
    "trailing separators": "\n".join([LINES[0], *(line + "," for line in LINES[1:])]).encode(),
    "titles": f"Weekly report, final\nExported:,2021-04-01,\n\n{CSV}".encode(),
    "comments": f"# cases, by day, all ages\n{CSV}".encode(),
    "footers": f"{CSV}Total,,6\n\nSource: the ministry\n".encode(),
    "blank rows": CSV.replace("\nBonn", "\n\n,,\nBonn").encode(),
    "repeated header": "\n".join([*LINES[:3], LINES[0], *LINES[3:]]).encode(),
    "units under the header": "\n".join([LINES[0], "name,day,n", *LINES[1:]]).encode(),
    "row names from R": "\n".join([LINES[0], *(f"{i},{line}" for i, line in enumerate(LINES[1:], 1))]).encode(),
    "index from pandas": FRAME.to_csv().encode(),
    "no header": "\n".join(LINES[1:]).encode(),
    "dates as columns": "region,2021-03-01,2021-03-02,Total\nKöln,1,0,1\nBonn,3,2,5\nTotal,4,2,6".encode(),
    "dates as R names": "region,X2021.03.01,X2021.03.02\nKöln,1,0\nBonn,3,2".encode(),
    "sites as columns": "date,Köln,Bonn,Total\n2021-03-01,1,3,4\n2021-03-02,0,2,2".encode(),
    "subtotals": "area,2021-03-01,2021-03-02\nNRW,4,2\n  Köln,1,0\n  Bonn,3,2".encode(),
}


@pytest.mark.parametrize("form", TEXTS)
def test_forms_of_delimited_text(form):
    assert_is_the_table(read(Upload("cases.csv", TEXTS[form])))


def test_rows_are_numbered_as_in_the_file_and_overlong_ones_are_listed():
    data = read(text(["A title", "", *LINES, "", "Frankfurt, Oder,2021-03-01,9", "Ulm,someday,1"]))
    assert_is_the_table(data)
    assert data.summary.left_out["row"].tolist() == [9, 10]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"", "empty"),
        ("a.csv", b"\n\n", "no rows"),
        ("a.csv", b"region,date,cases\n", "no rows"),
        ("a.csv", b"just some words\n", "no rows"),
        ("a.csv", b"<!DOCTYPE html><html>Not found</html>", "web page"),
        ("a.csv", bytes(range(256)), "known format"),
        ("a.csv", CSV.replace("Köln", '"Köln', 1).encode(), "quote"),
        ("a.csv", b"region,cases\nA,1\nA,2\n", "time"),
        ("a.xlsx", b"PK\x03\x04 cut short", "damaged"),
        ("a.xls", b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        ("a.parquet", b"PAR1 cut short", "Parquet"),
        ("a.nc", b"CDF\x01 cut short", "NetCDF"),
        ("a.nc", b"\x89HDF cut short", "NetCDF"),
        ("a.geojson", b'{"type": "FeatureColl', "not valid JSON"),
        ("a.shp", b"\0\0\x27\x0a", r"\.shx and \.dbf"),
        ("a.dbf", b"\x03", "part of a shapefile"),
        ("a.gz", b"not packed", "damaged"),
        ("a.cas", b"A\n", "location, cases, time"),
    ],
)
def test_unreadable_files_get_their_cause(name, content, cause):
    with pytest.raises(StmodelsError, match=cause):
        read(Upload(name, content))


def test_wrong_options_get_their_remedy():
    for options, remedy in (
        ({"vaule": "cases"}, "Did you mean 'value'"),
        ({"value": "deaths"}, "Its columns are 'region', 'date', 'cases'"),
        ({"population": "people"}, "No file has a column 'people'"),
        ({"weeks": "lunar"}, "iso, mmwr"),
        ({"crs": "EPSG:0"}, "EPSG:27700"),
    ):
        with pytest.raises(StmodelsError, match=remedy):
            read(text(LINES), **options)


def test_months_across_the_columns_with_a_year_in_each_row():
    data = read(text("region,year,Jan,Feb,Mar / A,2020,1,2,0 / B,2020,4,0,1"))
    assert (times_of(data), values_of(data, "B")) == (["2020-01-01", "2020-02-01", "2020-03-01"], [4, 0, 1])


def test_two_quantities_by_year_across_the_columns():
    data = read(text("region,cases_2019,cases_2020,pop_2019,pop_2020 / A,1,2,100,110 / B,0,4,50,60"))
    assert values_of(data, "A") == [1, 2]
    assert sorted(data.population.records["population"]) == [50, 60, 100, 110]


def test_a_year_found_only_in_the_title_is_asked_about():
    file = text("Dengue in 2010 / region;Week 1;Week 2 / A;1;2 / B;0;4")
    assert question(file) == ("year", ("2010", "none"))
    assert times_of(read(file, year=2010)) == ["2010-01-04", "2010-01-11"]


def test_packed_and_split_files():
    assert_is_the_table(read(Upload("cases.csv.gz", gzip.compress(CSV.encode()))))
    assert_is_the_table(read(zipped("all.zip", {"x/cases.csv": CSV, "README.txt": "hi", "__MACOSX/._cases.csv": "?"})))
    assert_is_the_table(read([text(LINES[:3], "north.csv"), text([LINES[0], *LINES[3:]], "south.csv")]))


def test_a_workbook_with_a_title_merged_labels_and_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    first, second = (datetime.date(2021, 3, day) for day in (1, 2))
    rows = [["Report"], [], LINES[0].split(","), ["Köln", first, 1], [None, second, 0], ["Bonn", first, "3"]]
    for row in [*rows, ["Bonn", "2021-03-02", 2]]:
        book.active.append(row)
    book.active.merge_cells("A4:A5")
    book.create_sheet("Notes").append(["Provisional"])
    book.save(path := tmp_path / "book.xlsx")
    assert_is_the_table(read(path))

    places = book.create_sheet("Places")
    for row in (["region", "lon", "lat"], ["Köln", 7, 51], ["Bonn", 7.1, 50.7]):
        places.append(row)
    book.save(path)
    assert question(path) == ("sheet", ("Sheet", "Places"))
    data = read(path, sheet="Sheet", sites_file=f"{path}#Places")
    assert_is_the_table(data)
    assert data.sites.located


def test_python_objects_and_parquet(tmp_path):
    FRAME.to_parquet(tmp_path / "cases.parquet")
    wide = FRAME.pivot(index="date", columns="region", values="cases")
    long_shapes = SHAPES.merge(FRAME, left_on="name", right_on="region").drop(columns="name")
    for source in (FRAME, FRAME.set_index(["region", "date"]), wide, wide.T, long_shapes, tmp_path / "cases.parquet"):
        assert_is_the_table(read(source, regions=SHAPES))
    points = long_shapes.set_geometry(long_shapes.representative_point()).to_crs(25832)
    assert read(points).plane.crs == "EPSG:25832"
    assert_is_the_table(read(points))


@pytest.mark.parametrize("name", ["shapes.gpkg", "shapes.shp", "shapes.geojson", "shapes.parquet"])
def test_shapes_in_a_projected_system(tmp_path, name):
    shapes = SHAPES.to_crs(25832)
    (shapes.to_parquet if name.endswith("parquet") else shapes.to_file)(tmp_path / name)
    parts = {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.suffix != ".cpg"}
    for data in (
        read(FRAME, regions=tmp_path / name),
        read([text(LINES), *(Upload(*part) for part in parts.items())]),
        read([text(LINES), zipped("shapes.zip", {f"folder/{part}": content for part, content in parts.items()})]),
    ):
        assert_is_the_table(data)
        np.testing.assert_allclose(shapely.area(data.sites.shapes), shapes.area / 1e6, rtol=1e-6)


def test_a_shapefile_without_its_prj_is_planar_and_says_so(tmp_path):
    SHAPES.to_file(tmp_path / "shapes.shp")
    (tmp_path / "shapes.prj").unlink()
    planar = read(FRAME, regions=tmp_path / "shapes.shp")
    assert planar.plane.crs is None and "could be degrees" in notes_of(planar)
    assert read(FRAME, regions=tmp_path / "shapes.shp", crs="EPSG:4326").sites.diameter == pytest.approx(11.1, abs=0.1)


def test_satscan_files_with_quotes_and_a_row_of_totals():
    cases = text('"Bad Ems" 2 "2021/3/1" / "Bonn" 1 "2021/3/2"', "study.cas")
    data = read([cases, text('"Bad Ems" 50.3 7.7 / Bonn 50.7 7.1 / Total 101 14.8', "study.geo")])
    assert values_of(data, "Bad Ems") == [2, 0]
    assert data.sites.diameter == pytest.approx(61, abs=1)


def test_the_options_in_force_are_plain_json_and_repeat_the_reading():
    for files in ([text(LINES), squares("Köln", "Bonn")], [Upload("wide.csv", TEXTS["dates as columns"])]):
        assert_is_the_table(read(files, **json.loads(json.dumps(read(files).summary.options))))


@pytest.mark.parametrize("ending", ["", "Source: the ministry\n", "S1,1.25,50.5,2030-01-01,n/a\n"])
def test_a_large_file_reads_as_pandas_reads_it(ending):
    rng = np.random.default_rng(3)
    site = np.repeat(np.arange(40), 900)
    days = np.tile(pd.date_range("2020-01-01", periods=900), 40)
    frame = pd.DataFrame({"station": np.char.add("S", site.astype(str)), "lon": site + 0.25, "lat": 50.5, "date": days})
    frame["level"] = np.where(rng.random(site.size) < 0.01, np.nan, rng.lognormal(size=site.size).round(3))
    content = (frame.to_csv(index=False) + ending).encode()
    assert len(content) > 2**20
    rows = read(Upload("large.csv", content)).rows[: site.size]
    assert (rows["site"] == site).all() and (rows["time"] == days).all()
    np.testing.assert_array_equal(rows["value"], frame["level"])


def test_very_many_events_all_lie_in_their_default_window():
    places = np.random.default_rng(3).normal((10, 50), 1, (210_000, 2)).round(6)
    data = read(Upload("large.csv", pd.DataFrame(places, columns=["lon", "lat"]).assign(day=1).to_csv().encode()))
    np.testing.assert_allclose(data.plane.unproject(data.xy), places, atol=1e-9)
    assert shapely.intersects_xy(data.window, *data.xy.T).all()
    assert data.window.area == pytest.approx(shapely.linestrings(data.xy).convex_hull.area, rel=0.01)


@pytest.mark.parametrize("slant", [0, 1, 1000])
def test_the_default_window_of_very_many_events_is_their_hull(slant):
    xy = np.random.default_rng(0).normal(size=(60_000, 2)) @ [[1, slant], [0, 1]]
    data = read(pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "day": 1}))
    assert data.window.contains(hull := shapely.linestrings(xy).convex_hull)
    assert shapely.hausdorff_distance(data.window, hull) < 0.03 * hull.length


def test_a_merged_count_gets_a_warning(tmp_path):
    book = openpyxl.Workbook()
    for row in [("region", "year", "cases"), ("a", 2020, 17), ("b", 2020, None), ("a", 2021, 3), ("b", 2021, 0)]:
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(tmp_path / "merged.xlsx")
    assert any("such as 17" in note for note in read(tmp_path / "merged.xlsx").summary.notes)
