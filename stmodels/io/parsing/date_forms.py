"""The ways in which people write one date or one clock time."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from stmodels.io.common.vocabulary import WORDS, plain

_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus augusti",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre desember",
)
_FILLERS = re.compile(
    "st|nd|rd|th|er|of|de|del|the|t|mon|monday|tue|tues|tuesday|wed|wednesday|thu|thur|thurs|thursday|fri|"
    "friday|sat|saturday|sun|sunday|montag|dienstag|mittwoch|donnerstag|freitag|samstag|sonntag|lundi|mardi|"
    "mercredi|jeudi|vendredi|samedi|dimanche|lunes|martes|miercoles|jueves|viernes|sabado|domingo|年|月|日|년|월|일"
)
_ZONES = {
    **{"": None, "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_DAY = r"\d{1,4}[-./]\d\d?[-./]\d{1,4}|\d\d?\.?[ -][a-z]{3,}\.?[ -]\d{2,4}|[a-z]{3,}\.? \d\d?,? \d{4}"
_SPAN = re.compile(rf"[\[(]?({_DAY})\s*(?:[/_–—~,-]|--|\.\.|to|through|bis|au?|al|tot|till)\s*(?:{_DAY})[\])]?")
_TO, _MONTH = r"\s*(?:[-–—]|to|bis|au?|al)\s*", r"[a-z]{3,}\.?"
_SHORT_SPAN = re.compile(
    rf"(?P<day>\d\d?)\.?(?: (?P<month>{_MONTH}))?{_TO}\d\d?\.? (?P<last>{_MONTH}),? (?P<year>\d{{4}})"
)
_SHORT_SPAN_MONTH_FIRST = re.compile(
    rf"(?P<month>{_MONTH}) (?P<day>\d\d?){_TO}(?:(?P<last>{_MONTH}) )?\d\d?,? (?P<year>\d{{4}})"
)
CLOCK = r"\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?(?:\s*[AaPp]\.?[Mm]\.?)?"
_ZONE = r"Z|(?:UTC|GMT)?[+-]\d\d:?\d{0,2}|[A-Z]{3,4}"
DATE_CLOCK_ZONE = rf"^(?P<date>.*?)(?:[Tt\s,_:]+(?:at )?(?P<clock>{CLOCK})\s*(?P<zone>{_ZONE})?)?$"


class Form(NamedTuple):
    """The parts of a date. An "open" one keeps its numbers as written; a "pair" is a year and a month or week."""

    kind: Literal["day", "open", "week", "month", "quarter", "pair", "number"]
    first: float
    second: int = 1
    third: int = 1


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that a name or its abbreviation means."""
    word = plain(word).rstrip(".")
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def full_year(year: int) -> int:
    """Two-digit years run from 1950 to 2049."""
    return year if year >= 100 else year + (2000 if year < 50 else 1900)


def date_form(text: str) -> Form | None:
    """Take a date apart, without deciding anything that other rows might settle."""
    if iso := _ISO.fullmatch(text):
        return Form("day", int(iso[1]), int(iso[2]), int(iso[3]))
    text = plain(unicodedata.normalize("NFKC", text)).strip().lstrip("'")
    if span := _SPAN.fullmatch(text):  # a period is dated by its first day
        text = span[1]
    elif span := _SHORT_SPAN.fullmatch(text) or _SHORT_SPAN_MONTH_FIRST.fullmatch(text):
        month = span["month"] or span["last"]
        wraps = bool(span["last"]) and (month_number(month) or 0) > (month_number(span["last"]) or 12)
        text = f"{span['day']} {month} {int(span['year']) - wraps}"
    if len(text) > 45:
        return None
    if re.fullmatch(r"-?\d+(?:[.,]\d+)?", text) and not re.fullmatch(r"(?:0\d|1[0-2])\.(?:19|20)\d\d", text):
        return Form("number", float(text.replace(",", ".")))
    digits = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLERS.fullmatch(word)]
    numbers = [int(part) for part in digits]
    if len(words) > 1 or not digits or max(map(len, digits)) > 4:
        return None
    if not words:
        return _numeric_form(digits, numbers)
    if month := month_number(words[0]):
        return _named_month_form(digits, numbers, month, month_first=text.startswith(words[0]))
    long = [len(part) == 4 for part in digits]
    if len(digits) not in (2, 3) or sum(long[:2]) != 1:
        return None
    year, part = (numbers[0], numbers[1]) if long[0] else (numbers[1], numbers[0])
    if words[0] in WORDS["week"] | {"w", "ew", "se"}:
        return Form("week", year, part, numbers[2] if len(numbers) == 3 else 0)
    if len(digits) == 2 and words[0] in WORDS["quarter"] | {"q"}:
        return Form("quarter", year, part)
    return Form("month", year, part) if len(digits) == 2 and words[0] == "m" else None


def _numeric_form(digits: list[str], numbers: list[int]) -> Form | None:
    lengths = [len(part) for part in digits]
    if len(digits) == 3 and lengths[1] <= 2:
        if lengths[0] == 4 and lengths[2] <= 2:
            return Form("day", numbers[0], numbers[1], numbers[2])
        if lengths[0] <= 2 and lengths[2] != 3:
            return Form("open", numbers[0], numbers[1], numbers[2])
    if len(digits) == 2 and max(lengths) == 4 and min(lengths) <= 2:
        return Form("pair", numbers[lengths.index(4)], numbers[1 - lengths.index(4)])
    return None


def _named_month_form(digits: list[str], numbers: list[int], month: int, month_first: bool) -> Form | None:
    if len(digits) == 1 and (len(digits[0]) == 4 or (len(digits[0]) == 2 and month_first)):
        return Form("month", full_year(numbers[0]), month)
    if len(digits) != 2:
        return None
    day, year = numbers[::-1] if len(digits[0]) == 4 else numbers
    return Form("day", full_year(year), month, day)


def clock_seconds(text: str) -> float:
    """Seconds since midnight; NaN for a time that no clock shows."""
    if not text:
        return 0.0
    hours, minutes, seconds = (*map(float, re.findall(r"\d+(?:\.\d+)?", text.replace(",", "."))), 0.0)[:3]
    if half := re.search(r"[ap]", text.lower()):
        hours = hours % 12 + (12 if half[0] == "p" else 0)
    total = hours * 3600 + minutes * 60 + round(seconds)
    return total if minutes < 60 and seconds < 61 and total <= 86_400 else float("nan")


def zone_seconds(text: str) -> float:
    """How far a zone is ahead of UTC; NaN if there is none, or it is not known."""
    if offset := re.search(r"([+-])(\d\d):?(\d\d)?", text):
        return float(f"{offset[1]}1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
    hours = _ZONES.get(text)
    return float("nan") if hours is None else hours * 3600.0
