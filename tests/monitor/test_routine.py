"""The weekly routine from a terminal, marks that follow a signal, and masked output."""

import json

import numpy as np
import pandas as pd
import pytest

from dashboard.export.masking import mask_of
from dashboard.state.workspace import Choices, sample_source
from dashboard.views.monitor.table import listing
from stmodels.hotspots import marks
from stmodels.samples import SAMPLE_FOLDER
from tests.keeping.driving import command, drawn, figures, prose

FOLDER = SAMPLE_FOLDER / "salmonella_newport"
CASES = pd.read_csv(FOLDER / "cases.csv")
SAMPLE = ("--sample", "salmonella_newport")


def file_until(folder, week):
    CASES[CASES["week"] <= week].to_csv(path := folder / f"{week}.csv", index=False)
    return path


@pytest.fixture(scope="module")
def weekly(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weekly")
    data = (file_until(folder, "2011-10-17"), "--regions", FOLDER / "states.geojson")
    assert command("monitor", *data, "--save", folder / "weekly.json")[0] == 0
    return folder / "weekly.json"


@pytest.mark.parametrize(("week", "code"), [("2011-10-24", 0), ("2011-10-31", 3), ("2011-11-21", 4), ("2004-02-02", 5)])
def test_the_exit_code_tells_a_scheduler_what_was_found(weekly, week, code):
    new = file_until(weekly.parent, week)
    assert command("run", weekly, new, "--exit-code")[0] == code
    assert command("run", weekly, new)[0] == 0


def test_an_error_has_its_own_exit_code(weekly):
    assert command("run", weekly, weekly.parent / "absent.csv", "--exit-code")[0] == 2
    code, _, err = command("run", weekly, "--view", "data", "--exit-code")
    assert code == 2 and "--view monitor" in err


def test_the_json_and_the_summary_list_the_signals():
    top = figures("monitor", *SAMPLE, "--as-of", "2011-11-07")["signals"][0]
    assert {"scope": "whole", "group": None, "sites": [], "observed": 50, "status": "growing"}.items() <= top.items()
    assert (top["first_signalled"], top["last_signalled"]) == ("2011-10-31", "2011-11-07")
    out = command("monitor", *SAMPLE, "--as-of", "2011-11-07")[1]
    assert next(line for line in out.splitlines() if top["id"] in line).split()[1] == "growing"


def test_a_line_list_is_split_by_two_columns(tmp_path):
    random = np.random.default_rng(0)
    days = np.r_[random.integers(0, 300, 30_000), [299] * 15]
    disease = np.r_[random.choice(["flu", "mumps"], 30_000, p=[0.98, 0.02]), ["mumps"] * 15]
    age = np.r_[random.choice(["child", "adult"], 30_000), ["child"] * 15]
    dates = np.datetime64("2022-01-01") + days
    pd.DataFrame({"date": dates, "disease": disease, "age_group": age}).to_csv(tmp_path / "cases.csv", index=False)
    found = figures("monitor", tmp_path / "cases.csv", "--by", "disease", "--by", "age_group")
    groups = {signal["group"] for signal in found["signals"] if signal["status"] != "closed"}
    assert groups - {None} == {"disease mumps", "disease mumps, age_group child"}
    assert "mumps" in found["signals"][0]["group"]


def marked(as_of):
    source, choices = sample_source("salmonella_newport"), Choices("monitor")
    choices.settings["monitor"] = {"as_of": as_of}
    rows = listing(drawn(source, choices, "monitor").scene)
    return marks.with_mark(rows.saved, rows.footprints, 1, "follow up", "ask about sprouts")


def test_a_note_follows_its_signal_into_a_later_file_and_its_report(weekly, tmp_path):
    saved = json.loads(weekly.read_text()) | {"reviews": marked("2011-10-31")}
    (later := weekly.with_name("marked.json")).write_text(json.dumps(saved))
    new = file_until(tmp_path, "2011-12-26")
    assert command("run", later, new, "--report", tmp_path / "week.html", "--one-page")[0] == 0
    page = prose((tmp_path / "week.html").read_text())
    assert "The whole area, first signalled 31 Oct 2011 (follow up: ask about sprouts)" in page
    assert "Marked under other settings" not in page


def test_a_mark_on_a_signal_is_not_a_hot_spots():
    choices = Choices("hotspots", reviews=marked("2011-11-07"))
    choices.settings["hotspots"] = {"replicates": 19, "start": "2011", "end": "2011"}
    section = drawn(sample_source("salmonella_newport"), choices, "hotspots").section
    assert "sprouts" not in "".join(getattr(card, "body", "") for card in section.cards)


@pytest.mark.parametrize(("as_of", "words"), [("2011-11-07", "41 cases"), ("2014-02-10", "fewer than 5 cases")])
def test_masking_keeps_the_signal_and_hides_small_counts(as_of, words):
    found = figures("monitor", *SAMPLE, "--as-of", as_of, "--mask", 5)
    assert words in found["summary"] and "2011-10-31-a" in [signal["id"] for signal in found["signals"]]
    shown = [found["observed"], *(signal[name] for signal in found["signals"] for name in ("observed", "added"))]
    assert min(count for count in shown if count is not None) >= 5

    choices = Choices("monitor")
    choices.settings["monitor"] = {"as_of": as_of}
    masking = drawn(sample_source("salmonella_newport"), choices, "monitor", mask=lambda *fit: mask_of(5, *fit))
    assert np.nanmin(masking.section.series.layers["observed"].source.data["y"]) >= 5
