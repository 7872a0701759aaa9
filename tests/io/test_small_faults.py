"""One small file for each kind of misreading that public exports have shown, with what a right reading gives."""

import json

import numpy as np
import pytest

from dashboard.cli import main
from stmodels import read
from stmodels.data.positions import to_degrees
from stmodels.data.tabulation import tabulate
from stmodels.overview import describe

# What a question or a doubt must name, where the facts alone do not show a right reading.
NAMED = {
    8: ["names no station"],
    10: ["'unit'", "ppm", "µg/m³"],
    11: ["POP_08", "POP_09", "POP_10"],
    12: ["-3276.8", "--missing"],
    13: ["-999", "no other value"],
    14: ["Angles cannot be averaged"],
    25: ["row 32", "far from all"],
    26: ["--weeks mmwr"],
    28: ["'Ashby' and 'Dunmow' share"],
}


@pytest.fixture
def faults(shared_data):
    return shared_data("test-only/small_faults")


@pytest.mark.parametrize("number", range(1, 29))
def test_each_kind(number, faults, monkeypatch, capsys):
    (folder,) = faults.glob(f"{number:02d}-*")
    expected = json.loads((folder / "expect.json").read_text(encoding="utf-8"))
    monkeypatch.chdir(folder)
    code, printed = main(expected["args"]), capsys.readouterr()
    if "facts" in expected:
        assert {name: json.loads(printed.out)[name] for name in expected["facts"]} == expected["facts"]
    else:
        said = printed.err if code else " ".join(json.loads(printed.out)["notes"])
        assert [words for words in NAMED[number] if words not in said] == []


def test_satscan_rules(faults):
    plain, with_zero = (read(faults / f"satscan/outbreak_pop{end}.cas") for end in ("", "_one_zero"))
    np.testing.assert_array_equal(plain.dense, with_zero.dense)
    table = tabulate(read(faults / "satscan/bernoulli.cas"))
    np.testing.assert_allclose(table.values / (table.values + table.controls), 0.1)
    facts = {name: describe(read(faults / f"satscan/{name}.cas")) for name in ("usdate", "generic_big", "cart")}
    assert {name: (one["step"], one["start"], one["end"]) for name, one in facts.items()} == {
        "usdate": ("month", "2010-01-01", "2012-12-01"),
        "generic_big": ("step", "150001", "150050"),
        "cart": ("day", "2019-12-01", "2020-03-31"),
    }
    assert read(faults / "satscan/cart.cas").plane.centre is None


@pytest.mark.parametrize(
    ("name", "first_cell"),
    [
        ("cf_mercator", (8.98, 60.17)),
        ("cf_extended", (-2.0, 52.6)),
        ("cf_params_meters", (-2.0, 52.6)),
        ("rotated", (10.13, 50.48)),
        ("rotated_xy", (10.13, 50.48)),
        ("degree_E", (5, 50)),
    ],
)
def test_netcdf_grid_mappings(name, first_cell, faults):
    data = read(faults / f"netcdf/{name}.nc")
    assert np.abs(to_degrees(data.plane, data.sites.xy) - first_cell).sum(axis=1).min() < 0.02


def test_netcdf_bounds_and_packing(faults):
    assert describe(read(faults / "netcdf/month_end_stamp.nc"))["start"] == "2021-01-01"
    unwritten = read(faults / "netcdf/unwritten_short.nc").rows["value"]
    assert (unwritten.isna().sum(), unwritten.min() > 0) == (9, True)
    assert read(faults / "netcdf/unsigned.nc").rows["value"].between(128, 250).all()


def test_a_code_page_named_in_words(faults):
    data = read(faults / "code_page/ansi1250.csv", regions=faults / "code_page/ansi1250.shp")
    assert ("Łódź" in data.sites.ids, len(data.summary.left_out)) == (True, 0)
