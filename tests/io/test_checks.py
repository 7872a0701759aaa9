"""The checks find a kind of fault however it is spelled, and leave sound files alone."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import stmodels
from dashboard.cli import main
from dashboard.state.reopening import read_again, read_source, reopen_path
from stmodels import Overview, StmodelsError, read
from stmodels.data.tabulation import tabulate
from stmodels.io.formats.files import Upload
from stmodels.io.parsing.tidying import with_kept_value
from tests.io.files import notes_of, question, stations, text, times_of, values_of

WEEKS = pd.date_range("2021-01-04", periods=8, freq="7D").strftime("%Y-%m-%d")
COUNTS = np.random.default_rng(3).poisson([30, 12, 55, 21, 40, 9], (8, 6))
DISEASES = "district,lon,lat,date,{},cases / " + " / ".join(
    f"{place},2021-03-0{day},{disease},{day + extra}"
    for place in ("A,10,50", "B,11,51")
    for day in (1, 2)
    for disease, extra in (("{one}", 0), ("{two}", 10))
)


def long(columns, label="region"):
    return pd.DataFrame(columns, index=pd.Index(WEEKS, name="date")).melt(
        var_name=label, value_name="cases", ignore_index=False
    )


def doubts_of(data):
    return " ".join(doubt.text for doubt in data.summary.doubts if doubt.carried)


def parts(names="abcdef"):
    return dict(zip(names, COUNTS.T, strict=True))


WHOLE, WEST, EAST = COUNTS.sum(axis=1), COUNTS[:, :2].sum(axis=1), COUNTS[:, 2:].sum(axis=1)


@pytest.mark.parametrize(
    "columns",
    [
        {"Ruritania": WHOLE, **parts()},
        {**parts(), "Ruritania": WHOLE + np.arange(8) % 2},
        {"w": WEST, "a": COUNTS[:, 0], "b": COUNTS[:, 1], "x": EAST, **parts()},
        {"a": COUNTS[:, 0], "b": COUNTS[:, 1], "w": WEST, **parts(), "x": EAST},
        {"R": WHOLE, "R1": WEST, "R2": EAST, **parts(["R11", "R12", "R21", "R22", "R23", "R24"])},
        {"n": WHOLE, "w": WEST, "a": COUNTS[:, 0], "b": COUNTS[:, 1], "x": EAST, **parts()},
    ],
    ids=["exact", "nearly", "above parts", "below parts", "nested codes", "three levels"],
)
def test_totals_among_the_sites(columns):
    data = read(long(columns))
    assert (len(data.sites), data.total) == (6, COUNTS.sum())


def test_a_total_with_cases_of_no_region_is_asked_about():
    table = long({"Ruritania": WHOLE + 9, **parts()})
    assert question(table) == ("filter", ("region!=Ruritania", "region=all"))
    assert (read(table, filter="region!=Ruritania").total, len(read(table, filter="region=all").sites)) == (
        COUNTS.sum(),
        7,
    )


def test_overlapping_strata():
    ages = {"0-99": WHOLE, "0-17": WEST, **parts(["0-4", "5-17", "18-39", "40-59", "60-79", "80+"])}
    assert read(long(ages, "Alter").assign(region="A"), site="region").total == COUNTS.sum()


@pytest.mark.parametrize("codes", [("T", "M", "F"), (0, 1, 2)])
@pytest.mark.parametrize("slip", ["missing total", "suppressed part", "typing error"])
def test_a_total_over_strata_is_found_despite_one_bad_cell(codes, slip):
    table = long(dict(zip(codes, (WHOLE, WEST, EAST), strict=True)), "kon").assign(region="A").astype({"cases": str})
    row, cell = {"missing total": (1, ""), "suppressed part": (9, "<99"), "typing error": (1, "111")}[slip]
    table.iloc[row, table.columns.get_loc("cases")] = cell
    assert values_of(read(table, site="region", value="cases"), "A") == WHOLE.tolist()


@pytest.mark.parametrize("level", [0.3, 3, 300])
def test_a_capital_with_half_the_cases_is_no_total(level):
    for seed in range(12):
        counts = np.random.default_rng(seed).poisson(level * np.array([5, 1, 1, 1, 1, 1]), (8, 6))
        assert read(long(dict(zip("abcdef", counts.T, strict=True)))).total == counts.sum()


@pytest.mark.parametrize(
    ("column", "one", "two"), [("disease", "x1", "x2"), ("Erreger", "EHEC", "HUS"), ("what", "Measles", "Mumps")]
)
def test_diseases_are_asked_about(column, one, two):
    file = text(DISEASES.format(column, one=one, two=two))
    assert question(file) == ("filter", (f"{column}={one}", f"{column}={two}", f"{column}=all"))
    assert [read(file, filter=f"{column}={value}").total for value in (one, two, "all")] == [6, 46, 52]
    assert doubts_of(read(file, keep_columns=column)) == ""


def test_another_column_that_splits_the_rows_is_named_in_every_result():
    data = read(text(DISEASES.format("clinic", one="old", two="new")))
    assert "differ in 'clinic'" in Overview(data).fit().attrs["warnings"][0]


def test_a_doubt_about_a_site_goes_when_it_is_left_out():
    rows = [f"{place},2021-03-0{day},{day}.5" for place in ("A,10,50", "B,11,51", "C,10,50") for day in (1, 2)]
    model = Overview(read(text(["station,lon,lat,date,level", *rows])))
    assert [len(model.fit(exclude_site=sites).attrs["warnings"]) for sites in ([], ["C"])] == [1, 0]


def test_the_terminal_puts_doubts_first(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_bytes(text(DISEASES.format("clinic", one="old", two="new")).content)
    main(["describe", str(path)])
    printed = capsys.readouterr().out
    assert printed.startswith("Check this:\n! Rows of one site") and printed.count("differ in 'clinic'") == 1


def test_switching_disease_reads_the_same_files_again(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(text(DISEASES.format("disease", one="flu", two="mumps")).content)
    source = read_source([str(path)], {"filter": ["Disease=flu", "date=2021-03-01"]})
    assert source.data.summary.switches["disease"] == ("flu", "mumps")
    other = read_again(source, {"filter": with_kept_value(source.options["filter"], "disease", "mumps")})
    assert (other.data.total, other.options["filter"]) == (22, ["date=2021-03-01", "disease=mumps"])


def test_an_analysis_of_the_first_release_meets_no_new_question(tmp_path):
    rows = DISEASES.format("disease", one="flu", two="mumps")
    (path := tmp_path / "a.csv").write_bytes(text(rows).content)
    main(["describe", str(path), "--filter", "disease=all", "--save", str(saved := tmp_path / "a.json")])
    document = saved.read_text(encoding="utf-8")
    old = json.loads(document.replace('"disease=all"', "").replace(f'"{stmodels.__version__}"', '"0.1.0"'))
    saved.write_text(json.dumps(old), encoding="utf-8")
    reopened = reopen_path(str(saved))
    assert reopened.source.data.total == 52
    assert "several diseases" in reopened.notices[0] and "as when it was saved" in reopened.notices[0]


def test_units_spelled_alike_are_one_unit():
    rows = [f"{place},2021-03-0{day},{day}.5,{{}}" for place in ("A,10,50", "B,11,51") for day in (1, 2)]
    template = " / ".join(["station,lon,lat,date,value,Einheit", *rows])
    assert read(text(template.format("ug/m3", "ug/m3", "µg/m³", "µg/m³"))).total == 8
    assert question(text(template.format("°C", "°C", "°F", "°F")))[0] == "filter"


@pytest.mark.parametrize("code", [-555.5, 8888, 6999])
def test_an_odd_value_that_repeats_is_asked_about(code):
    levels = [1.5, code, 2.5, 0.5, code, 4]
    file = text(
        ["station,lon,lat,date,level", *(f"S{i % 2},{i % 2},5,2021-03-0{i // 2 + 1},{v}" for i, v in enumerate(levels))]
    )
    assert question(file) == ("missing", (str(code), "none"))
    assert read(file, missing=str(code)).total == 8.5


@pytest.mark.parametrize(
    ("header", "times", "first", "last"),
    [
        ("Saison,KW", ["2018/2019,51", "2018/2019,52", "2018/2019,1"], "2018-12-17", "2018-12-31"),
        ("week,season", ["1,18/19", "2,18/19", "52,18/19"], "2018-12-24", "2019-01-07"),
        ("season,month", ["2018-19,Nov", "2018-19,Dec", "2018-19,Jan"], "2018-11-01", "2019-01-01"),
        ("year,week", ["2021,52", "2022,0", "2022,1"], "2021-12-27", "2022-01-03"),
        ("year,week", ["2019,51", "2019,52", "2019,1", "2020,2"], "2019-12-16", "2020-01-06"),
        ("period", ["13.03.2021 - 19.03.2021", "20.03.2021 - 26.03.2021"], "2021-03-13", "2021-03-20"),
        ("period", ["1 Mar 2021 to 7 Mar 2021", "8 Mar 2021 to 14 Mar 2021"], "2021-03-01", "2021-03-08"),
        ("period", ["21-27 Dec 2020", "28 Dec - 3 Jan 2021", "Jan 4-10 2021"], "2020-12-21", "2021-01-04"),
        ("season", ["2016-17", "2017-18", "2018-19"], "2016-01-01", "2018-01-01"),
        ("date", [f"20210301{hour:02d}" for hour in range(1, 25)], "2021-03-01", "2021-03-01T23:00:00"),
        ("date", ["12/30/48", "12/30/49", "12/30/50", "12/30/51"], "1948-01-01", "1951-01-01"),
        ("date,hour", [f"2021-03-01,{hour}" for hour in range(1, 25)], "2021-03-01", "2021-03-01T23:00:00"),
    ],
)
def test_times_that_are_not_what_they_say(header, times, first, last):
    found = times_of(read(stations(times, header)))
    assert (found[0], found[-1]) == (first, last)


def test_a_date_may_be_typed_as_the_file_spells_it():
    data = read(stations([f"{day}.3.2020" for day in (1, 2, 3, 4, 13)]), study_start="2.3.2020")
    result = Overview(data).fit(end="4/3/20")
    assert (len(result["time"]), json.loads(result.attrs["settings"])["end"]) == (3, "2020-03-04")
    with pytest.raises(StmodelsError, match="day or the month first"):
        read(stations(["2020-03-01", "2020-03-02"]), study_end="2/3/2020")


def test_row_numbers_and_cells_with_code_and_name():
    cases = text(",place,date,cases / 0,Brook (12),2021-03-01,4 / 1,Ashby (11),2021-03-02,5", "cases.csv")
    data = read([cases, text("Unnamed: 0,code,lon,lat / 0,11,10,50 / 1,12,11,51", "sites.csv")])
    assert (values_of(data, "11"), values_of(data, "12")) == ([0, 5], [4, 0])


def test_two_columns_of_ids_that_only_count_the_rows_are_not_joined():
    cases = text("id,code,date,cases / 1,C,2021-03-01,4 / 2,C,2021-03-02,5 / 3,A,2021-03-02,6", "cases.csv")
    data = read([cases, text("id,code,lon,lat / 1,A,10,50 / 2,B,11,51 / 3,C,12,50", "sites.csv")])
    assert values_of(data, "C") == [4, 5]


def test_whole_numbers_by_year_under_an_unknown_name():
    rows = [(code, year, 20 + 3 * index + year % 7) for index, code in enumerate("ABC") for year in (2015, 2016)]
    table = pd.DataFrame(rows, columns=["COD", "ano", "Internacoes"])
    places = pd.DataFrame({"COD": list("ABC"), "lon": [10, 11, 12], "lat": [50, 51, 50]})
    assert read(table, sites_file=places).is_count
    assert "If it counts cases" in doubts_of(read(table.merge(places)))


def test_marked_values_can_be_kept_or_not():
    file = text(
        "station,date,rain / A,2021-03-01,2.5E / A,2021-03-02,T / A,2021-03-03,1.5 / A,2021-03-04,3 / A,2021-03-05,1"
    )
    assert values_of(read(file, value="rain"), "A")[:3] == [2.5, 0, 1.5]
    assert values_of(read(file, value="rain", marked="missing"), "A")[:3] == [None, None, 1.5]


def test_the_pollutants_of_one_station_are_not_its_sites():
    assert question(text("date,NO2,O3,SO2 / 2021-03-01,1.5,2,3 / 2021-03-02,2.5,3,4"))[0] == "value"
    rows = [f"2021-03-0{day},{what},{day}.5" for day in (1, 2) for what in ("humidity", "NO2")]
    assert question(text(["date,what,value", *rows])) == ("filter", ("what=humidity", "what=NO2", "what=all"))


def test_an_option_with_no_effect_is_a_doubt():
    assert "option year had no effect" in doubts_of(read(stations(["2021-03-01", "2021-03-02"]), year=2020))


def test_several_populations():
    cases = text("region,year,cases / A,2008,1 / A,2009,2 / B,2008,3 / B,2009,4")
    by_year = read([cases, text("region,pop09,pop08 / A,200,200 / B,500,500", "population.csv")])
    assert sorted(by_year.population.records["time"].dt.year) == [2008, 2008, 2009, 2009]
    by_sex = text("region,pop_male,pop_female / A,1,2 / B,3,4", "population.csv")
    assert question([cases, by_sex]) == ("population", ("pop_male", "pop_female"))
    whole = text("region,pop_male,pop_total / A,10,20 / B,30,40", "population.csv")
    assert tabulate(read([cases, whole])).population[0].tolist() == [20, 40]


def test_stray_events_and_repeated_ids_can_be_dropped():
    xy = np.random.default_rng(0).normal((10, 50), 0.1, (30, 2))
    table = pd.DataFrame({"case_id": np.arange(30).clip(2), "lon": xy[:, 0], "lat": xy[:, 1], "date": WEEKS[0]})
    table.loc[7, "lon"] = -10
    remedies = {
        name: value
        for doubt in read(table).summary.doubts
        if doubt.remedy
        for name, value in doubt.remedy.settings.items()
    }
    assert remedies == {"repeated_ids": "drop", "far_positions": "drop"}
    clean = read(table, **remedies)
    assert (len(clean), clean.summary.doubts) == (27, ())


def test_an_archives_metadata_are_passed_over():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("legend.csv", "code,meaning\n" + "".join(f"c{index},words\n" for index in range(9)))
        archive.writestr("readings.csv", stations(["2021-03-01", "2021-03-02"]).content)
    assert "Not read, as they seem to describe readings.csv" in notes_of(read(Upload("a.zip", packed.getvalue())))


def test_a_satscan_parameter_file_leads_to_its_data(tmp_path):
    contents = {
        "run.prm": "[Input]\nCaseFile=C:\\my data\\flu.cas\nCoordinatesFile=../wards.geo\nCoordinatesType=0\n"
        "PrecisionCaseTimes=2\nStartDate=2020/1/1\nEndDate=2020/4/30\n",
        "flu.cas": "a 1 2020/1/15\na 2 2020/1/20\nb 4 2020/3/2\n",
        "wards.geo": "a 10 20\nb 13 24\n",
    }
    for name, content in contents.items():
        (tmp_path / name).write_text(content, encoding="utf-8")
    source = read_source([str(tmp_path / "run.prm")], {})
    assert (values_of(source.data, "a"), source.data.sites.diameter) == ([3, 0, 0, 0], 5)
    assert sorted(file.name for file in source.files) == sorted(contents)


@pytest.mark.parametrize("value", ["cases", "level"])
def test_hot_spots_name_a_covariate_that_they_ignore(value):
    keys = [list("abcdef"), pd.date_range("2021-01-04", periods=40, freq="7D")]
    table = pd.MultiIndex.from_product(keys, names=["region", "date"]).to_frame(index=False)
    table[value] = np.random.default_rng(0).poisson(30, len(table))
    table = table.assign(lon=table["region"].map(ord) / 10, lat=50 + table["region"].map(ord) % 2)
    data = read(table.assign(altitude=table["lon"] * 7), value=value, covariate_columns="altitude")
    assert any("ignore" in said and "altitude" in said for said in stmodels.Hotspots(data).fit().attrs["warnings"])
