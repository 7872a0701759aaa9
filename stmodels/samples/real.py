"""The real samples, read from `sample_data` like anyone's files."""

from dataclasses import replace

from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.io.reading import read
from stmodels.samples import SAMPLE_FOLDER, SAMPLES

_KNOT = 1852 / 3600
_IRISH_STATIONS = {
    "VAL": "Valentia",
    "BEL": "Belmullet",
    "CLA": "Claremorris",
    "SHA": "Shannon",
    "RPT": "Roche's Point",
    "BIR": "Birr",
    "MUL": "Mullingar",
    "MAL": "Malin Head",
    "KIL": "Kilkenny",
    "CLO": "Clones",
    "DUB": "Dublin",
    "ROS": "Rosslare",
}


def irish_wind() -> SiteSeries:
    folder = SAMPLE_FOLDER / "irish_wind"
    data = read(folder / "wind.csv", regions=folder / "outline.geojson")
    assert isinstance(data, SiteSeries)
    names = data.sites.ids.astype(object)
    names[:] = [_IRISH_STATIONS[code] for code in names]
    return replace(
        data,
        rows=data.rows.assign(value=data.rows["value"] * _KNOT),
        sites=replace(data.sites, names=names.astype(str)),
        name="wind speed",
        units="m/s",
        summary=replace(data.summary, notes=(*data.summary.notes, "Speeds were converted from knots to m/s.")),
        title=SAMPLES["irish_wind"].title,
        credit="Irish Meteorological Service; Haslett and Raftery (1989), through the R packages "
        "gstat and mapdata. GPL.",
        recommended={"spectral": {"exclude_site": ("ROS",), "transform": "sqrt"}},
    )


def german_pm10() -> SiteSeries:
    folder = SAMPLE_FOLDER / "german_pm10"
    data = read(folder / "pm10.csv", regions=folder / "outline.geojson", units="µg/m³")
    assert isinstance(data, SiteSeries)
    return replace(
        data,
        name="PM10",
        title=SAMPLES["german_pm10"].title,
        credit="German monitoring networks and the European Environment Agency, compiled by Benedikt Gräler; outline "
        "by BKG. Through the R packages spacetime and surveillance. GPL.",
        recommended={"all": {"transform": "log"}, "matern": {"start": "2005", "end": "2005"}},
    )


def flu_bybw() -> SiteSeries:
    folder = SAMPLE_FOLDER / "flu_bybw"
    data = read(folder / "cases.csv", regions=folder / "districts.geojson")
    assert isinstance(data, SiteSeries)
    return replace(
        data,
        title=SAMPLES["flu_bybw"].title,
        credit="Robert Koch Institute, Federal Statistical Office and BKG, through the R package surveillance. GPL-2.",
        recommended={"fpca": {"step": "4 weeks"}, "hotspots": {"step": "4 weeks"}},
    )


def salmonella_newport() -> SiteSeries:
    folder = SAMPLE_FOLDER / "salmonella_newport"
    data = read(folder / "cases.csv", regions=folder / "states.geojson")
    assert isinstance(data, SiteSeries)
    return replace(
        data,
        title=SAMPLES["salmonella_newport"].title,
        credit="Robert Koch Institute, Federal Statistical Office and BKG, through the R package surveillance. GPL-2.",
    )


def meningococcal() -> Events:
    folder = SAMPLE_FOLDER / "meningococcal"
    data = read(folder / "cases.csv", regions=folder / "districts.geojson", study_end="2008-12-31")
    assert isinstance(data, Events)
    return replace(
        data,
        title=SAMPLES["meningococcal"].title,
        credit="German Reference Centre for Meningococci (J. Elias, U. Vogel), Federal Statistical Office and BKG, "
        "through the R package surveillance. GPL-2.",
        recommended={"all": {"step": "quarter"}, "monitor": {"step": "month"}},
    )


def forest_fires() -> Events:
    folder = SAMPLE_FOLDER / "forest_fires"
    adjusted = {"covariates": ("elevation", "slope", "landuse")}
    data = read(
        folder / "fires.csv",
        regions=folder / "window.geojson",
        covariates_file=folder / "covariates.csv",
        crs="km",
        study_start="1998",
    )
    assert isinstance(data, Events)
    return replace(
        data,
        name="fires",
        title=SAMPLES["forest_fires"].title,
        credit="Jorge Mateu, through the R package spatstat.data. GPL.",
        recommended={
            "all": {"start": "2007", "end": "2007"},
            "fpca": adjusted,
            "hotspots": adjusted,
            "monitor": {"start": "1998", "step": "month", "cell_size": 40},
        },
    )
