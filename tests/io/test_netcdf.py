import contextlib

import netCDF4
import numpy as np
import pytest
import xarray as xr

from stmodels import StmodelsError, read
from stmodels.io.formats.result_file import NETCDF_LOCK, read_result, write_result
from tests.io.files import notes_of, question, times_of, values_of

DAYS = "days since 2021-03-01"
PLACES = {
    "name": ("station", ["A", "B"], {"cf_role": "timeseries_id"}),
    "lon": ("station", [10.0, 11.0]),
    "lat": ("station", [50.0, 51.0]),
}


def series(times=(0, 1), units=DAYS):
    level = (("station", "time"), [[1.5, 2.5], [3.5, 4.5]])
    return xr.Dataset({"level": level}, PLACES | {"time": ("time", np.asarray(times), {"units": units})})


def grid(calendar="standard", days=3):
    values = np.arange(days * 4.0).reshape(days, 2, 2)
    values[:, 1, 1] = np.nan
    time = ("time", np.arange(days), {"units": "days since 2020-02-28", "calendar": calendar})
    return xr.Dataset(
        {"t2m": (("time", "lat", "lon"), values, {"units": "K"})}, {"time": time, "lat": [50, 51], "lon": [359, 1]}
    )


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_netcdf_grid(tmp_path, form):
    grid().to_netcdf(tmp_path / "grid.nc", format=form)
    for data in (read(tmp_path / "grid.nc"), read(xr.decode_cf(grid())), read(xr.decode_cf(grid())["t2m"].T)):
        assert (data.kind, data.units, len(data.sites)) == ("stations", "K", 3)
        assert (times_of(data), values_of(data, "1, 50")) == (["2020-02-28", "2020-02-29", "2020-03-01"], [1, 5, 9])
        assert data.sites.diameter < 200


def test_model_calendars():
    assert values_of(read(grid("noleap")), "1, 50") == [1, None, 5, 9]
    stretched = read(xr.decode_cf(grid("360_day", 360)))
    assert len(times_of(stretched)) == 360 and "360-day" in notes_of(stretched)


def test_levels_of_a_grid_are_asked_about():
    levels = grid().expand_dims(level=[500, 850])
    assert question(levels) == ("filter", ("level=500", "level=850"))
    assert values_of(read(levels, filter="level=850"), "1, 50") == [1, 5, 9]


def readings(**variables):
    listed = {"level": ("obs", [1.5, 2.5, 3.5, 4.5]), "time": ("obs", [0, 1, 0, 1], {"units": DAYS})}
    return xr.Dataset(listed | PLACES | variables)


LAYOUTS = {
    "contiguous": readings(row_size=("station", [2, 2], {"sample_dimension": "obs"})),
    "indexed": readings(index=("obs", [0, 0, 1, 1], {"instance_dimension": "station"})),
    "one row per reading": readings().isel(station=xr.Variable("obs", [0, 0, 1, 1])),
    "times by station": series()
    .rename_dims(time="obs")
    .drop_vars("time")
    .assign(time=(("station", "obs"), [[0, 1], [0, 1]], {"units": DAYS})),
    "positions known by their units": series()
    .drop_vars(["lon", "lat"])
    .assign(a=(*PLACES["lon"], {"units": "degrees_east"}), b=(*PLACES["lat"], {"units": "degrees_north"})),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_station_series(tmp_path, layout):
    LAYOUTS[layout].to_netcdf(tmp_path / "a.nc", group="inner")
    data = read(tmp_path / "a.nc")
    assert {site: values_of(data, site) for site in data.sites.ids} == {"A": [1.5, 2.5], "B": [3.5, 4.5]}
    assert data.sites.diameter == pytest.approx(132, abs=1)


@pytest.mark.parametrize(
    ("times", "units", "expected"),
    [
        ([0, 24], "hours since 2021-03-01 00:00 +01:00", ["2021-03-01", "2021-03-02"]),
        (np.float32([7000, 7000 + 1 / 24]), "days since 2000-01-01", ["2019-03-02", "2019-03-02T01:00:00"]),
        ([0, 1], "weeks since 2021-03-01", ["2021-03-01", "2021-03-08"]),
        ([0, 86_400 * 10**9], "nanoseconds since 2021-03-01", ["2021-03-01", "2021-03-02"]),
        ([0, 1], "Months since 2021-03", ["2021-03-01", "2021-04-01"]),
        ([20210301.5, 20210302.5], "day as %Y%m%d.%f", ["2021-03-01", "2021-03-02"]),
        ([0, np.nan], DAYS, ["2021-03-01"]),
        ([0, 9.97e36], DAYS, ["2021-03-01"]),
    ],
)
def test_units_of_time(times, units, expected):
    assert times_of(read(series(times, units))) == expected


def test_files_of_one_time_each_are_joined():
    assert values_of(read([series().isel(time=0), series().isel(time=1)]), "B") == [3.5, 4.5]


def test_times_that_cannot_be_read_get_their_cause():
    with pytest.raises(StmodelsError, match="'days since the start', or its calendar are not understood"):
        read(series(units="days since the start"))
    with pytest.raises(StmodelsError, match="holds no values"):
        read(series().isel(time=slice(0)))


@pytest.mark.parametrize(
    ("attributes", "packing"),
    [
        ({"valid_range": [2.5, 3.5]}, {}),
        ({"valid_min": 2, "valid_max": 4}, {}),
        ({"valid_range": np.int16([15, 25])}, {"dtype": "i2", "scale_factor": 0.1, "add_offset": 1, "_FillValue": -1}),
    ],
)
def test_values_outside_the_valid_range_are_missing(tmp_path, attributes, packing):
    stored = series()
    stored["level"].attrs = attributes
    stored.to_netcdf(tmp_path / "a.nc", encoding={"level": packing})
    data = read(tmp_path / "a.nc")
    np.testing.assert_allclose(data.dense.T, [[np.nan, 2.5], [3.5, np.nan]])
    assert "valid range" in notes_of(data)


def test_the_library_is_used_only_under_its_lock(tmp_path, monkeypatch):
    """It is not safe for threads. Opening, fetching values and closing all count, also when the reading fails."""
    series().to_netcdf(tmp_path / "good.nc")
    series(units="days since the start").to_netcdf(tmp_path / "bad.nc")
    seen, dataset = [], netCDF4.Dataset

    @contextlib.contextmanager
    def watched(*arguments, **options):
        seen.append(("open", NETCDF_LOCK.locked()))
        with monkeypatch.context() as patch, dataset(*arguments, **options) as opened:
            patch.setattr(netCDF4, "Dataset", dataset)
            try:
                yield opened
            finally:
                seen.append(("close", NETCDF_LOCK.locked()))

    def fetch(array, key, original=xr.backends.netCDF4_.NetCDF4ArrayWrapper.__getitem__):
        seen.append(("fetch", NETCDF_LOCK.locked()))
        return original(array, key)

    monkeypatch.setattr(netCDF4, "Dataset", watched)
    monkeypatch.setattr(xr.backends.netCDF4_.NetCDF4ArrayWrapper, "__getitem__", fetch)
    assert values_of(read(tmp_path / "good.nc"), "A") == [1.5, 2.5]
    with pytest.raises(StmodelsError):
        read(tmp_path / "bad.nc")
    assert set(seen) == {("open", True), ("fetch", True), ("close", True)}
    assert not NETCDF_LOCK.locked()


def test_a_result_keeps_its_early_dates(tmp_path):
    years = np.array(["1665", "1666"], dtype="datetime64[s]")
    attributes = {"format_version": 1, "warnings": []}
    write_result(xr.Dataset({"total": ("time", [1.0, 2.0])}, {"time": years}, attributes), tmp_path / "result.nc")
    np.testing.assert_array_equal(read_result(tmp_path / "result.nc")["time"].values, years, strict=True)
