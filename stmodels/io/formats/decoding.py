"""Bytes in any usual encoding to UTF-8."""

import codecs
import re
import unicodedata
from itertools import islice, pairwise

from charset_normalizer import from_bytes

from stmodels.errors import InputError
from stmodels.io.common.notes import Notes
from stmodels.io.formats.files import File

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "mac_roman"),
    *("koi8_r", "cp932", "gb18030", "big5", "cp949", "cp874"),
]
# What other code pages look like when read as Windows-1252: symbols inside words, or long runs of accented letters.
_GARBLED = re.compile(r"[a-zA-Z][¡-©«¬®¯±¶-¹»-¿×÷‚ƒ„†‡ˆ‰‹˜™›ŠŽŒŸ][a-z]|[£¥³][a-z]|[^\x00-\x7f]{4}")
_COMBINING = re.compile(rb"\xcc[\x80-\xbf]|\xe3\x82[\x99\x9a]|\xe1[\x84-\x87]")  # accents, kana marks, jamo
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][^\s,;\"]{0,60}")


def to_utf8(file: File, notes: Notes) -> bytes:
    """The file's text as UTF-8 with plain line ends."""
    content = file.content
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2000].rstrip(b"\0"):
        encoding = _wide_encoding(file)
    plain = encoding is None and content.isascii()
    if encoding is None and not plain and not _is_utf8(content):
        encoding = notes.given.get("encoding")
        content = content if encoding else _guess_and_recode(file, notes)
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{file.name} is not text in the encoding {encoding!r}. Try another, such as utf-8 or cp1252."
            ) from error
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not plain and _COMBINING.search(content):
        content = unicodedata.normalize("NFC", content.decode()).encode()
    return (content.replace(b"\0", b"") if b"\0" in content else content).rstrip(b"\x1a")


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _wide_encoding(file: File) -> str | None:
    """UTF-16 with no mark has a zero in every other byte; text with a stray zero has no other control bytes."""
    start = file.content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) >= len(start) / 4 and min(even, odd) <= len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    if re.search(rb"[\x01-\x08\x0e-\x19]", start):
        raise InputError(
            f"{file.name} is not a table or map in a known format. Save it as CSV, Excel, Parquet, NetCDF or GeoJSON."
        )
    return None


def _guess_and_recode(file: File, notes: Notes) -> bytes:
    """Guess from the words that are not ASCII, favouring Windows-1252, which detectors mistake on short texts."""
    content = file.content.removeprefix(codecs.BOM_UTF8)
    found = (match[0] for match in islice(_FOREIGN_WORD.finditer(content[: 2**22]), 20_000))
    words = list(dict.fromkeys(found)) or list(dict.fromkeys(_FOREIGN_WORD.findall(content)))
    if sum(map(_is_utf8, words)) >= 0.3 * len(words):
        notes.add(f"{file.name} is UTF-8 with some bytes that are not; those were read as cp1252.")
        escaped = content.decode(errors="surrogateescape")
        return re.sub(
            "[\udc80-\udcff]", lambda byte: _western(byte[0].encode(errors="surrogateescape")), escaped
        ).encode()
    sample, encoding = b" ".join(words), "cp1252"
    if "\ufffd" in _western(sample) or len(_GARBLED.findall(_western(sample))) > 0.1 * len(words):
        ranked = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
        encoding = next(
            (name for name in (*ranked, *_CODE_PAGES) if _gives_words(sample, name)), [*ranked, encoding][0]
        )
    example = words[0].decode(encoding, errors="replace")[:40]
    notes.add(f"{file.name} is not UTF-8 and was read as {encoding}. If {example!r} looks wrong, set the encoding.")
    return content.decode(encoding, errors="replace").encode()


def _western(content: bytes) -> str:
    return content.decode("cp1252", errors="replace")


def _gives_words(sample: bytes, encoding: str) -> bool:
    """Whether all that is not ASCII becomes letters, with no capital after a small one and no half-width kana."""
    text = sample.decode(encoding, errors="replace")
    letters = all(letter.isascii() or (letter.isalpha() and letter < "\uff61") for letter in text)
    return letters and not any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(text))
