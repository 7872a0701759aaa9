"""A student who opens their data in the full view, and changes nothing, gets an answer that the key accepts."""

import re

import numpy as np
import pytest

import stmodels
from dashboard.cli import main
from dashboard.learn.figures.mysteries import MYSTERIES, SECRET_VARIABLE, MysteryOutbreak, MysteryWeather

STUDENTS = [1, *range(20260001, 20260006)]


@pytest.mark.parametrize("student", STUDENTS)
def test_the_outbreak_can_be_found(student):
    mystery = MysteryOutbreak.mystery(student)
    result, truth = stmodels.Hotspots(mystery.data).fit(), mystery.truth
    top = result.isel(cluster=0)
    assert top["listed"] and len(truth["sites"]) == 9
    assert np.isin(truth["sites"], result["site"].values[top["member"].values]).mean() > 0.5
    assert (top["first_step"], top["last_step"]) == pytest.approx(truth["steps"], abs=2)
    assert 0.65 < top["cluster_ratio"] / truth["risk"] < 1.25


@pytest.mark.parametrize("student", STUDENTS)
def test_the_weather_can_be_tracked(student):
    mystery = MysteryWeather.mystery(student)
    result = stmodels.Spectral(mystery.data).fit()
    assert abs((result["direction"] - mystery.truth["direction"] + 180) % 360 - 180) < 15
    stated = re.search(r"([\d.]+) hours .* per 100 km", result.attrs["summary"])
    assert float(stated[1]) == pytest.approx(mystery.truth["hours"], rel=0.25)


@pytest.mark.parametrize("figure", MYSTERIES)
def test_data_follow_the_number_and_the_teacher_s_secret(figure, outcome, monkeypatch):
    own = figure.mystery(77)
    assert outcome(figure.name, student=77).data.checksum == own.data.checksum
    assert figure.mystery(78).key != own.key
    monkeypatch.setenv(SECRET_VARIABLE, "spring term")
    assert figure.mystery(77).key != own.key


def test_the_key_is_printed_for_each_student(capsys):
    assert main(["learn", "--key", "0077", "78"]) == 0
    first, second = capsys.readouterr().out.split("Student 78\n")
    for printed, student in ((first, 77), (second, 78)):
        assert all(figure.mystery(student).key in printed for figure in MYSTERIES)
