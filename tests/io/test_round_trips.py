"""Whatever is written in one convention is read back exactly, or asked about; never misread."""

import csv
import datetime
import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stmodels import read
from stmodels.errors import AmbiguousInputError
from stmodels.io.formats.files import Upload
from stmodels.io.parsing.keys import normal_key
from tests.io.files import squares, values_of

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
separators = st.sampled_from(",;\t|")
DATE_FORMATS = {
    **dict.fromkeys(
        ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%Y-%m-%dT00:00:00Z"), "ymd"
    ),
    **dict.fromkeys(("%d/%m/%Y", "%d.%m.%Y", "%d.%m.%y", "%d-%m-%Y 00:00"), "dmy"),
    **dict.fromkeys(("%m/%d/%Y", "%m/%d/%y", "%m/%d/%Y 12:00:00 AM"), "mdy"),
    "%y-%m-%d": "ymd",
}


def written(rows, separator):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator).writerows(rows)
    return Upload("data.csv", stream.getvalue().encode())


def read_or_answer(source, **answer):
    try:
        return read(source)
    except AmbiguousInputError as asked:
        assert answer[asked.option] in asked.choices
        return read(source, **answer)


@seeded
@given(
    st.dates(datetime.date(1951, 1, 1), datetime.date(2048, 1, 1)),
    st.lists(st.integers(2, 300), max_size=6),
    st.sampled_from(sorted(DATE_FORMATS)),
    separators,
)
def test_dates(first, later, form, separator):
    dates = [first + datetime.timedelta(days) for days in (0, 1, *later)]
    rows = [(10 + index, 50 + index % 2, date.strftime(form)) for index, date in enumerate(dates)]
    data = read_or_answer(written([("lon", "lat", "date"), *rows], separator), date_order=DATE_FORMATS[form])
    assert data.times.astype("datetime64[D]").tolist() == dates


@seeded
@given(
    st.lists(st.integers(-(10**8), 10**8), min_size=2, max_size=6),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u00a0")]),
    st.sampled_from(";\t|"),
)
def test_numbers(digits, places, marks, separator):
    numbers = [whole / 10**places for whole in digits]
    cells = [f"{number:,.{places}f}".translate(str.maketrans({".": marks[0], ",": marks[1]})) for number in numbers]
    rows = [(f"S{index}", index, 50, 2020, cell) for index, cell in enumerate(cells)]
    file = written([("station", "lon", "lat", "year", "level"), *rows], separator)
    try:
        data = read(file, missing="none")
    except AmbiguousInputError as asked:
        assert asked.option == "decimal"
        data = read(file, missing="none", decimal="point" if marks[0] == "." else "comma")
    np.testing.assert_array_equal(data.rows["value"], numbers)


names = (
    st.text("abcXYZéßñ東01 ,;\"'<=+-.", min_size=1, max_size=8).map(str.strip).filter(lambda key: key.strip(" ,;.'-"))
)
codes = st.integers(0, 99_999).map("{:05d}".format)


@seeded
@given(
    st.lists(names | codes | st.sampled_from(["NA", "nan", "None"]), min_size=2, max_size=6, unique_by=normal_key),
    separators,
)
def test_keys(keys, separator):
    rows = [(key, year, index + 1) for index, key in enumerate(keys) for year in (2020, 2021)]
    data = read([written([("region", "year", "cases"), *rows], separator), squares(*keys[::-1])])
    assert [values_of(data, key) for key in keys] == [[index + 1] * 2 for index in range(len(keys))]


@seeded
@given(st.lists(codes, min_size=2, max_size=6, unique=True), st.sampled_from([int, float, str]))
def test_codes_survive_a_trip_through_a_spreadsheet(keys, convert):
    rows = [(convert(key), 2020, 10**6 + index) for index, key in enumerate(keys)]
    data = read([written([("fips", "year", "cases"), *rows], ","), squares(*keys)])
    assert data.sites.ids.tolist() == keys
    assert data.rows["value"].tolist() == [row[2] for row in rows]
