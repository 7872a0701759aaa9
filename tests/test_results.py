import numpy as np
import pytest
import xarray as xr

from stmodels.results import labelled
from stmodels.wording import listed


def test_remembered_coordinates_give_the_plain_dataset_and_cannot_leak_between_results():
    variables = {"value": ("site", [1.0, 2.0])}
    coords = {
        "site": np.array(["a", "b"]),
        "x": ("site", np.array([0.0, 5.0]), {"units": "km"}),
        "time": np.datetime64("2020-01-01", "s"),
        "term": np.array([], dtype=str),
    }
    first = labelled(variables, coords)
    first["x"].attrs["units"] = "miles"
    with pytest.raises(ValueError, match="read-only"):
        first["x"].values[0] = 1
    xr.testing.assert_identical(labelled(variables, coords), xr.Dataset(variables, coords))


def test_names_with_commas_stay_apart_in_a_list():
    assert listed(["Hubei, China", "Henan, China", "Italy"]) == "Hubei, China; Henan, China and Italy"
