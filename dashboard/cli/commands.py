"""What each subcommand does."""

from __future__ import annotations

import argparse
import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from dashboard.cli.printing import print_json, print_summary, print_warnings, show_progress
from dashboard.export.masking import NOTES_WITHHELD, advice, mask_of
from dashboard.export.settings import COVER, MASK
from dashboard.export.tables import main_rows, writer_for
from dashboard.state.reopening import read_source, reopen_path
from dashboard.state.saved_analysis import analysis_bytes
from dashboard.state.workspace import Choices, Source, declared_settings, model_class, sample_source
from dashboard.views.data.terminal import facts_of, sentence_of
from dashboard.views.printout import Outcome, printout_of
from stmodels.data.summary import CHECK
from stmodels.errors import InputError
from stmodels.io.formats.atomic import check_writable, replacing
from stmodels.io.formats.result_file import write_result
from stmodels.model import Model
from stmodels.overview import describe
from stmodels.predict.settings import is_typed
from stmodels.results import settings_of
from stmodels.running.executors import executor_for
from stmodels.settings import MEMORY, MEMORY_VARIABLE

NEW_SIGNAL, OPEN_SIGNAL, UNCLEAR = 3, 4, 5


def run(arguments: argparse.Namespace) -> int:
    """Return the exit code."""
    if arguments.command == "learn":
        from dashboard.cli.teaching import teach

        teach(arguments)
        return 0
    budget = arguments.memory_budget or os.environ.get(MEMORY_VARIABLE) or None
    os.environ[MEMORY_VARIABLE] = str(MEMORY.settled(budget))
    executor_for(arguments.scheduler)
    if arguments.command == "serve":
        _serve(arguments)
        return 0
    arguments.mask = MASK.parse(arguments.mask)
    MASK.check(arguments.mask)
    for path in _outputs(arguments):
        check_writable(path)
    if arguments.one_page and not arguments.report:
        raise InputError("--one-page shortens a report. Name its file with --report.")
    if arguments.table:
        writer_for(arguments.table)
    return (_run_saved if arguments.command == "run" else _analyse)(arguments)


def _source(arguments: argparse.Namespace) -> Source | None:
    if arguments.sample is None:
        if not arguments.files and arguments.options:
            raise InputError("Input options describe a file. Name the FILE too.")
        split = {"keep_columns": by} if (by := getattr(arguments, "settings", {}).get("by")) else {}
        if arguments.command == "predict" and (names := arguments.settings.get("covariates")):
            split["covariate_columns"] = names
        return read_source(arguments.files, split | arguments.options) if arguments.files else None
    if arguments.files or arguments.options:
        raise InputError("A sample is ready to use. Give either --sample, or a FILE with its input options.")
    return sample_source(arguments.sample)


def _serve(arguments: argparse.Namespace) -> None:
    source = _source(arguments)
    from dashboard.server import serve

    serve(
        source,
        address=arguments.address,
        port=arguments.port,
        browser=not arguments.no_browser,
        scheduler=arguments.scheduler,
        password=arguments.password,
        processes=arguments.processes,
        origins=arguments.origin,
        prefix=arguments.prefix,
    )


def _analyse(arguments: argparse.Namespace) -> int:
    choices = Choices("data" if arguments.command == "describe" else arguments.command)
    declared = declared_settings(choices.view)
    choices.settings[choices.view] = {name: declared[name].parse(text) for name, text in arguments.settings.items()}
    if (source := _source(arguments)) is None:
        raise InputError("There are no data. Name a FILE, or try a sample, such as --sample irish_wind.")
    if choices.view == "data" and not (_outputs(arguments) or arguments.settings or arguments.mask):
        # No table is needed, so even data too large for one are described.
        facts = describe(source.data)
        if arguments.json:
            print_json(facts)
        else:
            print_summary(sentence_of(facts, is_count=source.data.is_count), facts_of(facts), facts["doubts"])
        return 0
    return _deliver(arguments, source, choices)


def _run_saved(arguments: argparse.Namespace) -> int:
    reopened = reopen_path(arguments.analysis, arguments.files)
    choices = reopened.choices
    choices.settings.setdefault(choices.view, {})
    choices.view = arguments.view or choices.view
    arguments.mask = arguments.mask or (None if arguments.no_mask else choices.mask)
    print_warnings(reopened.notices)
    return _deliver(arguments, reopened.source, choices, reopened.notices, data_changed=reopened.data_changed)


def _deliver(
    arguments: argparse.Namespace, source: Source, choices: Choices, notices: Sequence[str] = (), **facts: Any
) -> int:
    """Fit the chosen view, write the files that were asked for, print the figures, and return the exit code."""
    if arguments.exit_code and choices.view != "monitor":
        raise InputError("--exit-code reports Monitor's signals, and another view was saved. Add: --view monitor")
    choices.mask = arguments.mask
    choices.cover |= {name: text for name in COVER if (text := getattr(arguments, f"cover_{name}")) is not None}
    _check_outputs(arguments, source)
    model = source.model(model_class(choices.view), arguments.scheduler)
    if arguments.command != "run":
        choices.settings[choices.view] = model.steps.read_files(choices.settings[choices.view])
    fitted = _fit(model, choices.settings[choices.view])
    mask = mask_of(arguments.mask, model, fitted)
    result, figures = fitted, model.steps.key_figures(fitted)
    read = () if choices.view == "data" or source.sample else _notes_beside(source, fitted)
    if mask is not None:
        result, figures, read = (
            mask.result,
            mask.figures(figures),
            (mask.note, *advice(mask), *[NOTES_WITHHELD] * bool(read)),
        )
    print_warnings([*read, *result.attrs["warnings"]])
    result = result.assign_attrs(warnings=[*notices, *result.attrs["warnings"]])

    if arguments.out:
        write_result(result, arguments.out)
    if arguments.table:
        _write(arguments.table, writer_for(arguments.table)(main_rows(model, fitted, mask)))
    if arguments.save:
        details: dict[str, Any] = {"folder": Path(arguments.save).parent, "bundle": _is_bundle(arguments.save)}
        _write(arguments.save, analysis_bytes(source, choices, {choices.view: fitted}, **details))
    if arguments.report:
        _write(arguments.report, _report(arguments, source, choices, fitted, notices))
    if arguments.json:
        shared = {name: result.attrs[name] for name in ("summary", "verdict", "warnings") if name in result.attrs}
        print_json(shared | {"settings": dict(settings_of(result))} | facts | figures)
    else:
        print_summary(
            result.attrs["summary"],
            printout_of(Outcome(model, result, figures, mask is not None)),
            figures.get("doubts") or (),
        )
    if not arguments.exit_code:
        return 0
    otherwise = {"found": OPEN_SIGNAL, "unclear": UNCLEAR}.get(result.attrs["verdict"], 0)
    return NEW_SIGNAL if figures["new_signals"] else otherwise


def _notes_beside(source: Source, result: xr.Dataset) -> tuple[str, ...]:
    """The notes on the reading, without the doubts that the result carries itself."""
    return tuple(note for note in source.data.summary.notes if CHECK + note not in result.attrs["warnings"])


def _fit(model: Model, settings: dict[str, Any]) -> xr.Dataset:
    show_progress("preparing", 0)
    for result in model.stages(**settings):
        show_progress(result.attrs["stage"], result.attrs["progress"])
    return result


def _report(
    arguments: argparse.Namespace, source: Source, choices: Choices, result: xr.Dataset, notices: Sequence[str]
) -> bytes:
    from dashboard.export.report.document import report_stages

    details = {
        "mask": arguments.mask,
        "notices": notices,
        "scheduler": arguments.scheduler,
        "one_page": arguments.one_page,
    }
    for stage in report_stages(source, choices, choices.views, {choices.view: result}, **details):
        show_progress(*(("", 1) if isinstance(stage, bytes) else (stage.text, min(stage.share, 0.99))))
    assert isinstance(stage, bytes)
    return stage


def _outputs(arguments: argparse.Namespace) -> list[str]:
    return [path for path in (arguments.out, arguments.table, arguments.save, arguments.report) if path]


def _check_outputs(arguments: argparse.Namespace, source: Source) -> None:
    taken = [file.path for file in source.files if file.path]
    if (at := getattr(arguments, "settings", {}).get("at")) and not is_typed(at):
        taken.append(at)
    if arguments.command == "run" and not (arguments.save and _is_same(arguments.save, arguments.analysis)):
        taken.append(arguments.analysis)
    for path in _outputs(arguments):
        if any(_is_same(path, other) for other in taken):
            raise InputError(f"{path} is already in use by this command, and would be overwritten. Give another name.")
        taken.append(path)
    if arguments.save and _is_bundle(arguments.save) and arguments.mask and source.data.is_count:
        raise InputError("A bundle holds all the data, which cannot be masked. Save a .json file, or leave out --mask.")


def _is_same(one: str, other: str) -> bool:
    """Windows and macOS take names that differ in letter case, or in how an accent is spelt, for one file."""
    names = {unicodedata.normalize("NFC", str(Path(path).resolve())).casefold() for path in (one, other)}
    return len(names) == 1 or (Path(one).exists() and Path(other).exists() and Path(one).samefile(other))


def _is_bundle(path: str) -> bool:
    return path.lower().endswith(".zip")


def _write(path: str, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
