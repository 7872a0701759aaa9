"""What the lessons on alarms and on the Newport outbreak claim."""

import re
import shlex

import numpy as np
import pytest

import stmodels
from dashboard.assets import asset_text
from dashboard.cli import main
from tests.learn.conftest import MANY

MONTHLY, YEARLY, RARELY = 0, 3, 6


def test_false_alarms_vary_and_keep_to_the_budget_on_average(outcome):
    counts = np.array(
        [
            [len(outcome("false-alarms", draw, budget=one)["false"]) for one in (MONTHLY, YEARLY, RARELY)]
            for draw in MANY
        ]
    )
    assert counts[0, 1] != 6 and np.mean(counts[:, 1] == 6) < 1 / 3
    assert counts[:, 0].mean() <= 72 and 2 < counts[:, 1].mean() <= 6 and counts[:, 2].mean() < 1
    assert round(100 * (1 - 0.95**25)) == 72


def test_rare_false_alarms_delay_a_small_outbreak_but_not_a_large_one(outcome):
    def weeks(**moves):
        return np.array([outcome("alarm-delay", draw, **moves)["week"] or np.inf for draw in MANY])

    usual, strict = weeks(budget=YEARLY), weeks(budget=RARELY)
    assert strict[0] > usual[0] and np.mean(strict > usual) > 0.5 and np.isinf(strict).any()
    assert np.mean(weeks(budget=RARELY, relative_risk=5) <= 2) >= 0.9


class TestNewport:
    def test_the_spike_is_in_many_states(self, outcome):
        seen = outcome("newport-record", year=2011)
        weekly = seen.data.dense.sum("site")
        assert 2 <= weekly.median() <= 3 and weekly.max() == 45 and seen.sentence.endswith("has 45.")
        assert seen.data.sites.names[seen["rates"].argmax()] == "Berlin" and (seen["rates"] > 1).sum() > 8

    def test_the_first_alarm_comes_a_week_before_the_first_huge_count(self, outcome):
        seen = [outcome("newport-alarm", week=week) for week in range(7)]
        assert [one.sentence.startswith("Alarm") for one in seen] == [False] * 5 + [True] * 2
        assert seen[6]["result"]["whole_observed"].sel(time=["2011-10-31", "2011-11-07"]).values.tolist() == [9, 41]
        assert stmodels.Monitor(seen[5].data).fit()["time"][-1] == np.datetime64("2011-10-31")

    def test_against_the_same_weeks_only_the_north_east_is_left(self, outcome):
        year, weeks = (outcome("newport-places", same_weeks=on) for on in (0, 1))
        assert (year["ratio"] > 2).sum() >= 14 and (weeks["ratio"] > 2).sum() <= 4
        (members,) = weeks["members"]
        assert {"Berlin", "Brandenburg"} <= set(weeks.data.sites.names[members]) and len(members) <= 6

    @pytest.mark.parametrize("weeks", range(4, 9))
    def test_the_excess_depends_little_on_the_end(self, outcome, weeks):
        seen = outcome("newport-report", weeks=weeks)
        assert seen["observed"] == seen["states"]["Cases"].sum() >= 9 + 41 + 45 + 17
        assert 100 < seen["observed"] - seen["expected"] < 120

    def test_the_command_in_the_lesson_writes_the_report(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        assert main(shlex.split(re.search("`stmodels (.*?)`", asset_text("lessons/10-newport.md"))[1])) == 0
        assert "21 Nov 2011" in (tmp_path / "newport.html").read_text(encoding="utf-8")
