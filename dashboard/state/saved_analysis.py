"""The saved analysis: one JSON file, alone or in a zip with its data. It holds only values: nothing in it can run."""

from __future__ import annotations

import contextlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

import stmodels
from dashboard.state.card_choices import cards_as_json, cards_from_json
from dashboard.state.data_files import ROLES, DataFile, base_name
from dashboard.state.workspace import Choices, Source, declared_settings, model_class
from dashboard.views import TITLES
from stmodels.errors import InputError, StmodelsError
from stmodels.hotspots.marks import is_mark
from stmodels.io.common.limits import check_limit
from stmodels.io.formats.files import Upload
from stmodels.io.options import parse_options
from stmodels.results import settings_of
from stmodels.samples import SAMPLES

FORMAT, FORMAT_VERSION = "stmodels analysis", 1
MOST_BYTES = 20_000_000
_IN_BUNDLE, _DATA_FOLDER = "analysis.json", "data/"
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Analysis:
    """What a saved file says.

    Attributes
    ----------
    checksum
        Of the data as read.
    used
        By view, the value that every setting took, automatic ones too.
    enclosed
        The data files of a bundle.
    """

    choices: Choices
    sample: str | None
    files: tuple[DataFile, ...]
    options: Mapping[str, Any]
    checksum: str
    used: Mapping[str, Mapping[str, Any]]
    release: str
    enclosed: tuple[DataFile, ...] = field(default=(), repr=False)


def analysis_bytes(
    source: Source,
    choices: Choices,
    results: Mapping[str, xr.Dataset | None],
    *,
    folder: Path | None = None,
    bundle: bool = False,
) -> bytes:
    """The file to save. Paths are written relative to `folder`, where that is known."""
    files = [
        {"name": file.name, "role": file.role, "bytes": file.size, "sha256": file.sha256}
        | ({"path": _path_from(folder, file.path)} if file.path and not bundle else {})
        for file in source.files
    ]
    used = {view: _used(source, view, choices.settings[view], results.get(view)) for view in choices.views}
    saved = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "release": stmodels.__version__,
        "data": {"sample": source.sample, "files": files, "options": dict(source.options), "checksum": source.checksum},
    }
    text = json.dumps(saved | choices_as_json(choices, used), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    content = text.encode(errors="replace")
    if not bundle:
        return content
    if not (source.sample or source.files):
        raise InputError("These data were not read from files, so there is nothing to bundle. Save the analysis alone.")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_IN_BUNDLE, content)
        for file in source.files:
            archive.writestr(_DATA_FOLDER + file.name, file.read())
    return packed.getvalue()


def choices_as_json(choices: Choices, used: Mapping[str, Mapping[str, Any]] | None = None) -> dict[str, Any]:
    views = {
        view: {"settings": choices.settings[view], "section": choices.sections.get(view)}
        | {"display": choices.options[view], "used": (used or {}).get(view, {})}
        for view in choices.views
    }
    focus = {"view": choices.view, "date": choices.date, "site": choices.site}
    kept = focus | {"views": views, "reviews": choices.reviews, "mask": choices.mask, "cover": choices.cover}
    return kept | ({"cards": cards} if (cards := cards_as_json(choices.cards)) else {})


def choices_from_json(saved: Mapping[str, Any]) -> Choices:
    choices = Choices(_part(saved, "view", str), date=_part(saved, "date", str, None))
    choices.site, choices.reviews = _part(saved, "site", str, None), _part(saved, "reviews", list, [])
    choices.mask, cover = _part(saved, "mask", int, None), _part(saved, "cover", dict, {})
    choices.cover = {name: _part(cover, name, str, "") for name in cover}
    choices.cards = cards_from_json(_part(saved, "cards", dict, {}))
    if choices.mask is not None and choices.mask < 2:
        raise InputError("Its entry 'mask' is below 2.")
    views = _part(saved, "views", dict, {})
    if unknown := [view for view in [choices.view, *views] if view not in TITLES]:
        raise InputError(f"There is no view called {unknown[0]!r}.")
    if not all(map(is_mark, choices.reviews)):
        raise InputError("One of its review notes is incomplete.")
    for view in views:
        part = _part(views, view, dict)
        choices.settings[view] = _settings(view, _part(part, "settings", dict, {}))
        choices.options[view] = _plain(_part(part, "display", dict, {}))
        if section := _part(part, "section", str, None):
            choices.sections[view] = section
    return choices


def holds_analysis(upload: Upload) -> bool:
    """Whether a file is meant as a saved analysis or a bundle, and not as data."""
    if upload.content.startswith(b"PK"):
        with contextlib.suppress(*_ZIP_DAMAGE), zipfile.ZipFile(io.BytesIO(upload.content)) as archive:
            return _IN_BUNDLE in archive.namelist()
        return False
    return FORMAT.encode() in upload.content[:MOST_BYTES] and upload.name.lower().endswith(".json")


def parse_analysis(upload: Upload) -> Analysis:
    """Check all of a saved analysis or bundle, and touch no other file."""
    name = base_name(upload.name)
    content, enclosed = _unbundle(upload) if upload.content.startswith(b"PK") else (upload.content, ())
    try:
        saved = json.loads(content, parse_constant=int) if len(content) <= MOST_BYTES else None
        json.dumps(saved, ensure_ascii=False, allow_nan=False).encode()  # refuses 1e999 and half characters
    except (ValueError, RecursionError) as error:
        where = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{name} is damaged, or is not a saved analysis: it is not valid JSON{where}. Use another copy."
        ) from None
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise InputError(f"{name} is not a saved analysis. Give a file made by Save analysis or by --save.")
    version = saved.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{name} was saved by a newer stmodels (format {version}; this one reads up to {FORMAT_VERSION}). "
            "Upgrade stmodels to open it."
        )
    try:
        return _analysis(saved, enclosed)
    except StmodelsError as error:
        release = saved.get("release")
        if isinstance(release, str) and release != stmodels.__version__:
            remedy = f"It was saved by stmodels {release[:20]} and this is {stmodels.__version__}: upgrading may help."
        else:
            remedy = "Correct it, or use another copy."
        raise InputError(f"{name} cannot be opened. {error} {remedy}") from None


def _analysis(saved: Mapping[str, Any], enclosed: tuple[DataFile, ...]) -> Analysis:
    if _part(saved, "format_version", int) < 1:
        raise InputError("Its format_version is below 1.")
    data, choices = _part(saved, "data", dict), choices_from_json(saved)
    if (sample := _part(data, "sample", str, None)) not in (None, *SAMPLES):
        raise InputError(f"There is no sample called {sample!r}.")
    files = tuple(_file(entry) for entry in _part(data, "files", list, []))
    if files and (sample or not any(file.role == "data" for file in files)):
        raise InputError("It must name either a sample or a data file.")
    options = parse_options(_plain(_part(data, "options", dict, {})))
    used = {view: _settings(view, _part(part, "used", dict, {})) for view, part in (saved.get("views") or {}).items()}
    checksum, release = _part(data, "checksum", str, ""), _part(saved, "release", str, "")
    return Analysis(choices, sample, files, options, checksum, used, release, enclosed)


def _file(entry: Any) -> DataFile:
    if not isinstance(entry, dict) or (role := _part(entry, "role", str, "data")) not in ROLES:
        raise InputError("Its list of files is damaged.")
    name, path = base_name(_part(entry, "name", str)), _part(entry, "path", str, "")
    if "\0" in name + path:
        raise InputError("Its list of files is damaged.")
    return DataFile(name, _part(entry, "sha256", str, ""), _part(entry, "bytes", int, 0), role, path)


def _part(whole: Mapping[str, Any], key: str, kind: type, *default: Any) -> Any:
    value = whole.get(key)
    if value is None and default:
        return default[0]
    if not isinstance(value, kind):
        raise InputError(f"Its entry {key!r} is {'missing' if value is None else 'of the wrong kind'}.")
    return value


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in values.items():
        if any(isinstance(item, dict | list) for item in (value if isinstance(value, list) else [value])):
            raise InputError(f"Its entry {name!r} is of the wrong kind.")
    return {name: value for name, value in values.items() if value is not None}


def _settings(view: str, values: Mapping[str, Any]) -> dict[str, Any]:
    declared = declared_settings(view)
    if unknown := [name for name in values if name not in declared]:
        raise InputError(f"{TITLES[view]} has no setting {unknown[0]!r}.")
    return {name: declared[name].parse(value) for name, value in _plain(values).items()}


def _used(source: Source, view: str, given: Mapping[str, Any], result: xr.Dataset | None) -> dict[str, Any]:
    if result is not None:
        return dict(settings_of(result))
    try:
        return dict(source.model(model_class(view)).steps.resolve(given))
    except StmodelsError:
        return {}


def _path_from(folder: Path | None, path: str) -> str:
    with contextlib.suppress(ValueError):  # on another drive
        path = path if folder is None else os.path.relpath(Path(path).resolve(), folder.resolve())
    return Path(path).as_posix()


def _unbundle(upload: Upload) -> tuple[bytes, tuple[DataFile, ...]]:
    """Unpack in memory, so that no name in the archive becomes a path."""
    name = base_name(upload.name)
    try:
        with zipfile.ZipFile(io.BytesIO(upload.content)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            check_limit("files", len(members), name)
            check_limit("unpacked bytes", sum(member.file_size for member in members), name)
            if _IN_BUNDLE not in archive.namelist():
                raise InputError(f"{name} holds no saved analysis. Give a bundle made by Save with data or by --save.")
            contents = {}
            for member in members:
                check_limit("bytes", member.file_size, f"A file in {name}")
                with archive.open(member) as stream:
                    contents[member.filename] = stream.read(member.file_size)
    except _ZIP_DAMAGE:
        raise InputError(f"{name} is damaged or cut short. Use another copy.") from None
    files = (Upload(path, content) for path, content in contents.items() if path.startswith(_DATA_FOLDER))
    return contents[_IN_BUNDLE], tuple(map(DataFile.in_memory, files))
