"""Whatever the bytes or the options, the reader gives data or a refusal: no other error, and no warning."""

import contextlib
import gzip
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stmodels import StmodelsError, read
from stmodels.io.common.table import combine_codes, count_distinct, first_rows
from stmodels.io.formats import delimited
from stmodels.io.formats.damage import silenced
from stmodels.io.formats.files import Upload
from stmodels.io.options import INPUT_OPTIONS
from tests.io.files import squares, stations, text
from tests.io.test_formats import CSV, FRAME, LINES, SHAPES, zipped
from tests.io.test_netcdf import series
from tests.io.test_round_trips import seeded

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = 16
PIECES = [*'",;\t\n -.:/09eTW°<=!#{[é\0', "", "NA", "1e999", "99999999999", "2021", "53", "Total", "null", "²", "٣"]
CASES, PLACES = text("A 2 2021/3/1 m / B 1 2021/3/3 f", "a.cas"), text("A 50 10 / B 51 11", "a.geo")
TEXTS = {
    "delimited": [text(["Cases in 2021", *LINES])],
    "clock times": [stations(["1 Mar 2021 1:00 pm CET", "2021-03-01T14:00+01:00"])],
    "numbers and angles": [text("site;lat;lon;date;level / A;50°30'N;7°6'E;13.3.21;1.234,5 / B;51,5;8;14.3.21;<5")],
    "parts of times": [text("region,year,week,sex,cases,pop / A,2020,53,m,1,90 / B,2021,1,f,2,80")],
    "wide": [text("region,2020Q1,2020Q2,Total / A,1,2,3 / B,3,-,3")],
    "events": [text("id,where,date / 1,POINT (10 50),20210301 / 2,POINT (11 51),20210302 / 3,POINT (10 52),20210304")],
    "GeoJSON": [squares("Köln", "Bonn"), text(LINES)],
    "SaTScan cases": [CASES, PLACES],
    "SaTScan coordinates": [PLACES, CASES],
    "SaTScan population": [text("A 2020 90 m / B 2021 80 f", "a.pop"), CASES, PLACES],
}


def read_or_refuse(source, **options):
    with contextlib.suppress(StmodelsError):
        data = read(source, **options)
        assert data.start <= data.end and data.summary.rows_read > 0
        return data


def garbled(original, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(original) + 1)
        original = original[:at] + rng.choice(PIECES) + original[at + rng.choice([0, 1, 1, 4]) :]
    return original


@pytest.mark.parametrize("kind", TEXTS)
def test_garbled_text(kind):
    (first, *others), rng = TEXTS[kind], random.Random(0)
    read([first, *others])
    for _ in range(ROUNDS):
        content = garbled(first.content.decode(), rng).encode(rng.choice(["utf-8", "utf-16", "cp1252"]), "replace")
        read_or_refuse([Upload(first.name, content), *others])


def test_garbled_options():
    rng = random.Random(0)
    usual = ["2021-03", "2 weeks", "EPSG:3035", "station=A", "Europe/Berlin", "-99", "level", "cp1250", "1", "true"]
    for option in rng.choices(INPUT_OPTIONS, k=4 * ROUNDS):
        value = rng.choice(option.choices or [garbled(rng.choice(usual), rng), rng.choice(usual)])
        read_or_refuse(stations(["2021-03-01 01:00", "2021-03-01 02:00"]), **{option.name: value})


def test_the_fast_way_to_split_agrees_with_the_careful_one(monkeypatch):
    rng, original = random.Random(0), stations([f"2021-03-0{day}" for day in range(1, 6)]).content.decode()
    for _ in range(ROUNDS):
        file = Upload("a.csv", garbled(original, rng).encode())
        careful = read_or_refuse(file)
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "_LARGE", 0)
            fast = read_or_refuse(file)
        assert (fast is None) == (careful is None)
        assert not hasattr(careful, "rows") or fast.rows.equals(careful.rows)


WRITERS = {
    "a.nc": lambda path: series().to_netcdf(path),
    "a.cdf": lambda path: series().to_netcdf(path, format="NETCDF3_CLASSIC"),
    "a.parquet": FRAME.to_parquet,
    "a.xlsx": FRAME.to_excel,
    "a.gpkg": SHAPES.to_file,
    "a.shp": SHAPES.to_file,
    "a.prj": lambda path: SHAPES.to_file(path.with_suffix(".shp")),
    "a.zip": lambda path: path.write_bytes(zipped("a.zip", {"a.csv": CSV}).content),
    "a.csv.gz": lambda path: path.write_bytes(gzip.compress(CSV.encode(), mtime=0)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_damaged_binary_files(tmp_path, name):
    with silenced():
        WRITERS[name](tmp_path / name)
    original, rng = np.fromfile(tmp_path / name, np.uint8), random.Random(0)
    others = [Upload(path.name, path.read_bytes()) for path in tmp_path.iterdir() if path.name != name]
    others += [text(LINES)] * name.endswith(("gpkg", "shp", "prj"))
    for _ in range(ROUNDS // 2):
        content = original.copy()
        content[rng.choices(np.flatnonzero(original), k=2)] = rng.choice([0, 127, 255])
        read_or_refuse([Upload(name, content.tobytes()), *others])


@seeded
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 3000), st.integers(1, 400)), min_size=1, max_size=8))
def test_shortcuts_for_sorted_rows_agree_with_sorting(runs):
    first, second, lengths = np.array(runs).T
    first, second = np.repeat(first, lengths), np.repeat(second, lengths)
    starts = np.unique(np.column_stack([first, second]), axis=0, return_index=True)[1]
    assert count_distinct(first, second) == len(starts)
    assert sorted(first_rows(combine_codes(first, second))) == sorted(starts)
