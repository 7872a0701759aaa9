"""Guess which columns tell the time."""

import re

import numpy as np

from stmodels.io.common.table import Table, matches
from stmodels.io.common.vocabulary import WORDS, suggests, words_of
from stmodels.io.parsing.date_forms import CLOCK
from stmodels.io.parsing.dates import looks_like_dates
from stmodels.io.parsing.numbers import guess_numbers, is_numeric
from stmodels.io.parsing.years import is_season

TIME_ROLES = ("date", "year", "quarter", "month", "week", "day", "hour", "minute")
_PACKED_DATE = r"(?:19|20)\d\d(?:0\d|1[0-2])[0-3]\d"
_QUALIFIERS = re.compile(
    "id|epi|iso|mmwr|cdc|of|number|num|no|nr|report|reporting|calendar|obs|observation|"
    "index|notification|onset|epidemiologica|epidemiological|utc|local|start|study|ending|beginning"
)


def time_columns(table: Table) -> list[str]:
    """Full dates if there are any, else calendar parts, else a numeric column named as a time."""
    if "time" in table.roles:
        return [name for name in table.roles["time"] if name in table.columns]
    names = [name for name in table.columns if not table[name].blank.all()]
    parts = {part: [name for name in names if is_time_name(name, part)][:1] for part in TIME_ROLES}
    seasons = [name for name in names if is_season(table[name])]
    within = [name for name in (*parts["week"], *parts["month"]) if not looks_like_dates(table[name])]
    others = [name for name in names if name not in seasons]
    if seasons and within:
        if not set(parts["year"]) - set(seasons) and not any(looks_like_dates(table[name]) for name in others):
            return [seasons[0], within[0]]
        names = others
    dated = [name for name in names if looks_like_dates(table[name])]
    dated = [name for name in dated if is_time_name(name) or not suggests(name, "identifier", "station", "stratum")]
    if dated:
        best = min(dated, key=lambda name: _date_rank(table, name))
        clocks = [name for name in names if is_time_name(name, "hour") and name != best and _is_clock(table, name)]
        has_clock = matches(table[best].levels[:200], r".*[1-9]\d?:\d\d.*").any()
        if _date_rank(table, best)[0] == 0 or not any(parts.values()):
            return [best, *([] if has_clock else clocks[:1])]
    numeric = [name for name in parts["date"] if is_numeric(table[name])]
    if numeric and np.nanmedian(guess_numbers(table[numeric[0]].sample()).values) > 10_000:
        return numeric
    if parts["year"] and parts["month"] and parts["day"]:
        return [name for part in ("year", "month", "day", "hour", "minute") for name in parts[part]]
    if parts["year"]:
        return parts["year"] + (parts["week"] or parts["month"] or parts["quarter"] or parts["day"])
    loose = [name for name in names if suggests(name, "date") and not suggests(name, "count", "rate", "other date")]
    packed = [name for name in names if table[name].sample(50).texts.str.fullmatch(_PACKED_DATE).all()]
    named = (parts[part] for part in ("week", "day", "month", "quarter", "date", "hour") if parts[part])
    return next(named, [*loose, *packed, *seasons][:1])


def is_time_name(name: str, role: str | None = None) -> bool:
    """Whether a name says only when: "epi week" does, "cases per week" does not."""
    words = words_of(name)
    timely = all(_QUALIFIERS.fullmatch(word) or any(word in WORDS[part] for part in TIME_ROLES) for word in words)
    if role == "year" and suggests(name, "week", "month", "day"):
        return False
    return timely and suggests(name, *([role] if role else TIME_ROLES))


def _is_clock(table: Table, name: str) -> bool:
    if table[name].texts[:50].str.fullmatch(CLOCK).mean() > 0.5:
        return True
    return is_numeric(table[name]) and not suggests(name, "date")


def _date_rank(table: Table, name: str) -> tuple[bool, bool, bool, bool]:
    unlikely = suggests(name, "other date") and not is_time_name(name)
    return unlikely, len(table[name].levels) == 1, not suggests(name, "onset"), not suggests(name, "date")
