"""The manual's worked jobs run as printed, and give the sentences and numbers that they quote."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from dashboard.cli import main

ROOT = Path(__file__).parents[1]


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    def follow(job):
        """Do as the page says in a copy of its sample. Returns its text and the commands' exit codes."""
        page = (ROOT / "docs" / "jobs" / f"{job}.md").read_text(encoding="utf-8")
        shutil.copytree(ROOT / re.search(r"`(sample_data/\w+)`", page)[1], tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
        codes = [main(shlex.split(line)) for line in re.findall(r"^    stmodels (.+)", page, re.MULTILINE)]
        printed = " ".join(capsys.readouterr().out.split())
        quotes = re.findall(r"(?:^> .+\n)+", page, re.MULTILINE)
        assert quotes
        for quote in quotes:
            assert " ".join(line.removeprefix("> ") for line in quote.splitlines()) in printed
        return page, codes

    return follow


def test_the_weekly_routine(follow):
    assert follow("weekly-routine")[1] == [0, 3]
    assert "41 cases against about 2 expected" in Path("week.html").read_text(encoding="utf-8")


def test_the_cluster_inquiry(follow):
    assert follow("cluster-inquiry")[1] == [0, 0]
    assert "8 cases against 0.297 expected" in Path("inquiry.html").read_text(encoding="utf-8")


def test_the_map_of_exposure(follow):
    page, codes = follow("exposure-map")
    assert codes == [0, 0]
    assert "7 Feb 2005" in Path("exposure.html").read_text(encoding="utf-8")
    rows = pd.read_csv("addresses.csv").query("time == '2005-02-07'")
    assert len(rows) == 2
    for row in rows.itertuples():
        assert (
            f"| {row.site} | {row.prediction:.0f} | {row.lower:.0f} to {row.upper:.0f} | {row.exceedance:.0%} |" in page
        )
