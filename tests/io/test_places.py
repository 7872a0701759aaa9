import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from stmodels import StmodelsError, read
from stmodels.data.tabulation import tabulate
from tests.io.files import geojson, notes_of, question, squares, text, values_of


def readings(*positions, header="lon,lat"):
    rows = [f"S{index},{position},2021-03-01,1.5" for index, position in enumerate(positions)]
    return text([f"station,{header},date,level", *rows])


def events(*positions, header="lon,lat"):
    return text(
        [f"{header},date", *(f"{position},2021-03-{index % 28 + 1:02d}" for index, position in enumerate(positions))]
    )


def counts(*keys):
    return text(["region,year,cases", *(f"{key},2020,{index + 1}" for index, key in enumerate(keys))])


def test_keys_that_lost_their_zeros_match_and_get_them_back():
    data = read([counts("1001.0", "6037"), squares("01001", "06037")])
    assert data.sites.ids.tolist() == ["01001", "06037"]
    assert "leading zeros" in notes_of(data)


def test_case_accents_and_spaces_match_and_the_rest_is_listed_on_both_sides():
    data = read([counts("KÖLN", "Sao Paulo", " SantaFe", "Atlantis"), squares("Köln", "São Paulo", "Santa Fe", "Bonn")])
    assert data.sites.ids.tolist() == ["Köln", "São Paulo", "Santa Fe", "Bonn"]
    assert set(values_of(data, "Bonn")) == {None}
    assert all(part in notes_of(data) for part in ("'Atlantis'", "They hold 4 cases", "'Bonn'"))
    assert len(data.summary.left_out) == 2


def test_a_misspelt_region_does_not_become_one_with_no_cases():
    cases = text("region,year,cases / Köln,2020,1 / Bonn,2021,2 / Muenchen,2021,9")
    assert set(values_of(read([cases, squares("Köln", "Bonn", "München")]), "München")) == {None}


def test_keys_that_look_missing_are_regions():
    data = read([counts("NA", "None", "null"), squares("NA", "None", "null")])
    assert [values_of(data, key) for key in ("NA", "None", "null")] == [[1], [2], [3]]


def test_keys_that_differ_only_in_zeros_stay_apart():
    data = read([counts("1", "01"), squares("01", "1")])
    assert (values_of(data, "1"), values_of(data, "01")) == ([1], [2])


def test_a_code_is_preferred_to_a_name_as_the_id():
    cases = text("name,district,year,cases / Kiel,1002,2020,1 / Bonn,5314,2020,2")
    data = read([cases, squares("01002", "05314", name=["Kiel", "Bonn"])])
    assert (data.sites.ids.tolist(), data.sites.names.tolist()) == (["01002", "05314"], ["Kiel", "Bonn"])


def test_namesakes_are_told_apart_by_a_second_column():
    cases = text("state,county,year,cases / Ohio,Adams,2020,1 / Iowa,Adams,2020,2 / Iowa,Polk,2020,3")
    data = read([cases, squares("Adams", "Adams", "Polk", state=["Iowa", "Ohio", "Iowa"])])
    assert data.dense.values.tolist() == [[2, 1, 3]]


def test_files_that_share_no_key_are_refused_with_examples_of_both():
    with pytest.raises(StmodelsError, match=r"'Kiel'.*'01002'"):
        read([counts("Kiel", "Bonn"), squares("01002", "05314")])


def test_spellings_of_one_site_merge_unless_they_meet_at_one_time():
    data = read(text("region,year,cases / Köln,2020,1 / KOLN,2021,2 / a,2020,3 / A,2020,4"))
    assert data.sites.ids.tolist() == ["Köln", "a", "A"]


def test_one_name_at_two_positions_is_two_sites():
    data = read(text("station,lon,lat,year,level / Salem,-123,45,2020,1.5 / Salem,-71,42,2020,2.5 / B,-90,40,2020,3.5"))
    assert data.sites.ids.tolist() == ["Salem", "Salem #2", "B"]


def test_swapped_axes_are_noticed_and_can_be_swapped():
    file = readings("-33.87,151.21", "-37.81,144.96")
    assert question(file)[0] == "swap_axes"
    data = read(file, swap_axes=True)
    np.testing.assert_allclose(data.plane.unproject(data.sites.xy), [[151.21, -33.87], [144.96, -37.81]])


def test_swapped_axes_within_range_are_noticed_by_the_window():
    assert question([events("50.1,10.1", "50.2,10.7"), squares("A", "B")])[0] == "swap_axes"


def test_geojson_in_metres_is_planar_until_given_a_crs():
    shapes = geojson([shapely.box(4e5, 3e5, 4.1e5, 3.1e5), shapely.box(4.1e5, 3e5, 4.2e5, 3.1e5)], code="AB")
    planar, british = read([counts("A", "B"), shapes]), read([counts("A", "B"), shapes], crs="EPSG:27700")
    assert (planar.plane.unit, pdist(planar.sites.xy)[0]) == ("units", 10_000)
    assert "planar" in notes_of(planar)
    assert (british.plane.unit, pdist(british.sites.xy)[0]) == ("km", pytest.approx(10))


def test_projected_points_meet_shapes_in_degrees():
    data = read([events("578000,5560000", "615000,5570000", header="x,y"), squares("A", "B")], crs=25832)
    assert data.regions.ids[data.region_index].tolist() == ["A", "B"]


def test_web_mercator_does_not_stretch_distances():
    data = read(readings("1113195,8399738", "1224514,8399738", header="x,y"), crs="EPSG:3857")
    assert pdist(data.sites.xy)[0] == pytest.approx(55.6, abs=0.1)


@pytest.mark.parametrize(
    "positions",
    [
        ("10,60", "11,60", "10,60.5"),
        ("179.5,60", "-179.5,60", "179.5,60.5"),
        ("359.5,60", "0.5,60", "359.5,60.5"),
        ("10°W,60°N", "9°0′W,60°N", "10°0′0″W,60°30′N"),
    ],
)
def test_degrees_become_true_distances_on_one_compact_map(positions):
    np.testing.assert_allclose(pdist(read(readings(*positions)).sites.xy)[:2], 55.6, atol=0.1)


def test_placeholder_positions_stay_out_of_the_window_and_the_sites():
    positions = ("10,50", "11,50.5", "10.5,51", "0,0")
    cases, series = read(events(*positions)), read(readings(*positions))
    assert (len(cases), len(series.sites)) == (3, 3)
    assert cases.window.length < 700
    assert "placeholder" in cases.summary.left_out["reason"][0] and "placeholder" in notes_of(series)


def test_the_origin_of_a_plane_is_no_placeholder():
    assert len(read(readings("0,0", "50,0", "0,50", header="x,y")).sites) == 3


def test_repeated_positions_are_all_events():
    points = [f"{x:.4f},{y:.4f}" for x, y in np.random.default_rng(1).uniform((10, 50), (11, 51), (100, 2))]
    data = read(events(*points, *points[:50]))
    assert (data.kind, len(data), len(np.unique(data.xy, axis=0))) == ("events", 150, 100)
    assert "33% of the events repeat" in notes_of(data) and "almost on top" not in notes_of(data)
    assert "convex hull" in notes_of(data)


@pytest.mark.parametrize("make", [readings, events])
def test_one_position_needs_distinct_sites(make):
    with pytest.raises(StmodelsError, match="needs distinct sites"):
        read(make("10,50", "10,50", "10,50"))


@pytest.mark.parametrize("header", ["x,y", "lon,lat"])
def test_the_edge_of_the_window_is_inside(header):
    data = read([events("5,5", "10,5", "10.1,5", "10,5.37", header=header), geojson([shapely.box(0, 0, 10, 10)])])
    assert len(data) == 3
    assert data.summary.left_out[header.split(",")[0]].tolist() == ["10.1"]
    assert shapely.intersects_xy(data.window, *data.xy.T).all()


def test_an_invalid_polygon_keeps_both_halves():
    bow_tie = shapely.from_wkt("POLYGON((0 0,2 2,2 0,0 2,0 0))")
    data = read([counts("A", "B"), geojson([bow_tie, shapely.box(2, 0, 3, 1)], code="AB")], crs="planar")
    assert data.sites.shapes[0].area == 2
    assert "Repaired 1 invalid polygon" in notes_of(data)


def test_an_island_stays():
    shapes = [shapely.box(10, 50, 11, 51), shapely.box(11, 50, 12, 51), shapely.box(-17, 28, -16, 29)]
    assert tabulate(read([counts("A", "B", "C"), geojson(shapes, code="ABC")])).values.tolist() == [[1, 2, 3]]


def test_a_region_key_outranks_the_polygon():
    cases = text("lon,lat,date,district / 10.1,50.1,2021-03-01,A / 10.49,50.1,2021-03-02,B / 10.7,50.1,2021-03-03,B")
    data = read([cases, squares("A", "B")])
    assert data.region_index.tolist() == [0, 1, 1]


def test_events_can_be_counted_into_regions_or_cells():
    files = [events("10.1,50.1", "10.2,50.2", "10.7,50.1"), squares("A", "B", population=[100, 200])]
    regions, cells = read(files, count_into="regions"), read(files, count_into="cells", cell_side=20)
    assert (values_of(regions, "A"), values_of(regions, "B")) == ([1, 1, 0], [0, 0, 1])
    assert cells.total == 3 and shapely.area(cells.sites.shapes).max() == pytest.approx(400)
    assert tabulate(cells).population[0].sum() == pytest.approx(300)


def test_text_that_looks_like_code_is_kept_as_typed():
    names = ["<img src=x onerror=alert(1)>", "=1+1"]
    assert read([counts(*names), squares(*names)]).sites.names.tolist() == names


@pytest.mark.parametrize("cells", [("POINT (10 50)", "POINT (11 51)"), ('"(50.0, 10.0)"', '"(51.0, 11.0)"')])
def test_a_position_in_one_column(cells):
    data = read(events(*cells, header="where"))
    np.testing.assert_allclose(data.plane.unproject(data.xy), [[10, 50], [11, 51]])


def test_codes_across_the_columns_are_not_taken_for_dates():
    data = read(
        [text("week,36001,36003,36005 / 2020-01-06,1,2,3 / 2020-01-13,2,0,4"), squares("36001", "36003", "36005")]
    )
    assert values_of(data, "36003") == [2, 0]


def test_quantities_across_the_columns_are_not_taken_for_sites():
    one_series = read(text("date,cases,deaths / 2020-01-06,1,0 / 2020-01-13,2,0"), value="cases")
    assert values_of(one_series, "all") == [1, 2]
    with pytest.raises(StmodelsError):
        read(text("date,cases,deaths / 2020-01-06,1,0 / 2020-01-13,2,0"))
