"""Bytes in any usual encoding to UTF-8."""

import codecs
import re
import unicodedata
from itertools import islice

import chardet

from stmodels.errors import InputError
from stmodels.io.common.notes import Notes
from stmodels.io.formats.files import File

_WIDE_ENCODINGS = ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "mac_roman"),
    *("koi8_r", "cp932", "gb18030", "big5", "cp949", "cp874"),
)
_NEAR_TIE = 0.01  # in chardet's confidence, which is some hundredths on a few place names
_COMBINING = re.compile(rb"\xcc[\x80-\xbf]|\xe3\x82[\x99\x9a]|\xe1[\x84-\x87]")  # accents, kana marks, jamo
_NON_ASCII_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][^\s,;\"]{0,60}")


def to_utf8(file: File, notes: Notes) -> bytes:
    """The file's text as UTF-8, with composed accents and plain line ends."""
    content = file.content
    if wide := _wide_encoding(file):
        content = _decode_strictly(content, wide, file.name).encode()
    elif not is_utf8(content):
        content, given = content.removeprefix(codecs.BOM_UTF8), notes.given.get("encoding")
        text = _decode_strictly(content, given, file.name) if given else decode(content, file.name, notes)
        content = text.encode()
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content.isascii() and _COMBINING.search(content):
        content = unicodedata.normalize("NFC", content.decode()).encode()
    return (content.replace(b"\0", b"") if b"\0" in content else content).rstrip(b"\x1a")


def is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def decode(content: bytes, name: str, notes: Notes, remedy: str = "set the encoding") -> str:
    """Text in UTF-8, or else in the detected code page, with a note."""
    if is_utf8(content):
        return content.decode()
    # Only these words tell code pages apart, and the first of them may come late in a long table of numbers.
    words = list(dict.fromkeys(match[0] for match in islice(_NON_ASCII_WORD.finditer(content), 20_000)))
    if sum(map(is_utf8, words)) >= 0.3 * len(words):
        notes.add(f"{name} is UTF-8 with some bytes that are not; those were read as cp1252.")
        as_cp1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return content.decode(errors="surrogateescape").translate(as_cp1252)
    encoding = _code_page(b" ".join(words))
    example = words[0].decode(encoding, errors="replace")[:40]
    notes.add(f"{name} is not UTF-8 and was read as {encoding}. If {example!r} looks wrong, {remedy}.")
    return content.decode(encoding, errors="replace")


def _code_page(words: bytes) -> str:
    """Windows-1252, by far the commonest, wins near ties: on a few words, "Tromsø" fits Baltic just as well."""
    candidates = chardet.detect_all(words, ignore_threshold=True, include_encodings=_CODE_PAGES, compat_names=False)
    scores = {found["encoding"]: found["confidence"] for found in reversed(candidates) if found["encoding"]}
    scores["cp1252"] = scores.get("cp1252", 0) + _NEAR_TIE
    return max(scores, key=scores.__getitem__)


def _wide_encoding(file: File) -> str | None:
    """UTF-16 or UTF-32, if the file is in either. Binary files, which also hold zero bytes, are refused."""
    start = file.content[:2000]
    if b"\0" not in start.rstrip(b"\0") and not start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return None
    encoding = chardet.detect(start, compat_names=False)["encoding"]
    if encoding in _WIDE_ENCODINGS:
        return encoding
    if re.search(rb"[\x01-\x08\x0e-\x19]", start):  # text with a stray zero has no other control bytes
        raise InputError(
            f"{file.name} is not a table or map in a known format. Save it as CSV, Excel, Parquet, NetCDF or GeoJSON."
        )
    return None


def _decode_strictly(content: bytes, encoding: str, name: str) -> str:
    try:
        return content.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{name} is not text in the encoding {encoding!r}. Try another, such as utf-8 or cp1252."
        ) from error
