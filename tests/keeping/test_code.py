import shlex
import shutil

import pytest
import xarray as xr

import stmodels
from dashboard.export.code import as_command, as_python
from dashboard.state.reopening import read_source
from dashboard.state.workspace import model_class, sample_source
from tests.keeping.driving import command

CASES = {
    "data": (None, {"step": "3 months", "exclude_site": ("24", "00")}),
    "hotspots": (None, {"replicates": 49, "clumps": False, "level": 0.1 + 0.02, "standardise_by": (), "seed": 5}),
    "monitor": (None, {"as_of": "2021-03", "false_alarm_every": "3 months", "memory": 30.0}),
    "smoothing": (None, {"time_bandwidth": 5.5, "space_bandwidth": 21.0, "population_weights": False}),
    "fpca": (None, {"components": 1, "covariance_splines": 5}),
    "matern": (None, {"alpha_order": 0, "nu_order": 0, "end": "2020-12"}),
    "spectral": ("irish_wind", {"end": "1962", "k1": 2, "remove_common": True}),
}


@pytest.mark.parametrize("view", CASES)
def test_the_python_and_the_command_give_the_numbers_of_the_view(folder, view):
    sample, settings = CASES[view]
    awkward = shutil.move(folder / "cases.csv", folder / "it's $HOME (1).csv")
    options = {"regions": str(folder / "wards.geojson"), "counts": True, "missing": ["-99"]}
    source = sample_source(sample) if sample else read_source([str(awkward)], options)
    shown = source.model(model_class(view)).fit(**settings)

    names = {}
    exec(as_python(source, view, settings), names)
    xr.testing.assert_identical(names["result"], shown)

    program, *words = shlex.split(as_command(source, view, settings))
    assert (program, command(*words, "--out", folder / "out.nc")[0]) == ("stmodels", 0)
    written = stmodels.read_result(folder / "out.nc")
    xr.testing.assert_equal(written, shown)
    assert written.attrs["settings"] == shown.attrs["settings"]
    assert all("units" in values.attrs for values in written.values() if values.dtype.kind in "if")


def test_a_name_stays_a_name_in_both():
    name, source = "x\"); raise SystemExit('$(y) `z`\n", sample_source("irish_wind")
    call = as_python(source, "data", {"exclude_site": (name,)}).partition("model.fit")[2].partition("\nprint")[0]
    assert eval(f"dict{call}") == {"exclude_site": [name]}
    assert as_command(source, "data", {"exclude_site": (name,)}).endswith(f"--exclude-site {shlex.quote(name)}")
