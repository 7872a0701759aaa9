"""Find the files of one import, on disk or among uploads, and hold them in memory."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from stmodels.errors import InputError
from stmodels.io.common.limits import LIMITS, check_limit
from stmodels.io.formats.damage import refusing_damage

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_DECOMPRESSORS = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_BLOCK = 2**18


@dataclass(frozen=True)
class Upload:
    """A file held in memory.

    Parameters
    ----------
    name : str
        The file's name, whose ending tells its format. It is never used as a path.
    content : bytes
        The whole file.
    """

    name: str
    content: bytes = field(repr=False)


@dataclass(frozen=True, eq=False)
class File:
    """One file in memory, with the folder on disk (if any) where its companions may lie."""

    name: str
    content: bytes = field(repr=False)
    folder: Path | None = None
    archive: str = ""

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem.lower()


class Files:
    """The files given to one import. If any is an upload, the disk is never touched."""

    def __init__(self, sources: Sequence[str | os.PathLike[str] | Upload]) -> None:
        self.uploaded = any(isinstance(source, Upload) for source in sources)
        if self.uploaded and not all(isinstance(source, Upload) for source in sources):
            raise InputError("Give either uploads or paths, not both at once.")
        check_limit("files", len(sources), "The import")
        self._known: list[File] = []
        self._by_path: dict[str, list[File]] = {}
        self.given = [file for source in sources for file in self._load(source)]

    def has(self, name: str) -> bool:
        """Whether a file of this name is among those given, or on the disk if that may be touched."""
        given = any(name in (file.name, file.archive) for file in self.given)
        return given or (not self.uploaded and os.path.isfile(name))  # noqa: PTH113  (never raises)

    def named(self, name: str | os.PathLike[str]) -> list[File]:
        """The file that an option names, or the contents of the archive that it names."""
        found = [file for file in self.given if str(name) in (file.name, file.archive)]
        if found:
            return found
        if self.uploaded:
            names = ", ".join(file.name for file in self.given)
            raise InputError(f"No uploaded file is called {str(name)!r}. The files are: {names}.")
        return self._load(name)

    def companion(self, file: File, suffix: str) -> File | None:
        """The file with the same stem and another ending, in whatever letter case."""
        return self.sibling(file, PurePosixPath(file.name).with_suffix(suffix).name)

    def sibling(self, file: File, name: str) -> File | None:
        """The file of this name beside another, in whatever letter case."""
        wanted = str(PurePosixPath(file.name).parent / name).lower()
        for other in self._known:
            if (other.name.lower(), other.folder, other.archive) == (wanted, file.folder, file.archive):
                return other
        if file.folder is not None:
            for path in sorted(file.folder.iterdir()):
                if path.name.lower() == wanted:
                    return self._load(path)[0]
        return None

    def _load(self, source: str | os.PathLike[str] | Upload) -> list[File]:
        held = sum(len(file.content) for file in self._known)
        if isinstance(source, Upload):
            name = PurePosixPath(source.name.replace("\\", "/")).name or "upload"
            check_limit("bytes", len(source.content or b""), name)
            files = _unpack(File(name, bytes(source.content or b"")), held)
        else:
            key = os.path.realpath(Path(source).expanduser())
            if key in self._by_path:
                return self._by_path[key]
            files = self._by_path[key] = _unpack(_from_disk(source), held)
        self._known += files
        return files


def _from_disk(source: str | os.PathLike[str]) -> File:
    if "://" in str(source):
        raise InputError(f"{source} is a web address. Download the file and give its path.")
    path = Path(source).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the files inside it.")
    try:
        check_limit("bytes", path.stat().st_size, path.name)
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else stream.read(LIMITS["bytes"] + 1)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
    check_limit("bytes", len(content), path.name)
    return File(path.name, content, path.parent)


def _unpack(file: File, held: int) -> list[File]:
    """`held` is the size of the files before this one, which counts towards the limit."""
    if not file.content and file.suffix not in (".prj", ".cpg"):
        raise InputError(f"{file.name} is empty. Export it again.")
    what = f"{file.name}, with the files before it," if held else file.name
    with refusing_damage(f"{file.name} is damaged or has a password. Unpack it and give its files."):
        if file.suffix in _DECOMPRESSORS:
            return [File(file.name[: -len(file.suffix)], _decompress(file, held, what), file.folder)]
        if not file.content.startswith(b"PK\x03\x04"):
            return [file]
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            members = archive.infolist()
            check_limit("unpacked bytes", held + sum(member.file_size for member in members), what)
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # a workbook
                return [file]
            check_limit("files", len(members), file.name)
            wanted = [member for member in members if member.file_size and not _is_hidden(member.filename)]
            names = [PurePosixPath(member.filename).name for member in wanted]
            names = names if len(set(names)) == len(names) else [member.filename for member in wanted]
            files = [File(name, extract(archive, m), archive=file.name) for name, m in zip(names, wanted, strict=True)]
    if not files:
        raise InputError(f"{file.name} holds no files. Pack it again.")
    return files


def extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """No more than the stated size, which has passed the limit."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without bounds
        raise InputError(f"{member.filename} is zipped by an unusual method. Unpack it and give the file itself.")
    with archive.open(member) as stream:
        return stream.read(member.file_size)


def _decompress(file: File, held: int, what: str) -> bytes:
    """These formats do not state their size, so a first pass measures it and keeps nothing."""
    with _DECOMPRESSORS[file.suffix](io.BytesIO(file.content)) as stream:  # type: ignore[operator]
        size = 0
        while block := stream.read(_BLOCK):
            size += len(block)
            check_limit("unpacked bytes", held + size, f"The start of {what}")
        stream.seek(0)
        return bytes(stream.read(size))


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
