"""The reference data sets, in the planes and on the steps that the reference runs used."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from stmodels import read
from stmodels.data.events import Events
from stmodels.data.population import Population
from stmodels.data.site_series import SiteSeries
from stmodels.data.sites import Sites


@pytest.fixture
def new_mexico(shared_data):
    return read(shared_data("test-only/raw/satscan_new_mexico") / "nm.cas")


@pytest.fixture
def new_york(shared_data):
    return read(shared_data("test-only/raw/satscan_nyc_fever") / "NYCfever.cas")


@pytest.fixture
def ohio(shared_data):
    folder = shared_data("test-only/raw/ohio_lung")
    return read([folder / "dataohiocomplete.csv", folder / "fe_2007_39_county.shp"], value="y", population="n")


def districts_in_km(path):
    """SaTScan's runs took the districts' centroids in EPSG:3035."""
    districts = gpd.read_file(path).to_crs(3035)
    shapes = shapely.transform(districts.geometry.to_numpy(), lambda xy: xy / 1000)
    return districts, Sites.build(ids=districts["district"], names=districts["name"], shapes=shapes)


@pytest.fixture
def meningococcal(shared_data):
    folder = shared_data("open/meningococcal")
    districts, regions = districts_in_km(folder / "districts.geojson")
    cases = pd.read_csv(folder / "cases.csv", dtype={"district": str})
    index = regions.index_of(cases["district"])
    return Events.from_arrays(
        regions.xy[index],
        pd.to_datetime(cases["date"]),
        window=shapely.box(*shapely.total_bounds(regions.shapes)),
        regions=regions,
        region_index=index,
        population=Population.constant(districts["population"]),
        columns=cases[["type", "sex"]],
        end="2008-12-31",
    )


@pytest.fixture
def influenza(shared_data):
    """The 416 weeks taken as consecutive, as published analyses do."""
    folder = shared_data("open/flu_bybw")
    _, sites = districts_in_km(folder / "districts.geojson")
    rows = pd.read_csv(folder / "cases.csv", dtype={"district": str})
    table = rows.pivot(index="week", columns="district")
    return SiteSeries.from_arrays(
        table["cases"][sites.ids],
        ids=sites.ids,
        shapes=sites.shapes,
        population=table["population"][sites.ids].iloc[0],
        is_count=True,
    )


@pytest.fixture
def foot_and_mouth(shared_data):
    folder = shared_data("test-only/foot_and_mouth")
    cases, controls = pd.read_csv(folder / "cases.csv"), pd.read_csv(folder / "controls.csv")
    window = gpd.read_file(folder / "window.geojson").to_crs(27700).union_all()
    window = shapely.transform(window, lambda xy: xy / 1000).buffer(0.2)
    return Events.from_arrays(cases[["x", "y"]], cases["day"], window=window, controls=controls[["x", "y"]].to_numpy())
