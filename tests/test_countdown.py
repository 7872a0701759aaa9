import sys

import pytest

from dashboard.cli import printing
from dashboard.page.headline import headline
from stmodels.running.countdown import Countdown


def said(*moments):
    now = [0.0]
    countdown = Countdown(lambda: now[0])
    words = []
    for now[0], progress in moments:
        words.append(countdown.left(progress))
    return words


@pytest.mark.parametrize(
    ("whole", "words"),
    [
        (40, ""),
        (80, "about 1 minute left"),
        (260, "about 4 minutes left"),
        (1400, "about 25 minutes left"),
        (11_000, "about 3 hours left"),
    ],
)
def test_only_long_work_says_what_is_left_and_not_at_once(whole, words):
    heard = said(*((second, second / whole) for second in range(21)))
    assert heard[:10] == [""] * 10 and heard[-1] == words


def test_a_quick_start_does_not_set_the_pace():
    assert said((0, 0), (0.1, 0.5), *((second, 0.5 + second / 600) for second in range(5, 61, 5)))[-1] == (
        "about 4 minutes left"
    )


def test_the_words_last_to_the_end_and_do_not_pass_to_the_next_work():
    long = [(second, second / 100) for second in range(0, 100, 5)]
    assert said(*long, (100, 1), (101, 0.96))[-3:] == ["under a minute left", "", ""]
    assert said(*long[:5], (30, 0.01))[-2:] == ["about 1 minute left", ""]


def test_the_terminal_says_it(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(printing, "_COUNTDOWN", Countdown(iter(range(0, 100, 15)).__next__))
    for done in range(5):
        printing.show_progress("testing", done / 20)
    assert "testing (20%, about 4 minutes left)" in capsys.readouterr().err


def test_the_headline_says_it():
    stage = "testing: 16 of 999 replicates"
    assert ">Testing: 16 of 999 replicates<" in headline("Where?", stage=stage)
    assert ">Testing, about 4 minutes left<" in headline("Where?", stage=stage, left="about 4 minutes left")
