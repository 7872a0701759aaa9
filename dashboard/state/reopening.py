"""From files to a source of data, and from a saved analysis back to its data and choices."""

from __future__ import annotations

import contextlib
import copy
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import stmodels
from dashboard.state.data_files import DataFile, files_on_disk, split_sheet, with_paths
from dashboard.state.saved_analysis import Analysis, holds_analysis, parse_analysis
from dashboard.state.workspace import Choices, Source, declared_settings, sample_source
from dashboard.views import TITLES
from stmodels.data.summary import CHECK
from stmodels.data.time_axis import parse_period, time_text
from stmodels.errors import AmbiguousInputError, InputError, SettingError
from stmodels.io.formats.files import Upload
from stmodels.io.options import FILE_OPTIONS, OPTION_BY_NAME, parse_options
from stmodels.wording import listed


@dataclass(frozen=True)
class Reopened:
    source: Source
    choices: Choices
    notices: tuple[str, ...]
    data_changed: bool


def read_source(paths: Sequence[str], options: Mapping[str, Any]) -> Source:
    """Read files on disk. A stream, such as a pipe, cannot be read twice and is not recorded."""
    data = stmodels.read(list(paths), **options)
    if not all(Path(path).expanduser().is_file() for path in paths):
        return Source(data)
    files, named = files_on_disk(paths, parse_options(options), data.summary.files)
    return Source(data, files=files, options=named)


def uploaded_source(data: Any, uploads: Sequence[Upload], options: Mapping[str, Any]) -> Source:
    return Source(data, files=[DataFile.in_memory(upload) for upload in uploads], options=parse_options(options))


def reopen_uploads(uploads: Sequence[Upload], at_hand: Sequence[Source]) -> Reopened:
    """Open an analysis in the page. Its data come from the uploads or from sources `at_hand`, never from its paths."""
    saved = [upload for upload in uploads if holds_analysis(upload)] or list(uploads)
    if len(saved) != 1:
        raise InputError("Choose one saved analysis, alone or together with its data files.")
    analysis = parse_analysis(saved[0])
    offered = [DataFile.in_memory(upload) for upload in uploads if upload is not saved[0]]
    if not offered and not analysis.enclosed:
        if analysis.sample:
            return _settle(analysis, sample_source(analysis.sample))
        if fitting := [source for source in at_hand if _stands_in(source, analysis)]:
            return _settle(analysis, max(fitting, key=lambda source: source.checksum == analysis.checksum))
        if not analysis.files:
            raise InputError("This analysis is of data that were held in memory. Open those data first.")
    files = _newer(analysis, offered)
    known = [*analysis.enclosed, *(file for source in at_hand for file in source.files if file.content is not None)]
    for wanted in _still_needed(analysis, files):
        if found := next((file for file in known if file.name == wanted.name), None):
            files[wanted.name] = replace(found, role=wanted.role)
    if missing := [file.name for file in _still_needed(analysis, files)]:
        raise InputError(
            f"This analysis needs {listed(missing)}. Choose Open again, and select the analysis together with its "
            "data files, or with newer ones."
        )
    return _unasked(analysis, lambda saved: _read_in_memory(saved, files))


def reopen_path(location: str, newer: Sequence[str] = ()) -> Reopened:
    """Open an analysis for the command. `newer` files stand in for the saved ones."""
    file = DataFile.on_disk(location)
    analysis = parse_analysis(Upload(file.name, file.read()))
    if analysis.sample and not newer:
        return _settle(analysis, sample_source(analysis.sample))
    if not (analysis.files or newer):
        raise InputError(f"{file.name} is of data that were held in memory. Name a data FILE after it.")
    files = _newer(analysis, [DataFile.on_disk(path) for path in newer])
    enclosed = {one.name: one for one in analysis.enclosed}
    for wanted in _still_needed(analysis, files):
        found = enclosed.get(wanted.name) or _find(wanted, Path(file.path).parent)
        files[wanted.name] = replace(found, role=wanted.role)
    if analysis.enclosed:
        return _unasked(analysis, lambda saved: _read_in_memory(saved, files))
    named = [replace(one, name=name) for name, one in files.items()]
    for option in FILE_OPTIONS:
        _refuse_remote(str(analysis.options.get(option, "")))
    paths = [one.path for one in _in_order(analysis, files).values() if one.role == "data"]
    return _unasked(analysis, lambda saved: read_source(paths, with_paths(saved.options, named)))


def read_again(source: Source, changes: Mapping[str, Any]) -> Source:
    """The same files, with some input options changed."""
    options = parse_options({**source.options, **changes})
    if all(file.path for file in source.files):
        paths = [file.path for file in source.files if file.role == "data"]
        return read_source(paths, with_paths(options, source.files))
    unpacked = {name: re.sub(r"\.(gz|bz2|xz)$", "", options[name]) for name in FILE_OPTIONS if name in options}
    uploads = [Upload(file.name, file.read()) for file in source.files]
    return Source(stmodels.read(uploads, **options | unpacked), files=source.files, options=options)


def _unasked(analysis: Analysis, read: Callable[[Analysis], Source]) -> Reopened:
    """A question that the release which saved an analysis did not ask gets that release's answer, and a notice."""
    notices: list[str] = []
    while True:
        try:
            reopened = _settle(analysis, read(analysis))
        except AmbiguousInputError as question:
            option, answer, options = question.option, question.unasked, analysis.options
            if not answer or analysis.release == stmodels.__version__ or len(notices) > 10:
                raise
            answers = [*options.get(option, []), answer] if OPTION_BY_NAME[option].kind == "names" else answer
            analysis = replace(analysis, options={**options, option: answers})
            notices.append(f"{CHECK}{question} It is read as when it was saved: {option} is {answer}.")
        else:
            return replace(reopened, notices=(*notices, *reopened.notices))


def _stands_in(source: Source, analysis: Analysis) -> bool:
    """Whether open data are those of an analysis, or come from files of the same names that were read the same way."""
    if not analysis.files:
        return source.checksum == analysis.checksum
    pair: tuple[Source, Analysis] = (source, analysis)
    ways = [{name: value for name, value in one.options.items() if name not in FILE_OPTIONS} for one in pair]
    names, checksums = ([{getattr(file, key) for file in one.files} for one in pair] for key in ("name", "sha256"))
    return ways[0] == ways[1] and (names[0] == names[1] or checksums[0] == checksums[1])


def _newer(analysis: Analysis, offered: Sequence[DataFile]) -> dict[str, DataFile]:
    """Offered files by the name of the saved file that each replaces: its namesake, or the only one of its kind."""
    if not analysis.files:
        return {file.name: file for file in offered}
    saved = {file.name: file for file in analysis.files}
    files = {file.name: replace(file, role=saved[file.name].role) for file in offered if file.name in saved}
    named = {split_sheet(analysis.options[option])[0] for option in FILE_OPTIONS if option in analysis.options}
    for file in (file for file in offered if file.name not in saved):
        free = [one for one in analysis.files if one.name not in files]
        alike = [one for one in free if _suffix(one) == _suffix(file)]
        main = [one for one in alike or free if one.role == "data" and one.name not in named]
        candidates = [one for one in free if one.sha256 == file.sha256] or (alike if len(alike) == 1 else main)
        if len(candidates) != 1:
            raise InputError(
                f"It is not clear which file {file.name} replaces. Give it the name of one of {listed(saved)}."
            )
        files[candidates[0].name] = replace(file, role=candidates[0].role)
    return files


def _still_needed(analysis: Analysis, files: Mapping[str, DataFile]) -> list[DataFile]:
    """The saved files that nothing replaces. A shapefile under a new name brings its own companions."""
    renamed = {PurePosixPath(name).stem for name, file in files.items() if file.name != name and file.path}
    left = [file for file in analysis.files if file.name not in files]
    return [file for file in left if file.role != "companion" or PurePosixPath(file.name).stem not in renamed]


def _in_order(analysis: Analysis, files: Mapping[str, DataFile]) -> dict[str, DataFile]:
    return {file.name: files[file.name] for file in analysis.files if file.name in files} | dict(files)


def _suffix(file: DataFile) -> str:
    return PurePosixPath(file.name).suffix.lower()


def _find(file: DataFile, folder: Path) -> DataFile:
    _refuse_remote(file.path)
    places = [folder / place for place in (file.path, file.name) if place]
    for place in places:
        try:
            if place.is_file():
                return DataFile.on_disk(place)
        except OSError:
            continue
    raise InputError(f"The analysis needs {places[0]}, which is not there. Name the data FILE after the analysis.")


def _refuse_remote(path: str) -> None:
    if re.match(r"[\\/]{2}|[\\/]\?\?[\\/]", path):
        raise InputError(f"The analysis names a file on another computer, {path}. To use it, name it as a FILE.")


def _read_in_memory(analysis: Analysis, files: Mapping[str, DataFile]) -> Source:
    """Given uploads, the reader opens nothing on disk, whatever the options name."""
    held = {name: replace(file, path="", content=file.read()) for name, file in _in_order(analysis, files).items()}
    options = dict(analysis.options)
    for option in (option for option in FILE_OPTIONS if option in options):
        name, sheet = split_sheet(options[option])
        options[option] = (held[name].name if name in held else name) + sheet
    uploads, reading = as_uploads(list(held.values()), options)
    return Source(stmodels.read(uploads, **reading), files=list(held.values()), options=options)


def as_uploads(files: Sequence[DataFile], options: Mapping[str, Any]) -> tuple[list[Upload], dict[str, Any]]:
    """Files and options as the reader takes them from memory, where a compressed file goes by its inner name."""
    named = {option: split_sheet(options[option]) for option in FILE_OPTIONS if option in options}
    unpacked = {option: re.sub(r"\.(gz|bz2|xz)$", "", name) + sheet for option, (name, sheet) in named.items()}
    return [Upload(file.name, file.read()) for file in files], dict(options) | unpacked


def _settle(analysis: Analysis, source: Source) -> Reopened:
    """Say what has changed since the analysis was saved, and fix the settings that must not be chosen anew."""
    before = {file.sha256 for file in analysis.files}
    # A companion that the saving release did not look for, such as a parameter file, is no change of the data.
    saved = [
        file for file in source.files if file.role != "companion" or file.name in {one.name for one in analysis.files}
    ]
    compared = source.files if analysis.release == stmodels.__version__ else saved
    altered = [file.name for file in compared if before and file.sha256 not in before]
    other_release, differs = analysis.release != stmodels.__version__, source.checksum != analysis.checksum
    # The same files can give another checksum in another release, if only through the rounding of a projection.
    changed = bool(altered) or (differs and not (other_release and before))
    choices, notices = copy.deepcopy(analysis.choices), []
    if changed:
        which = f" ({listed(altered, 3)})" if altered else ""
        notices.append(
            f"The data have changed since this analysis was saved{which}, so the numbers may differ. "
            "Settings that were automatic are chosen anew."
        )
        notices += _unseen_dates(choices, source)
    elif other_release:
        notices.append(
            f"This analysis was saved by stmodels {analysis.release[:20] or 'of an unknown release'}. "
            "Its automatic settings keep the values that they had then."
        )
        notices += [
            "Its files are unchanged, but this release reads them differently, so the numbers may differ."
        ] * differs
    if other_release and differs:
        notices += [f"Read differently now: {note}" for note in source.data.summary.corrections]
    for view, used in analysis.used.items():
        seed = {"seed": used["seed"]} if used.get("seed") else {}
        for name, value in (used if other_release and not changed else seed).items():
            choices.settings[view].setdefault(name, value)
    return Reopened(source, choices, tuple(notices), changed)


def _unseen_dates(choices: Choices, source: Source) -> list[str]:
    """A last date that was saved with last week's file would quietly keep this week's cases out."""
    notices, data = [], source.data
    for view, given in choices.settings.items():
        for name in (name for name in ("end", "as_of") if name in given):
            with contextlib.suppress(SettingError):  # The fit refuses a date that the data cannot take.
                if parse_period(given[name], data.step, name)[1] <= data.end:
                    notices.append(
                        f"The data go on to {time_text(data.end)}, but {TITLES[view]} stops at {given[name]}, as saved "
                        f"under “{declared_settings(view)[name].label}”."
                    )
    return notices
