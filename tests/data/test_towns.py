"""Places in words, against distances and bearings on the ellipsoid."""

import re

import numpy as np
import pandas as pd
import pyproj

import stmodels
from stmodels.bundled import BOUNDARY_FOLDER
from stmodels.data.plane import Plane
from stmodels.data.sites import Sites
from stmodels.data.tabulation import tabulate
from stmodels.data.towns import named_by_town, places_by_town, shortened

BEARINGS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
GLOBE = pyproj.Geod(ellps="WGS84")


def test_stations_with_only_a_code_are_named_by_their_true_distance_and_direction_from_a_town():
    data, towns = stmodels.load_sample("german_pm10"), pd.read_parquet(BOUNDARY_FOLDER / "towns.parquet")
    sites = tabulate(data, step="year").sites
    assert sites.ids.tolist() == data.sites.ids.tolist()
    for key, name, (east, north) in zip(sites.ids, sites.names, data.plane.unproject(sites.xy), strict=True):
        km, side, town = re.fullmatch(rf"{key} \((?:(\d+) km (\S+) of )?(.+)\)", name).groups()
        namesakes = towns[towns["name"] == town]
        ways = [GLOBE.inv(lon, lat, east, north) for lon, lat in zip(namesakes["lon"], namesakes["lat"], strict=True)]
        bearing, _, metres = min(ways, key=lambda way: way[2])
        if km is None:
            assert metres < 2_010
        else:
            assert abs(metres / 1000 - int(km)) < 0.5 + 0.004 * int(km)  # rounding, and the sphere's error
            assert abs((bearing - 45 * BEARINGS.index(side) + 180) % 360 - 180) < 23


def test_within_a_city_distances_are_in_metres():
    plane = Plane.about([-0.135], [51.514])  # Soho
    xy = np.array([[0, 0.02], [-0.11, -0.11], [0, 0.62]])
    assert places_by_town(plane, xy, grain=0.01) == [
        "Soho",
        "150 m south-west of Soho centre",
        "600 m north of Soho centre",
    ]
    assert places_by_town(plane, xy) == ["Soho"] * 3


def test_names_regions_and_unplaced_sites_are_left_alone():
    plane, xy = Plane.about([-2.758], [54.666]), [[0, 11], [0, 0], [9, 0], [np.nan, np.nan], [-9, 0]]
    sites = Sites.build(xy, ["A7", "Penrith 2", "Farm", "A8", "PEN"])
    stations = named_by_town(sites, plane, stations=True).names.tolist()
    assert stations == ["A7 (11 km north of Penrith)", "Penrith 2", "Farm", "A8", "PEN (9 km west of Penrith)"]
    assert named_by_town(sites, plane, stations=False).names[-1] == "PEN"
    assert named_by_town(sites, Plane(), stations=True) is sites
    assert [shortened(stations[0], most) for most in (30, 16)] == [stations[0], "A7"]


def test_snows_hot_spots_are_placed_in_soho(shared_data):
    path = shared_data("test-only/raw/snow_cholera") / "SohoPeople.shp"
    for options in ({}, {"kind": "events", "value": "Count"}):
        result = stmodels.Hotspots(stmodels.read(path, **options)).fit(replicates=99)
        assert "Soho" in result["place"].values[0] and "°" not in result.attrs["summary"]
