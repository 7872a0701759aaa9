"""Small files, made in memory."""

import json

import numpy as np
import pytest
import shapely

from stmodels import read
from stmodels.errors import AmbiguousInputError
from stmodels.io.formats.files import Upload


def text(rows, name="data.csv", encoding="utf-8"):
    """An upload from a list of lines, or from one text in which " / " separates them."""
    lines = rows.split(" / ") if isinstance(rows, str) else rows
    return Upload(name, ("\n".join(lines) + "\n").encode(encoding))


def geojson(shapes, **columns):
    features = [
        {
            "type": "Feature",
            "properties": {column: values[index] for column, values in columns.items()},
            "geometry": shapely.geometry.mapping(shape),
        }
        for index, shape in enumerate(shapes)
    ]
    return Upload("shapes.geojson", json.dumps({"type": "FeatureCollection", "features": features}).encode())


def squares(*keys, **columns):
    """Half-degree squares in a row, eastwards from 10° E, 50° N."""
    boxes = [shapely.box(10 + index / 2, 50, 10.5 + index / 2, 50.5) for index in range(len(keys))]
    return geojson(boxes, code=keys, **columns)


def stations(times, header="date"):
    """Two stations with a reading at each of these times."""
    places = ("A,10,50", "B,11,51")
    rows = [f"{place},{time},{index}.5" for place in places for index, time in enumerate(times)]
    return text([f"station,lon,lat,{header},level", *rows])


def times_of(data):
    return [str(time).removesuffix("T00:00:00") for time in np.unique(data.rows["time"].to_numpy())]


def values_of(data, site):
    """A site's series, with None where it is missing."""
    return [None if np.isnan(value) else value for value in data.dense.sel(site=site).values.tolist()]


def notes_of(data):
    return "\n".join(data.summary.notes)


def question(source, **options):
    """The option that the reader asks about, and its choices."""
    with pytest.raises(AmbiguousInputError) as asked:
        read(source, **options)
    return asked.value.option, asked.value.choices
