"""What a person reads in a terminal."""

import io
import re
import sys

import numpy as np
import pytest
import xarray as xr

from dashboard.cli.flag_groups import EVERYDAY, OF_THE_PAPER
from dashboard.cli.printing import WIDTH, print_summary
from dashboard.views import load_view
from dashboard.views.printout import Table
from stmodels.methods import METHODS
from tests.keeping.driving import VERSION_1, command, figures

WARDS = (VERSION_1 / "cases.csv", "--regions", VERSION_1 / "wards.geojson")
WIND = ("--sample", "irish_wind", "--start", "1978")
RUNS = {
    "describe": (("describe", *WARDS, "--step", "quarter"), "Step"),
    "hotspots": (("hotspots", *WARDS, "--replicates", 99), "Observed"),
    "monitor": (("monitor", "--sample", "salmonella_newport", "--as-of", "2011-11-07"), "Observed"),
    "smoothing": (("smoothing", *WIND), "The trend, m/s"),
    "predict": (("predict", *WIND, "--ahead", 1, "--limit", 8), "Prediction, m/s"),
    "fpca": (("fpca", *WIND), "Share"),
    "spectral": (("spectral", *WIND[:2]), "Travel"),
    "matern": (("matern", *WIND, "--end", "1978-02"), "Likeness halves"),
}


@pytest.mark.parametrize("name", ["describe", *METHODS])
def test_the_sentence_then_a_short_table_and_no_internal_figure(name):
    words, heading = RUNS[name]
    code, out, _ = command(*words)
    sentence, _, rest = out.partition("\n\n")
    assert (code, sentence) == (0, figures(*words)["summary"])
    assert heading in rest
    assert len(rest.splitlines()) < 30
    assert max(len(line) for line in rest.splitlines() if not line.startswith("- ")) <= WIDTH
    assert not re.search(r"[a-z]_[a-z]|\b(clic|dispersion|loglik|nan|None)\b", re.sub(r"(?m)^- .*", "", rest))


def test_a_model_that_does_not_fit_prints_no_parameter():
    words = ("spectral", "--sample", "flu_bybw")
    facts = figures(*words)
    assert facts["summary"].startswith("The model does not fit") and facts["c"]
    assert command(*words)[1] == facts["summary"] + "\n"


def test_the_trend_is_printed_in_the_unit_that_is_shown(tmp_path):
    rows = [
        f"2020-{month:02}-01,{site},{site % 3},{site // 3},{100 + 20 * site + month % 3},1000"
        for site in range(9)
        for month in range(1, 13)
    ]
    (path := tmp_path / "a.csv").write_text("\n".join(["date,site,x,y,cases,population", *rows]))
    out = command("smoothing", path, "--crs", "km", "--out", tmp_path / "r.nc")[1]
    title, _, first, *_ = out.split("\n\n")[1].splitlines()
    stored = xr.load_dataset(tmp_path / "r.nc")["level"].mean("time").max()
    assert "per 100 per month" in title
    np.testing.assert_allclose([float(first.split()[0]), stored / 1000], 26, rtol=0.05)


def test_a_masked_count_is_not_printed():
    words = ("hotspots", *WARDS, "--replicates", 99)
    observed = figures(*words)["hotspots"][0]["observed"]
    out = command(*words, "--mask", observed + 1)[1]
    assert out.split("\n\n")[1].splitlines()[1].split()[:3] == ["1", "masked", "masked"]
    assert not re.search(rf"\b{observed}\b", out)


def test_names_stay_inert_and_within_their_row(capsys):
    print_summary("\x1b[2J", [Table([{"n": "1", "Place": "a\nb\x1b]0;c\x07"}, {"n": "20", "Place": "long " * 90}])])
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "\ufffd[2J" and "    a b\ufffd]0;c\ufffd" in lines
    assert max(map(len, lines)) <= WIDTH


def test_sentences_are_broken_for_a_terminal_only(monkeypatch):
    sentence = " ".join(["word"] * 40)
    monkeypatch.setenv("COLUMNS", "80")
    for is_terminal, lines in ((False, 1), (True, 3)):
        monkeypatch.setattr(sys, "stdout", out := io.StringIO())
        out.isatty = lambda answer=is_terminal: answer
        print_summary(sentence, [])
        assert (len(out.getvalue().splitlines()), out.getvalue().split()) == (lines, sentence.split())


@pytest.mark.parametrize("name", METHODS)
def test_help_puts_the_sidebars_controls_first_and_the_papers_switches_last(name):
    flags = {setting.name: setting.flag for setting in METHODS[name].settings}
    main = flags.keys() & load_view(name).sections[0].controls
    out = command(name, "--help")[1]
    everyday, (before, _, last) = out.partition("\noutput:")[0], out.partition("\nto reproduce the paper:")
    assert all(f"  {flags[setting]}" in everyday for setting in (*main, *EVERYDAY[name], "start", "step"))
    assert all(flags[setting] in last and flags[setting] not in before for setting in OF_THE_PAPER.get(name, ()))
    assert not re.search(r"(?m)^\S", last)
