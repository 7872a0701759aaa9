import io
import json
import shutil
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import stmodels
from dashboard.state.reopening import reopen_path, reopen_uploads, uploaded_source
from dashboard.state.saved_analysis import analysis_bytes, parse_analysis
from dashboard.state.workspace import Choices, Source
from stmodels.errors import StmodelsError
from stmodels.io.formats.files import Upload
from tests.keeping.driving import VERSION_1, command, figures, upload

SAVED = (VERSION_1 / "analysis.json").read_bytes()


def edited(change):
    saved = json.loads(SAVED)
    change(saved)
    return json.dumps(saved).encode()


@pytest.mark.parametrize("name", ["analysis.json", "bundle.zip"])
def test_version_1_opens_and_finds_what_it_found(name):
    reopened = reopen_path(str(VERSION_1 / name))
    choices = reopened.choices
    assert not reopened.data_changed
    assert (choices.view, choices.date, choices.site) == ("hotspots", "2020-12-01", "06")
    assert choices.settings["smoothing"]["space_bandwidth"] == 18
    assert choices.options["hotspots"] == {"candidates": True}
    assert [(entry["mark"], entry["note"]) for entry in choices.reviews] == [("follow up", "Ask the <b>lab</b>")]

    then, now = stmodels.read_result(VERSION_1 / "result.nc"), figures("run", VERSION_1 / name)
    assert now["settings"]["seed"] == 7
    assert now["hotspots"][0]["sites"] == ["07"]
    assert now["hotspots"][0]["observed"] == then["cluster_observed"][0]
    assert now["hotspots"][0]["expected"] == pytest.approx(float(then["cluster_expected"][0]), rel=1e-9)


def test_version_1_result_has_its_units_settings_and_counts():
    result = stmodels.read_result(VERSION_1 / "result.nc")
    cases = pd.read_csv(VERSION_1 / "cases.csv", dtype={"ward": str}).pivot(
        index="date", columns="ward", values="cases"
    )
    np.testing.assert_array_equal(result["observed"].sel(site=cases.columns.tolist()), cases)
    assert (result.attrs["format_version"], result["observed"].attrs["units"]) == (1, "cases")
    assert json.loads(result.attrs["settings"])["replicates"] == 199
    assert isinstance(result.attrs["warnings"], list)


def test_a_damaged_or_newer_result_file_is_refused(tmp_path):
    (tmp_path / "cut.nc").write_bytes((VERSION_1 / "result.nc").read_bytes()[:5000])
    stmodels.write_result(
        stmodels.read_result(VERSION_1 / "result.nc").assign_attrs(format_version=2), tmp_path / "2.nc"
    )
    for name, cause in (("cut.nc", "damaged"), ("2.nc", "newer stmodels"), ("none.nc", "no file")):
        with pytest.raises(StmodelsError, match=cause):
            stmodels.read_result(tmp_path / name)


@pytest.mark.parametrize("name", ["saved.json", "saved.zip"])
def test_run_repeats_every_number_after_the_folder_has_moved(folder, name):
    data = (folder / "cases.csv", "--regions", folder / "wards.geojson")
    first = figures(
        "hotspots", *data, "--replicates", 99, "--seed", 3, "--save", folder / name, "--out", folder / "1.nc"
    )
    moved = Path(shutil.move(folder, folder.with_name("elsewhere")))
    if name.endswith("zip"):
        (moved / "cases.csv").unlink()
    again = figures("run", moved / name, "--out", moved / "2.nc")
    assert again.pop("data_changed") is False
    assert again == first
    xr.testing.assert_identical(xr.load_dataset(moved / "1.nc"), xr.load_dataset(moved / "2.nc"))


@pytest.mark.parametrize(
    ("saved", "newer"), [("analysis.json", None), ("analysis.json", "w2.csv"), ("bundle.zip", "w2.csv")]
)
def test_newer_data_are_used_and_the_change_is_said_everywhere(folder, saved, newer):
    before = figures("run", folder / saved, "--view", "data")["total"]
    added = "".join(f"{ward:02d},2022-01-01,10\n" for ward in range(25))
    (folder / (newer or "cases.csv")).write_text((folder / "cases.csv").read_text() + added)
    outputs = ("--out", folder / "new.nc", "--json", "--view", "data")
    code, out, err = command("run", folder / saved, *outputs, *([folder / newer] if newer else []))
    after = json.loads(out)
    assert (code, after["total"], after["end"], after["data_changed"]) == (0, before + 250, "2022-01-01", True)
    for said in (err, after["warnings"][0], xr.load_dataset(folder / "new.nc").attrs["warnings"]):
        assert f"data have changed since this analysis was saved ({newer or 'cases.csv'})" in said


def test_the_parts_of_a_shapefile_travel_in_a_bundle(folder):
    geopandas.read_file(folder / "wards.geojson").to_file(folder / "wards.shp")
    first = figures("describe", folder / "cases.csv", "--regions", folder / "wards.shp", "--save", folder / "all.zip")
    reopened = reopen_uploads([upload(folder / "all.zip")], [])
    assert {"wards.shp", "wards.dbf", "wards.prj"} <= {file.name for file in reopened.source.files}
    assert (reopened.source.data.total, reopened.data_changed) == (first["total"], False)


def test_another_release_keeps_the_automatic_settings_as_they_were(folder):
    def change(saved):
        saved["release"], saved["views"]["hotspots"]["used"]["max_duration"] = "0.0.1", 5

    (folder / "analysis.json").write_bytes(edited(change))
    again = figures("run", folder / "analysis.json")
    assert again["settings"]["max_duration"] == 5
    assert "saved by stmodels 0.0.1" in again["warnings"][0]


def test_the_same_files_read_differently_by_another_release_keep_their_settings_and_say_so(folder):
    def change(saved):
        saved["release"], saved["views"]["hotspots"]["used"]["max_duration"] = "0.0.1", 5
        saved["data"]["checksum"] = "0" * 64

    (folder / "analysis.json").write_bytes(edited(change))
    again = figures("run", folder / "analysis.json")
    assert (again["settings"]["max_duration"], again["data_changed"]) == (5, False)
    assert "reads them differently" in again["warnings"][1]


def test_the_page_takes_data_from_uploads_or_from_what_is_open(wards):
    files = [upload(VERSION_1 / name) for name in ("analysis.json", "cases.csv", "wards.geojson")]
    assert reopen_uploads(files, []).source.checksum == wards.source.checksum
    assert reopen_uploads(files[:1], [wards.source]).source is wards.source
    newer = Upload("later.csv", files[1].content.replace(b"00,2020-01-01,", b"00,2020-01-01,10"))
    reopened = reopen_uploads([files[0], newer], [reopen_uploads(files, []).source])
    assert reopened.data_changed
    assert reopened.source.data.total > wards.source.data.total


def test_the_page_never_reads_a_path_that_a_saved_file_names(folder, monkeypatch):
    def absolute(saved):
        for file in saved["data"]["files"]:
            file["path"] = str(folder / file["name"])

    monkeypatch.chdir(folder)
    with pytest.raises(StmodelsError, match=r"needs cases\.csv and wards\.geojson"):
        reopen_uploads([Upload("a.json", edited(absolute))], [])

    served = reopen_path(str(folder / "analysis.json")).source
    with pytest.raises(StmodelsError, match="needs"):
        reopen_uploads([Upload("a.json", edited(lambda saved: saved["data"]["options"].update(value="x")))], [served])

    def by_option(saved):
        saved["data"]["files"].pop()
        saved["data"]["options"]["regions"] = str(folder / "wards.geojson")

    with pytest.raises(StmodelsError, match="No uploaded file is called"):
        reopen_uploads([Upload("a.json", edited(by_option)), upload(folder / "cases.csv")], [])


def test_an_upload_is_saved_without_a_path_and_runs_beside_its_files(folder):
    files = [upload(folder / name) for name in ("cases.csv", "wards.geojson")]
    source = uploaded_source(stmodels.read(files), files, {})
    (folder / "page.json").write_bytes(saved := analysis_bytes(source, Choices("data"), {}))
    assert b'"path"' not in saved
    assert figures("run", folder / "page.json")["data_changed"] is False


def test_data_from_memory_reopen_only_on_the_same_data(wards):
    source = Source(wards.source.data)
    saved = [Upload("a.json", analysis_bytes(source, Choices("data"), {}))]
    assert reopen_uploads(saved, [source]).source is source
    with pytest.raises(StmodelsError, match="held in memory"):
        reopen_uploads(saved, [])


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


DAMAGE = {
    "empty": (b"", "not valid JSON"),
    "cut": (SAVED[:900], "not valid JSON (line"),
    "binary": (bytes(range(256)), "not valid JSON"),
    "deep": (b"[" * 200_000, "not valid JSON"),
    "nan": (SAVED.replace(b"18.0", b"NaN"), "not valid JSON"),
    "other": (b'{"type": "FeatureCollection"}', "not a saved analysis"),
    "newer": (edited(lambda saved: saved.update(format_version=2, views=7)), "newer stmodels (format 2"),
    "view": (edited(lambda saved: saved.update(view="os.system")), "no view called"),
    "setting": (edited(lambda saved: saved["views"]["hotspots"]["settings"].update(x=1)), "no setting 'x'"),
    "value": (edited(lambda saved: saved["views"]["hotspots"]["settings"].update(seed="a")), "whole number"),
    "review": (edited(lambda saved: saved["reviews"][0].pop("sites")), "review notes"),
    "cut bundle": ((VERSION_1 / "bundle.zip").read_bytes()[:2000], "damaged or cut short"),
    "other zip": (zipped(a=b"1"), "holds no saved analysis"),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_damaged_file_gets_its_cause(folder, name):
    content, cause = DAMAGE[name]
    (folder / "bad.json").write_bytes(content)
    code, out, err = command("run", folder / "bad.json")
    assert (code, out) == (2, "")
    assert cause in err
    assert "bad.json" in err


def test_a_saved_last_date_that_keeps_newer_data_out_is_named(folder):
    cases, saved = folder / "cases.csv", folder / "weekly.json"
    assert command("describe", cases, "--end", "2021-12", "--save", saved)[0] == 0
    cases.write_text(cases.read_text() + "00,2021-12-01,1\n")
    assert "stops at" not in command("run", saved)[2]
    cases.write_text(cases.read_text() + "00,2022-01-01,9\n")
    assert "go on to 2022-01-01, but Data stops at 2021-12" in command("run", saved)[2]


def places(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from places(child, (*path, key))


@settings(max_examples=250, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(places(json.loads(SAVED)))),
    st.sampled_from([None, True, -1, 1e300, "", "x", [], [[1]], {"a": 1}]),
)
def test_any_one_wrong_entry_is_read_or_refused_in_words(path, value):
    def change(node):
        for key in path[:-1]:
            node = node[key]
        node[path[-1]] = value

    try:
        assert parse_analysis(Upload("a.json", edited(change))).choices.view == "hotspots"
    except StmodelsError as error:
        assert str(error).startswith("a.json ")
