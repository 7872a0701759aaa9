import errno
import io
import json
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import pytest
import xarray as xr

import stmodels
from dashboard.cli import main
from dashboard.cli.arguments import parse_arguments
from stmodels.methods import METHODS
from tests.keeping.driving import VERSION_1, command, figures

WARDS = (VERSION_1 / "cases.csv", "--regions", VERSION_1 / "wards.geojson")
COMMANDS = ("serve", "describe", *METHODS, "run")

INPUT = "--sample --regions --time --site --x --y --value --population --crs --kind --weeks"
BATCH = f"{INPUT} --start --end --step --exclude-site --json --out --save --report --mask --scheduler"
PROMISED_FLAGS = {
    "predict": "--at --fill --grid --ahead --covariates --model --compare --table",
    "serve": f"{INPUT} --port --address --no-browser --scheduler --password --processes --origin --prefix",
    "describe": BATCH,
    "smoothing": f"{BATCH} --transform --time-bandwidth --space-bandwidth",
    "spectral": f"{BATCH} --transform --span --omit --k1 --k2 --k3 --harmonics --estimator",
    "matern": f"{BATCH} --transform --alpha-order --nu-order",
    "fpca": f"{BATCH} --mean-splines --covariance-splines --delta --components",
    "hotspots": f"{BATCH} --replicates --seed --as-of",
    "monitor": f"{BATCH} --as-of --false-alarm-every --by --report-time --chart --exit-code",
    "run": "--json --out --report --save --view --mask",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_promised_flag(name):
    code, out, _ = command(name, "--help")
    assert code == 0
    assert set(PROMISED_FLAGS[name].split()) <= {word.strip("[],") for word in out.split()}


def loaded_by(*runs):
    script = f"""
import contextlib, sys
from dashboard.cli import main
for words in {[[str(word) for word in words] for words in runs]}:
    with contextlib.suppress(SystemExit):
        assert main(words) == 0
print(*sys.modules)"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    return set(printed.decode(errors="replace").splitlines()[-1].split())


def test_help_loads_nothing_heavy():
    runs = [["--help"], ["--version"], *([name, "--help"] for name in COMMANDS)]
    assert not loaded_by(*runs) & {"numba", "numpy", "pandas", "panel", "bokeh"}


def test_a_batch_run_loads_no_plotting_library(tmp_path):
    runs = [("describe", *WARDS, "--save", tmp_path / "a.json"), ("run", tmp_path / "a.json")]
    assert not loaded_by(*runs) & {"panel", "bokeh", "holoviews"}


def test_describe():
    facts = figures("describe", *WARDS, "--time", "date", "--site", "ward", "--value", "cases", "--kind", "areal")
    total = sum(int(line.rpartition(",")[2]) for line in WARDS[0].read_text(encoding="utf-8").splitlines()[1:])
    expected = {"kind": "areal", "sites": 25, "times": 24, "start": "2020-01-01", "end": "2021-12-01", "total": total}
    assert {key: facts[key] for key in expected} == expected
    assert facts["notes"]
    assert all(isinstance(note, str) for note in facts["notes"])
    assert f"{total:,}" in command("describe", *WARDS)[1]


def test_smoothing(tmp_path):
    flags = ("--time-bandwidth", 5, "--space-bandwidth", 22, "--step", "month", "--exclude-site", "24")
    facts = figures("smoothing", *WARDS, *flags, "--start", "2021", "--out", tmp_path / "r.nc")
    mean = xr.load_dataset(tmp_path / "r.nc")["mean"]
    assert (facts["time_bandwidth"], facts["space_bandwidth"]) == (5, 22)
    assert (mean.dims, mean.shape, mean["site"].values[0]) == (("time", "site"), (12, 24), "00")


def test_spectral():
    flags = {"end": "1962", "span": 51, "omit": 20, "k1": 2, "k2": 1, "k3": 1, "harmonics": 2, "estimator": "paper"}
    facts = figures("spectral", "--sample", "irish_wind", *(f"--{name}={value}" for name, value in flags.items()))
    result = stmodels.Spectral(stmodels.load_sample("irish_wind")).fit(**flags)
    for name in ("beta", "c", "p", "a", "v", "b"):
        assert facts[name] == result[name].values.tolist()
    assert [len(facts[name]) for name in "cavb"] == [3, 2, 2, 1]


def test_matern():
    facts = figures("matern", *WARDS, "--step", "month", "--end", "2020", "--alpha-order", 1, "--nu-order", 0)
    assert (len(facts["alpha"]), len(facts["nu"]), len(set(facts["nu"]))) == (12, 12, 1)
    assert (type(facts["loglik"]), type(facts["converged"])) == (float, bool)


def test_fpca():
    facts = figures("fpca", *WARDS, "--mean-splines", 6, "--covariance-splines", 5, "--components", 1)
    assert facts["eigenvalues"] == sorted(facts["eigenvalues"], reverse=True)
    assert facts["eigenvalues"][0] > 0


def test_hotspots_prints_json_alone_and_its_warnings_elsewhere():
    flags = ("--replicates", 99, "--seed", 1, "--as-of", "2021-01", "--clumps", "false")
    code, out, err = command("hotspots", *WARDS, *flags, "--json")
    first = json.loads(out)["hotspots"][0]
    assert (code, first["sites"], first["start"], first["end"][:7]) == (0, ["07"], "2020-11-01", "2021-01")
    assert first["grade"].startswith("Scan")
    assert first["observed"] > 2 * first["expected"]
    assert first["p_value"] == 0.01
    assert err.startswith("note: ")
    sentence, _, head, row, *rest = command("hotspots", *WARDS, *flags)[1].splitlines()
    assert sentence == json.loads(out)["summary"]
    assert row[: head.index("Observed") + len("Observed")].endswith(f" {first['observed']}")
    place = [row, *takewhile(lambda line: not line[: head.index("Place")].strip(), rest)]
    assert " ".join(line[head.index("Place") :] for line in place) == first["place"]


def test_run_writes_a_report_of_every_saved_view(tmp_path):
    assert command("run", VERSION_1 / "analysis.json", "--report", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(f'id="{view}"' in page for view in ("hotspots", "smoothing", "data"))


def test_serve_passes_its_flags_on(monkeypatch):
    calls = []
    monkeypatch.setattr("dashboard.server.serve", lambda source, **flags: calls.append((source, flags)))
    monkeypatch.setenv("STMODELS_PASSWORD", "from outside")
    flags = ("--port", 81, "--no-browser", "--processes", 2, "--origin", "a", "--origin", "b:1", "--prefix", "/p")
    assert command("serve", *WARDS, *flags)[0] == 0
    ((source, given),) = calls
    assert len(source.data.sites) == 25
    assert given == {
        **{"address": "127.0.0.1", "port": 81, "browser": False, "scheduler": None},
        **{"password": "from outside", "processes": 2, "origins": ["a", "b:1"], "prefix": "/p"},
    }


def test_switches_take_a_word_or_none_and_files_may_follow_flags():
    parsed = parse_arguments(["matern", "a.csv", "--nugget", "no", "--counts", "b.csv", "--no-swap-axes"])
    assert (parsed.files, parsed.settings) == (["a.csv", "b.csv"], {"nugget": False})
    assert parsed.options == {"counts": True, "swap_axes": False}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "COMMAND"),
        (("hotspots",), "There are no data"),
        (("describe", "missing.csv"), "missing.csv"),
        (("describe", "--sample", "wind"), "irish_wind"),
        (("describe", *WARDS, "--sample", "irish_wind"), "either --sample"),
        (("describe", *WARDS, "--value", "deaths"), "deaths"),
        (("describe", *WARDS, "--spam"), "no flag --spam"),
        (("hotspots", *WARDS, "--replicates", "many"), "--replicates"),
        (("hotspots", *WARDS, "--level", "3"), "between"),
        (("smoothing", *WARDS, "--step", "often"), "often"),
        (("smoothing", *WARDS, "--exclude-site", "99"), "99"),
        (("describe", *WARDS, "--mask", "1"), "--mask"),
        (("describe", *WARDS, "--out", "no/such/r.nc"), "does not exist"),
        (("describe", *WARDS, "--report", "."), "is a folder"),
        (("describe", *WARDS, "--save", "x" * 300), "Cannot write"),
        (("describe", *WARDS, "--out", "same", "--report", "same"), "overwritten"),
        (("run", "missing.json"), "no file missing.json"),
        (("run", WARDS[0]), "not a saved analysis"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, err = command(*words)
    assert (code, out, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in err


def test_the_data_are_never_overwritten(tmp_path):
    (data := tmp_path / "cases.csv").write_bytes(WARDS[0].read_bytes())
    assert command("describe", data, "--out", data)[0] == 2
    assert data.read_bytes() == WARDS[0].read_bytes()


FULL_DISK = OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(("failure", "code"), [(KeyboardInterrupt(), 130), (FULL_DISK, 2)])
@pytest.mark.parametrize("output", ["--out r.nc", "--table t.csv", "--save a.json", "--save a.zip", "--report r.html"])
def test_ctrl_c_or_a_full_disk_leaves_the_old_file_and_nothing_else(output, failure, code, tmp_path, monkeypatch):
    def fail_midway(path, *_, **__):
        Path(path).write_text("half")
        raise failure

    flag, name = output.split()
    (target := tmp_path / name).write_text("old")
    monkeypatch.setattr(Path, "write_bytes", fail_midway)
    status, out, err = command("describe", *WARDS, flag, target)
    assert (status, out, "No space left" in err) == (code, "", failure is FULL_DISK)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


def test_output_redirected_to_a_full_disk_gets_a_message(monkeypatch, capsys):
    class Full(io.StringIO):
        def flush(self):
            raise FULL_DISK

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Full())
        assert main(["describe", *map(str, WARDS)]) == 2
    assert "disk is full" in capsys.readouterr().err
