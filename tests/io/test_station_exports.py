"""Station files as agencies, spreadsheets and sensors write them."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dashboard.shell.importing.attempt import attempt
from dashboard.shell.importing.preview import preview
from stmodels import StmodelsError, read
from stmodels.io.formats.files import Upload
from tests.io.files import notes_of, question, squares, text, values_of


def test_a_coordinate_system_in_the_title_is_offered():
    rows = "well;X_L93;Y_L93;date;depth / A;600000;6700000;2021-03-01;1,5 / B;630000;6740000;2021-03-01;2,5"
    file = text(f"Lambert 93 (EPSG:2154) / {rows}")
    assert question(file) == ("crs", ("EPSG:2154", "planar"))
    tried = attempt([file], {"crs": "EPSG:2154"})
    assert tried.data.sites.diameter == pytest.approx(50)
    assert "around 47.6° N, 1.9° E" in preview(tried, tried, {})


def test_a_workbook_with_a_row_of_units_and_its_stations_on_another_sheet():
    book = openpyxl.Workbook()
    days = [[f"2021-03-0{day}", day, day + 0.5] for day in (1, 2, 3)]
    for row in [["Date", "Sale", "Omeo"], [None, "°C", "°C"], *days]:
        book.active.append(row)
    places = book.create_sheet("Stations")
    for row in [["Station", "Latitude (S)", "Longitude (E)"], ["Sale", 38, 147], ["Omeo", 37, 148]]:
        places.append(row)
    book.save(stream := io.BytesIO())
    file = Upload("book.xlsx", stream.getvalue())
    data = read(file, sheet="Sheet")
    assert (data.units, values_of(data, "Omeo"), data.plane.centre) == ("°C", [1.5, 2.5, 3.5], (147.5, -37.5))
    assert data.summary.left_out.empty
    assert read(file, **data.summary.options).plane == data.plane
    assert "book.xlsx#Stations" in attempt([file], {"sheet": "Sheet"}).menus["population_file"]


@pytest.mark.parametrize(
    ("name", "cells", "centre"),
    [("lon_west", (3, 5), -4), ("Longitude °W", (-3, -5), -4), ("Longitude (E/W)", (3, 5), 4)],
)
def test_a_hemisphere_in_the_name(name, cells, centre):
    file = text(f"station,{name},lat,year,level / A,{cells[0]},50,2020,1 / B,{cells[1]},51,2020,2")
    assert read(file).plane.centre[0] == pytest.approx(centre)


def test_a_first_row_of_missing_values_is_no_row_of_units():
    data = read(text("region,month,level / A,Jan,n/a / A,Feb,1 / B,Jan,2 / B,Feb,3"), year="2020")
    assert (data.units, values_of(data, "A")) == ("", [None, 1])


def test_sensors_with_their_own_gps_stay_one_site_each():
    rng, device = np.random.default_rng(0), np.repeat([0, 1, 2], 8)
    lon, lat = 10 + device / 10 + rng.normal(0, 2e-5, (2, 24))
    hours = np.tile(pd.date_range("2021-03-01", periods=8, freq="h"), 3)
    frame = pd.DataFrame({"deviceId": np.array(list("abc"))[device], "time": hours, "lon": lon, "lat": lat})
    assert read(frame.assign(pm25=rng.random(24))).sites.ids.tolist() == ["a", "b", "c"]
    assert read(frame.assign(parameter="pm25", value=rng.random(24))).name == "pm25"
    assert len(read(frame).xy) == 24  # with nothing measured they are events


def test_weekly_visits_on_varying_days_suggest_a_longer_step():
    days = [np.datetime64("2021-03-01") + np.timedelta64(7 * week, "D") for week in range(8)]
    rows = [
        f"{site},{day + np.timedelta64(late, 'D')},1.5"
        for site, late in (("A,10,50", 0), ("B,11,51", 1))
        for day in days
    ]
    file = text(["station,lon,lat,date,level", *rows])
    assert "about every 7 days" in notes_of(read(file))
    assert "about every" not in notes_of(read(file, time_step="week"))


def test_a_period_in_which_every_value_is_missing_is_refused():
    with pytest.raises(StmodelsError, match="No row that is left"):
        read(text("region,year,cases / A,2020,1 / B,2020,0 / A,2021, / B,2021,"), study_start="2021")


def test_the_column_of_a_population_file_is_among_the_guesses():
    files = [text("code,year,cases / A,2020,1 / B,2020,2"), text("code,Residents / A,90 / B,80", "people.csv")]
    data = read([*files, squares("A", "B")])
    assert data.summary.options["population"] == "Residents"
    assert read([*files, squares("A", "B")], **data.summary.options).population.records.equals(data.population.records)
