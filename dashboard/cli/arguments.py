"""The command's flags, derived from the declared settings and input options."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable, Sequence
from typing import Any

import stmodels
from dashboard.cli.flag_groups import EVERYDAY, EVERYDAY_OPTIONS, OF_THE_PAPER
from dashboard.export.settings import COVER, MASK
from stmodels.io.options import INPUT_OPTIONS
from stmodels.methods import METHODS
from stmodels.samples import SAMPLES
from stmodels.settings import MEMORY, TABLE_NAMES, TABLE_SETTINGS, Setting

_COMMANDS = {
    "serve": "Open the dashboard.",
    "describe": "Say what was read from a file.",
    **{name: f"{method.title}. {method.question}" for name, method in METHODS.items()},
    "run": "Run a saved analysis again, on its own data or on newer files.",
    "learn": "Export the lessons as pages that need no server, or print the key to the exercises.",
}
_PLACEHOLDERS = {"int": "N", "float": "X", "time": "DATE", "step": "STEP", "names": "NAME", "text": "TEXT"}


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Settings and input options come back as text, under ``settings`` and ``options``; the library checks them."""
    parser = argparse.ArgumentParser(prog="stmodels", description="Explore data in space and time.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"stmodels {stmodels.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name in argv[:1]:
            _add_flags(command, name)
    # argparse gives up on files that follow a flag.
    arguments, rest = parser.parse_known_args(_with_switches(argv))
    if unknown := [word for word in rest if word.startswith("-")]:
        parser.error(f"{arguments.command} has no flag {unknown[0]}. See: stmodels {arguments.command} --help")
    arguments.files += rest
    for group in ("settings", "options"):
        given = {key.partition(".")[2]: value for key, value in vars(arguments).items() if key.startswith(f"{group}.")}
        # An empty name, as in --covariates "", asks for none at all.
        lists = {name: [item for item in value if item] for name, value in given.items() if isinstance(value, list)}
        setattr(arguments, group, given | lists)
    return arguments


def _with_switches(argv: Sequence[str]) -> list[str]:
    """Read ``--nugget false`` as ``--no-nugget``, and ``--nugget true`` as ``--nugget``."""
    declared = (*INPUT_OPTIONS, *(METHODS[argv[0]].settings if argv and argv[0] in METHODS else ()))
    switches = {setting.flag for setting in declared if setting.kind == "bool"}
    words: list[str] = []
    for word in argv:
        if words and words[-1] in switches and word.lower() in ("true", "false", "yes", "no", "on", "off"):
            words[-1] = words[-1] if word.lower() in ("true", "yes", "on") else f"--no-{words[-1][2:]}"
        else:
            words.append(word)
    return words


def _add_flags(command: argparse.ArgumentParser, name: str) -> None:
    if name == "learn":
        job = command.add_mutually_exclusive_group(required=True)
        job.add_argument("--export", metavar="FOLDER", help="Write the lessons there, to be opened in any browser.")
        job.add_argument("--key", nargs="+", metavar="NUMBER", help="Print the answers for these student numbers.")
        command.add_argument(
            "--lesson", action="append", default=[], metavar="NAME", help="Export only this one. May be repeated."
        )
        command.set_defaults(files=[])
        return
    command.usage = f"%(prog)s {'ANALYSIS ' * (name == 'run')}[FILE ...] [flags]"
    if name == "run":
        command.add_argument("analysis", metavar="ANALYSIS", help="A saved analysis (.json) or a bundle (.zip).")
        command.add_argument("files", nargs="*", metavar="FILE", help="Newer files to use in place of the saved ones.")
        views = ("data", *METHODS)
        command.add_argument("--view", choices=views, help="What to print and write. Default: the view that was open.")
        _add_outputs(command, name)
        _add_resources(command)
        return
    command.add_argument("files", nargs="*", metavar="FILE", help="The data, and any files that go with them.")
    command.add_argument("--sample", metavar="NAME", help=f"Use a sample instead: {', '.join(SAMPLES)}.")
    if name == "serve":
        command.add_argument("--port", type=int, metavar="N", help="Default: 5006, or the next that is free.")
        command.add_argument("--address", default="127.0.0.1", metavar="A", help="Default: this computer only.")
        command.add_argument("--no-browser", action="store_true", help="Do not open a browser.")
        command.add_argument(
            "--password",
            default=os.environ.get("STMODELS_PASSWORD") or None,
            metavar="TEXT",
            help="Ask visitors for this password. Safer: put it in the environment variable STMODELS_PASSWORD.",
        )
        command.add_argument("--processes", type=int, default=1, metavar="N", help="Server processes. Default: 1.")
        command.add_argument(
            "--origin",
            action="append",
            default=[],
            metavar="HOST[:PORT]",
            help="A name under which visitors reach the server, such as that of a proxy. May be repeated.",
        )
        command.add_argument("--prefix", default="", metavar="PATH", help="Serve the page under this path.")
    declared = {
        one.name: one for one in (METHODS[name].settings if name in METHODS else TABLE_SETTINGS * (name != "serve"))
    }
    everyday = [declared.pop(key) for key in (*EVERYDAY.get(name, ()), *TABLE_NAMES) if key in declared]
    of_the_paper = [declared.pop(key) for key in OF_THE_PAPER.get(name, ())]
    options = {option.name: option for option in INPUT_OPTIONS}
    _add_settings(command, "everyday settings (chosen from the data when absent)", everyday, "settings")
    if name != "serve":
        _add_outputs(command, name)
    _add_settings(command, "input options (guessed when absent)", map(options.pop, EVERYDAY_OPTIONS), "options")
    _add_settings(command, "more settings", declared.values(), "settings")
    _add_settings(command, "more input options", options.values(), "options")
    _add_resources(command)
    _add_settings(command, "to reproduce the paper", of_the_paper, "settings")


def _add_resources(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("resources")
    group.add_argument(MEMORY.flag, metavar="GB", help=f"{MEMORY.help} Default: {MEMORY.default}.")
    group.add_argument("--scheduler", metavar="ADDRESS", help="Do slow work on this Dask scheduler.")


def _add_outputs(command: argparse.ArgumentParser, name: str) -> None:
    group = command.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="Print JSON instead of a summary.")
    group.add_argument("--out", metavar="RESULT.nc", help="Write the whole result as NetCDF.")
    group.add_argument(
        "--table", metavar="TABLE.csv", help="Write the main table: .csv, .xlsx, .gpkg or .geojson; maps as .tif."
    )
    group.add_argument("--save", metavar="ANALYSIS.json", help="Save the analysis; a name in .zip includes the data.")
    group.add_argument("--report", metavar="REPORT.html", help="Write a report that opens offline.")
    group.add_argument("--one-page", action="store_true", help="Write only the report's first page.")
    for part, purpose in COVER.items():
        group.add_argument(f"--{part}", dest=f"cover_{part}", metavar="TEXT", help=purpose)
    group.add_argument(MASK.flag, metavar="N", help=MASK.help)
    if name == "run":
        group.add_argument("--no-mask", action="store_true", help="Lift the mask that the analysis was saved with.")
    command.set_defaults(exit_code=False)
    if name in ("monitor", "run"):
        codes = "0 for a quiet step, 3 for a new signal, 4 if only earlier ones are open, 5 if it cannot tell"
        group.add_argument("--exit-code", action="store_true", help=f"Monitor exits with {codes}. Bad input gives 2.")


def _add_settings(command: argparse.ArgumentParser, title: str, declared: Iterable[Setting], prefix: str) -> None:
    group = command.add_argument_group(title)
    for setting in declared:
        text = setting.help + (f" In {setting.unit}." if setting.unit else "")
        text += "" if setting.default in (None, ()) else f" Default: {setting.default}."
        details: dict[str, Any] = {"metavar": "|".join(setting.choices) or _PLACEHOLDERS.get(setting.kind)}
        if setting.kind == "bool":
            details = {"action": argparse.BooleanOptionalAction}
        elif setting.kind == "names":
            details["action"], text = "append", f"{text} May be repeated."
        group.add_argument(
            setting.flag,
            dest=f"{prefix}.{setting.name}",
            default=argparse.SUPPRESS,
            help=text.replace("%", "%%"),
            **details,
        )
