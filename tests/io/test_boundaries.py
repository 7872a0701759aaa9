"""Tables that bring no shapes."""

import numpy as np
import pytest

from stmodels import Hotspots, Overview, StmodelsError, read
from stmodels.data.positions import to_degrees
from tests.io.files import question, text


def table(keys, column="region"):
    rows = [f"{key},2021-03-0{day},{3 + (index * day) % 4}" for index, key in enumerate(keys) for day in range(1, 9)]
    return text([f"{column},date,cases", *rows])


@pytest.mark.parametrize(
    ("column", "keys", "chosen", "first"),
    [
        ("land", ["Frankreich", "Spanien", "Italien"], "countries", None),
        ("country", ["POL", "CZE", "AUT"], "countries", (19.4, 52.1)),
        ("region", ["Bavaria", "SACHSEN", "Thuringen"], "Germany", (11.4, 48.9)),
        ("region", ["DE-BY", "DE-SN", "DE-TH"], "Germany", (11.4, 48.9)),
        ("state", ["WY", "TX", "NY", "FL"], "United States of America", (-107.5, 43.0)),
        ("regione", ["Lombardia", "Puglia", "Veneto", "Lazio"], "Italy regions", (9.8, 45.6)),
        ("fips", ["6037", "6059", "6073"], "US counties", (-118.2, 34.3)),
        ("county", ["Alachua County", "Miami-Dade County", "Volusia County"], "Florida counties", (-82.4, 29.7)),
        ("county,state", ["Adams,OH", "Adams,CO", "Cook,IL", "Stark,OH"], "US counties", (-83.5, 38.8)),
    ],
)
def test_keys_find_their_set(column, keys, chosen, first):
    data = read(table(keys, column))
    assert (data.summary.options["regions"], data.sites.located) == (chosen, True)
    assert first is None or to_degrees(data.plane, data.sites.xy)[0] == pytest.approx(first, abs=0.3)
    assert read(table(keys, column), regions=chosen).checksum == data.checksum


@pytest.mark.parametrize(
    ("column", "keys"),
    [
        ("region", ["North", "South", "East", "West"]),
        ("region", ["A", "B", "C", "D"]),
        ("region", ["1", "2", "3", "4"]),
        ("district", ["01001", "01003", "01051"]),
        ("city", ["Berlin", "Hamburg", "Bremen"]),
    ],
)
def test_keys_that_fit_only_by_chance_get_no_map(column, keys):
    data = read(table(keys, column))
    assert not data.sites.located
    assert Overview(data).fit()["value"].shape == (8, len(keys))


def test_two_sets_that_fit_are_asked_about():
    file = table(["CA", "DE", "GA", "IN", "CO"], "state")
    option, choices = question(file)
    assert option == "regions" and {"countries", "United States of America", "none"} <= set(choices)
    assert read(file, regions="USA").sites.names[0] == "California"
    assert not read(file, regions="none").sites.located
    with pytest.raises(StmodelsError, match="None of the sites"):
        read(file, regions="Japan")


def test_what_does_not_match_stays_in_the_totals_and_out_of_the_maps():
    keys = ["Bayern", "Sachsen", "Hessen", "Berlin", "Saarland", "unbekannt"]
    data = read(table(keys))
    assert (data.sites.ids.tolist(), np.isnan(data.sites.xy[:, 0]).tolist()) == (keys, [False] * 5 + [True])
    assert "Thüringen" in data.vacant.names
    assert len(Overview(data).fit()["site"]) == 6
    scanned = Hotspots(data).fit(exclude_site="Berlin")
    assert (len(scanned["site"]), "'unbekannt'" in " ".join(scanned.attrs["warnings"])) == (4, True)


def test_a_set_can_be_the_window_of_events():
    events = text("lon,lat,date / 11.5,48.1,2021-03-01 / 13.4,52.5,2021-03-02 / 2.3,48.9,2021-03-03")
    data = read(events, regions="Deutschland")
    assert data.regions.names[data.region_index].tolist() == ["Bayern", "Berlin"]
