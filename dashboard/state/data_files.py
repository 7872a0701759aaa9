"""The files behind a data set, and checksums that tell when they have changed."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

from stmodels.errors import InputError
from stmodels.io.common.limits import check_limit
from stmodels.io.formats.files import Upload
from stmodels.io.options import FILE_OPTIONS

ROLES = ("data", "side", "companion")


@dataclass(frozen=True)
class DataFile:
    """A file on disk (`path`), in memory (`content`), or known only from a saved analysis.

    Its `role` is "data" if it was given directly, "side" if an input option names it, and "companion" if the reader
    found it beside another, as it does the parts of a shapefile.
    """

    name: str
    sha256: str
    size: int
    role: str = "data"
    path: str = ""
    content: bytes | None = field(default=None, repr=False, compare=False)

    @classmethod
    def in_memory(cls, upload: Upload) -> DataFile:
        content = bytes(upload.content)
        return cls(base_name(upload.name), hashlib.sha256(content).hexdigest(), len(content), content=content)

    @classmethod
    def on_disk(cls, location: str | Path, role: str = "data") -> DataFile:
        path = Path(location).expanduser().absolute()
        try:
            if not path.is_file():
                raise InputError(f"There is no file {location}. Check the path.")
            check_limit("bytes", path.stat().st_size, path.name)
            with path.open("rb") as stream:
                return cls(path.name, hashlib.file_digest(stream, "sha256").hexdigest(), stream.tell(), role, str(path))
        except OSError as error:
            raise InputError(f"Cannot open {location}: {error.strerror}. Check the path.") from None

    def read(self) -> bytes:
        """The very bytes that the checksum is of."""
        if self.content is not None:
            return self.content
        try:
            content = Path(self.path).read_bytes()
        except OSError as error:
            raise InputError(f"Cannot open {self.name} any more: {error.strerror}. Open the data again.") from None
        if hashlib.sha256(content).hexdigest() != self.sha256:
            raise InputError(f"{self.name} has changed since it was read. Open the data again.")
        return content


def base_name(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).name or "file"


def files_on_disk(
    paths: Sequence[str], options: Mapping[str, Any], names_read: Sequence[str]
) -> tuple[list[DataFile], dict[str, Any]]:
    """The files that a reading used, and its options with those files' names in place of their paths."""
    files = [DataFile.on_disk(path) for path in paths]
    named = dict(options)
    for option in FILE_OPTIONS:
        location, sheet = split_sheet(str(options.get(option) or ""))
        if location and location not in [file.name for file in files] and Path(location).expanduser().is_file():
            side = DataFile.on_disk(location, "side")
            known = next((file for file in files if file.path == side.path), None)
            files += [] if known else [_named_apart(side, files)]
            named[option] = (known or files[-1]).name + sheet
    for beside in [Path(file.path) for file in files]:
        for path in (beside.with_name(base_name(name)) for name in names_read):
            new = str(path) not in [file.path for file in files]
            belongs = path.stem.lower() == beside.stem.lower() or beside.suffix.lower() in (".prm", ".cas")
            if new and belongs and path.is_file():
                files.append(DataFile.on_disk(path, "companion"))
    distinct: list[DataFile] = []
    for file in files:
        distinct.append(_named_apart(file, distinct))
    return distinct, named


def split_sheet(value: str) -> tuple[str, str]:
    """A file option may end in a sheet or layer, as in ``book.xlsx#Stations``. The second part keeps its ``#``."""
    file, mark, sheet = value.rpartition("#")
    has_sheets = file.lower().endswith((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gpkg"))
    return (file, mark + sheet) if has_sheets else (value, "")


def with_paths(options: Mapping[str, Any], files: Sequence[DataFile]) -> dict[str, Any]:
    """The options as `stmodels.read` takes them: each file by its path if it has one, else by its name."""
    places = {file.name: file.path or file.name for file in files}
    named = {option: split_sheet(options[option]) for option in FILE_OPTIONS if options.get(option)}
    return dict(options) | {option: places.get(name, name) + sheet for option, (name, sheet) in named.items()}


def _named_apart(file: DataFile, others: Sequence[DataFile]) -> DataFile:
    taken = any(other.name == file.name for other in others)
    return replace(file, name=f"{len(others) + 1}-{file.name}") if taken else file
