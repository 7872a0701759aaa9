"""What ``stmodels learn`` does."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from dashboard.cli.printing import show_progress
from dashboard.learn.course import export_course
from dashboard.learn.figures.mysteries import MYSTERIES, STUDENT
from dashboard.learn.lessons import load_lessons
from stmodels.errors import InputError, SettingError


def teach(arguments: argparse.Namespace) -> None:
    if arguments.files:
        raise InputError(f"learn takes no files, and got {arguments.files[0]!r}. See: stmodels learn --help")
    if arguments.key is None:
        _export(Path(arguments.export), arguments.lesson)
    elif arguments.lesson:
        raise InputError("--lesson chooses what to export, and the key covers every exercise. Leave it out.")
    else:
        _print_key(arguments.key)


def _export(folder: Path, names: Sequence[str]) -> None:
    lessons, problems = load_lessons()
    if problems:
        raise InputError(" ".join(problems).replace(" is left out.", " has a mistake."))
    known = [lesson.name for lesson in lessons]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"There is no lesson called {unknown[0]!r}. Choose from: {', '.join(known)}.")
    for title, share in export_course([lesson for lesson in lessons if lesson.name in (names or known)], folder):
        show_progress(title, share)
    show_progress("", 1)
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    print(f"Open {folder / 'index.html'} in a browser. To pass the lessons on, copy the folder ({size / 1e6:.0f} MB).")


def _print_key(numbers: Sequence[str]) -> None:
    try:
        students = [STUDENT.settled(number) for number in numbers]
    except SettingError as error:
        raise InputError(f"{error} Give only its digits.") from None
    for student in students:
        print(f"Student {student}")
        for figure in MYSTERIES:
            print(f"  {figure.title}: {figure.mystery(student).key}.")
