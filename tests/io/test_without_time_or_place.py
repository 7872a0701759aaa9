"""Data with no time or no place, report dates, kept columns, and controls by region."""

import numpy as np
import pytest

from stmodels import Overview, StmodelsError, read
from stmodels.data.tabulation import tabulate
from tests.io.files import question, text, values_of

DISTRICTS = "district,lon,lat,cases,population / A,10,60,20,1450 / B,11,60.3,8,1180 / C,10.4,60.7,28,1630"


@pytest.mark.parametrize("options", [{}, {"time": "none"}])
def test_a_table_with_no_time_is_one_step(options):
    data = read(text(DISTRICTS), **options)
    assert (data.timeless, data.dense.values.tolist()) == (True, [[20, 8, 28]])
    result = Overview(data).fit()
    assert (result.attrs["summary"], result["value"].attrs["units"]) == ("56 cases in 3 places.", "cases per 100,000")


def test_a_column_that_could_be_the_time_is_asked_about():
    file = text("lon,lat,k / 10,60,1 / 11,60.3,2 / 10.4,60.7,3")
    assert question(file) == ("time", ("lon", "lat", "k", "none"))
    assert len(read(file, time="none", kind="events")) == 3


def test_a_line_list_with_no_place_keeps_its_report_dates():
    file = text("reported,ill / 2021-03-04,2021-03-01 / ,2021-03-01 / 2021-03-09,2021-03-03")
    data = read(file, report_time="reported")
    assert (values_of(data, "all"), data.sites.located) == ([2, 0, 1], False)
    assert data.report_times[:3].astype("datetime64[D]").astype(str).tolist() == ["2021-03-04", "NaT", "2021-03-09"]


def test_kept_columns_split_the_cases_and_the_population():
    rows = [
        f"A,2021-03-0{day},{disease},{age},{day},{people}"
        for day in (1, 2)
        for disease in ("mumps", "measles")[:day]
        for age, people in (("young", 100), ("old", 300))
    ]
    data = read(text(["region,date,disease,age group,cases,population", *rows]), keep_columns=["disease"])
    assert (values_of(data, "A"), tabulate(data).population.ravel().tolist()) == ([2, 8], [400, 400])
    part = data.only({"disease": "measles", "age_group": "old"})
    assert (values_of(part, "A"), tabulate(part).population.ravel().tolist()) == ([0, 2], [300, 300])
    with pytest.raises(StmodelsError, match="mumps"):
        data.only({"disease": "flu"})


def test_controls_keep_their_times():
    files = [text("a 1 2020/1 / b 2 2020/2", "t.cas"), text("a 9 2020/1 / b 18 2020/2 / b 5 2020/1", "t.ctl")]
    table = tabulate(read([*files, text("a 40 -73 / b 41 -74", "t.geo")]))
    assert table.controls.tolist() == [[9, 5], [0, 18]]
    np.testing.assert_allclose(table.rates(), [[10_000, 0], [np.nan, 10_000]])


def test_real_files_with_no_time_or_place(shared_data):
    snow = read(shared_data("test-only/raw/snow_cholera") / "SohoPeople.shp")
    assert (snow.timeless, len(snow.sites), snow.total) == (True, 324, 392)
    table = tabulate(read(shared_data("test-only/raw/satscan_humberside") / "NHumberside.cas"))
    assert (table.values.sum(), table.controls.sum(), table.plane.unit) == (62, 141, "units")
    hus = read(shared_data("test-only/hus_2011") / "cases.csv", report_time="reported")
    assert (hus.total, str(hus.start)[:10], str(hus.end)[:10]) == (630, "2011-05-07", "2011-07-04")
    newport = read(shared_data("golden") / "newport_total.csv")
    assert (len(newport.sites), newport.name, newport.is_count) == (1, "observed", True)
