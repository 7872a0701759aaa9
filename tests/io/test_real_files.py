"""Files as their owners saved them, against figures worked out without this reader."""

import numpy as np
import pytest

from stmodels import read
from stmodels.data.tabulation import tabulate
from stmodels.data.time_axis import time_text
from tests.io.files import notes_of, question


@pytest.fixture
def raw(shared_data):
    return lambda folder, pattern="*": sorted(shared_data(f"test-only/raw/{folder}").glob(pattern))


def shape_of(data):
    return len(data.sites), len(data.dense), time_text(data.start), time_text(data.end)


def by_site(data):
    return dict(zip(data.sites.ids, np.nansum(data.dense, axis=0), strict=True))


def test_satscan_new_mexico(raw):
    data = read(raw("satscan_new_mexico", "*.cas"))
    assert (shape_of(data), data.total, data.summary.rows_read) == ((32, 19, "1973-01-01", "1991-01-01"), 1175, 1175)
    assert [by_site(data)[county] for county in ("Bernalillo", "LosAlamos", "Harding")] == [410, 19, 0]
    people = data.population.records
    assert len(people) == 3456
    assert people.groupby(people["time"].astype(str))["population"].sum().to_dict() == {
        "1973-07-01": 1_104_347,
        "1982-07-01": 1_363_854,
        "1991-07-01": 1_548_642,
    }


def test_new_mexico_gives_satscans_expected_count(raw):
    data = read(raw("satscan_new_mexico", "*.cas"))
    axis, expected = tabulate(data).axis, 0
    days = np.diff(axis.edges).astype(float)[:, None]
    for stratum, cases in data.rows.groupby(list(data.strata))["value"].sum().items():
        own = (data.population.records[list(data.strata)] == list(stratum)).all(axis=1)
        person_time = data.population.select(own).on(axis, 32) * days
        expected += cases * person_time / person_time.sum()
    assert expected[15:17, data.sites.index_of(["Chaves"])].sum() == pytest.approx(6.03, abs=0.005)
    cluster = [
        "Torrance",
        "Bernalillo",
        "Valencia",
        "SantaFe",
        "Guadelupe",
        "Socorro",
        "Sandoval",
        "SanMiguel",
        "LosAlamos",
    ]
    assert expected[12:17, data.sites.index_of(cluster)].sum() == pytest.approx(176.22, abs=0.005)


def test_satscan_new_york(raw):
    data = read(raw("satscan_nyc_fever", "*.cas"))
    assert (shape_of(data), data.total) == ((192, 24, "2001-11-01", "2001-11-24"), 194)
    assert np.count_nonzero(list(by_site(data).values())) == 75
    assert data.plane.centre == pytest.approx((-73.9, 40.7), abs=0.1)
    assert "27 rows repeat" in notes_of(data)


def test_ohio_strata_with_a_loose_shapefile(raw):
    data = read(raw("ohio_lung"), value="y", population="n")
    assert (shape_of(data), data.total, data.summary.rows_read) == ((88, 21, "1968-01-01", "1988-01-01"), 103_235, 7392)
    table = tabulate(data)
    assert table.values.sum(axis=1)[[0, -1]].tolist() == [3246, 6526]
    assert table.population.sum(axis=1)[[0, -1]].tolist() == [10_583_859, 10_790_723]


def test_ohios_n_is_pointed_out_and_its_counties_need_no_shapefile(raw):
    data = read(raw("ohio_lung", "*.csv"), value="y")
    assert (data.summary.options["regions"], data.sites.located) == ("Ohio counties", True)
    assert [doubt.remedy.settings for doubt in data.summary.doubts] == [{"population": "n"}]


def test_rki_totals_over_ages_and_states(raw):
    data = read(raw("rki_influenza"), value="Fallzahl")
    assert (shape_of(data)[:3], data.total) == ((16, 338, "2019-12-30"), 1_368_191)
    assert (data.sites.located, data.summary.doubts) == (True, ())


def test_cdc_seasons(raw):
    data = read(raw("cdc_deaths"), value="NUM INFLUENZA DEATHS")
    # The first season, 2012-13, has only its weeks 1 to 39.
    assert (shape_of(data), data.total) == ((52, 383, "2012-12-30", "2020-04-26"), 58_385)
    assert (data.sites.located, data.summary.doubts) == (True, ())


def test_survstat_pivot_table(raw):
    assert question(raw("survstat")) == ("year", ("2015", "none"))
    data = read(raw("survstat"), year=2015)
    assert (shape_of(data)[:3], data.total, bool(data.dense.isnull().any())) == ((412, 53, "2014-12-29"), 2465, False)


def test_floridas_nearly_whole_cases_are_asked_about(shared_data):
    file = shared_data("test-only/florida_ili") / "ili.csv"
    assert question(file) == ("counts", ("true", "false"))
    assert tabulate(read(file, counts=True)).population[0].sum() == 19_057_542


def test_johns_hopkins_running_totals(raw):
    assert question(raw("jhu_covid"))[0] == "running_totals"
    data = read(raw("jhu_covid"), running_totals=True)
    assert shape_of(data) == (245, 64, "2020-01-22", "2020-03-25")
    assert "Korea, South" in data.sites.ids
    # The last column sums to 467,635, but one of its cells is -1.
    assert data.total == 467_635 + 1
    assert all(part in notes_of(data) for part in ("fall 8 times", "raises the overall total by 1", "(0, 0)"))


def test_austrian_semicolons(raw):
    data = read(raw("austria_covid"), value="AnzahlFaelle")
    assert (shape_of(data), data.total) == ((94, 312, "2020-02-26", "2021-01-02"), 364_574)
    assert tabulate(data).population[0].sum() == 8_901_064
    rates = read(raw("austria_covid"), value="SiebenTageInzidenzFaelle")
    top = rates.rows.loc[rates.rows["value"].idxmax()]
    assert (top["value"], rates.sites.names[top["site"]], str(top["time"].date())) == (
        1628.791,
        "Rohrbach",
        "2020-11-12",
    )


def test_swedish_workbook(raw):
    book = raw("sweden_covid")
    option, sheets = question(book)
    daily = read(book, sheet=sheets[0])
    assert (option, shape_of(daily), daily.total) == ("sheet", (21, 373, "2020-02-04", "2021-02-10"), 604_577)
    assert by_site(daily)["Stockholm"] == 143_721
    assert (daily.sites.located, daily.summary.options["regions"], daily.summary.doubts) == (True, "Sweden", ())
    weekly = read(book, sheet="Veckodata Region", value="Antal_fall_vecka")
    assert (shape_of(weekly), weekly.total) == ((21, 58, "2019-12-30", "2021-02-01"), 594_658)
    assert read(book, sheet="Veckodata Kommun_stadsdel", value="nya_fall_vecka").rows["suppressed"].sum() == 2283


def test_ebola_line_list(raw):
    data = read(raw("ebola_linelist"))
    assert (data.summary.rows_read, len(data), len(data.summary.left_out)) == (6611, 6318, 293)
    assert (time_text(data.start), time_text(data.end)) == ("2012-04-15", "2015-04-30")
    degrees = data.plane.unproject(data.xy)
    np.testing.assert_allclose(
        [degrees.min(axis=0), degrees.max(axis=0)], [[-13.273, 8.446], [-13.205, 8.492]], atol=5e-4
    )
    assert "repeat an earlier 'case_id'" in notes_of(data)
    once = read(raw("ebola_linelist"), repeated_ids="drop")
    assert once.summary.left_out["reason"].str.contains("case_id").sum() == 586  # rows with no id are no repeats


def test_epa_download(raw):
    data = read(raw("epa_no2"), value="Daily Max 1-hour NO2 Concentration")
    assert shape_of(data) == (85, 202, "2021-01-01", "2021-07-21")
    assert (data.summary.rows_read, len(data.rows), data.units, data.sites.ids[0]) == (7471, 7252, "ppb", "060010007")
    assert (data.rows["value"].min(), data.rows["value"].max()) == (0, 76)


def test_cdc_weeks_with_a_zipped_shapefile(raw):
    data = read(raw("cdc_ilinet"), value="ILITOTAL", population="TOTAL PATIENTS", weeks="mmwr")
    assert (shape_of(data), data.total) == ((52, 170, "2019-09-29", "2022-12-25"), 6_255_448)
    assert np.nansum(tabulate(data).population) == 252_710_453
    assert np.isnan(data.dense.sel(site="Florida")).sum() == 105
    assert time_text(data.dense.sum("site").idxmax().values) == "2022-11-27"
    assert "drawn as no data: 'Puerto Rico', 'District of Columbia'" in notes_of(data)
    assert data.sites.shapes[data.sites.index_of(["Alaska"])[0]].envelope.length < 12_000


def test_brazilian_subtotals(raw):
    assert question(raw("brazil_dengue")) == ("year", ("2010", "none"))
    data = read(raw("brazil_dengue"), year=2010)
    totals, weeks = by_site(data), data.dense.sum("site").values
    assert (data.total, totals.pop("Município ignorado - MG"), len(totals)) == (268_970, 1, 718)
    assert (totals["BELO HORIZONTE"], len(weeks), weeks.argmax() + 1, weeks.max()) == (69_471, 52, 14, 20_281)
    assert "89 subtotals" in notes_of(data) and "Add a file of shapes" in notes_of(data)


def test_canadian_netcdf(raw):
    reanalysis = read(raw("canada_netcdf", "daily*"), value="tas")
    assert shape_of(reanalysis) == (5, 1461, "1990-01-01", "1993-12-31")
    assert reanalysis.dense.values.mean() == pytest.approx(276.33, abs=0.005)
    for variable, mean, missing in (("tasmax", 4.549, 1271), ("pr", 2.265, 947)):
        data = read(raw("canada_netcdf", "ahccd*"), value=variable)
        assert (len(data.sites), data.rows["time"].nunique(), data.rows["value"].isna().sum()) == (3, 23_360, missing)
        assert data.rows["value"].mean() == pytest.approx(mean, abs=0.0005)
