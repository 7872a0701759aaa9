"""Match the names or codes of sites between two files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.io.common.notes import Notes
from stmodels.io.common.table import TEXT, Column, Table, count_distinct, first_rows
from stmodels.io.common.vocabulary import fold, suggests
from stmodels.wording import counted

_MOST_KEYS = 200_000
_NAMELESS = (
    r"(?i)[\W_\d]*|(?:column|unnamed:?|field|x|v)[ ._]*\d*|_?(?:row|index|idx|fid|objectid|rownames?|obs)[\W_\d]*"
)


@dataclass(frozen=True)
class Join:
    """Columns of a table, and the columns of the places that hold the same keys."""

    columns: list[str]
    keys: list[str]


def normal_key(text: str) -> str:
    """A key without what exports change: case, accents, spaces, leading zeros and a trailing ".0"."""
    if number := re.fullmatch(r"'?0*(\d+)(?:[.,]0+)?", text):
        return number[1]
    return fold(text) if re.search(r"[^\W\d_]", text) else text.replace(" ", "")


def labels_of(table: Table, names: Sequence[str]) -> Column:
    """One text per row from one or several key columns."""
    if len(names) == 1:
        return Column(table[names[0]].codes, table[names[0]].texts)
    codes = pd.factorize(table.groups(names))[0]
    parts = zip(*(table[name].take(first_rows(codes)).cells() for name in names), strict=True)
    labels = pd.Series([", ".join(filter(None, row)) for row in parts], dtype=TEXT)
    return Column(codes, labels).relabel(labels)


def match_keys(keys: Any, targets: Any) -> NDArray[np.intp]:
    """The position of each key among the targets, or -1. A loose match counts only if it is the only one."""
    exact = {target: index for index, target in enumerate(targets) if target}
    loose: dict[str, int] = {}
    if any(key not in exact for key in keys):
        for target, index in exact.items():
            normal = ",".join(map(normal_key, target.split(", ")))
            loose[normal] = -1 if normal in loose else index
    found = [exact[key] if key in exact else loose.get(",".join(map(normal_key, key.split(", "))), -1) for key in keys]
    for row in (row for row, index in enumerate(found) if index < 0):
        found[row] = next((loose[part] for part in _halves(keys[row]) if part in loose), -1)
    return np.array(found, dtype=np.intp)


def _halves(key: str) -> list[str]:
    """The code and the name in a cell that holds both, such as "770010 Ashby" or "Ashby (770010)"."""
    code, name = r"(?P<code>[A-Z]{0,3}\d{2,})", r"(?P<name>[^\W\d].{2,}?)"
    both = re.fullmatch(rf"{code}[\s:_|–-]+{name}", key) or re.fullmatch(
        rf"{name}\s*(?:[(\[]|[:|–-] ){code}[)\]]?", key
    )
    return [normal_key(both["code"]), normal_key(both["name"])] if both else []


def counts_rows(table: Table, name: str) -> bool:
    """Whether a column is 1, 2, 3 and so on down the rows, or the same from 0."""
    if len(table[name].levels) < len(table) or len(table) < 3:
        return False
    first = table[name].take(slice(0, 2000)).cells().tolist()
    return any(first == [str(row + start) for row in range(len(first))] for start in (0, 1))


def is_row_number(table: Table, name: str) -> bool:
    """Whether a column only numbers the rows: whole, never repeated, and nameless or always rising."""
    column = table[name]
    if len(column.levels) < len(table) or len(table) < 2 or suggests(name, "count", "value", "measured", "cumulative"):
        return False
    first = column.take(slice(0, 2000))
    if not first.texts.str.fullmatch(r"\d{1,15}").all():
        return False
    rising = bool((np.diff(first.cells().astype(np.int64)) > 0).all())
    return (rising or len(table) >= 20) if re.fullmatch(_NAMELESS, name) else rising and len(table) >= 10


def note_loose_matches(keys: Any, targets: Any, found: NDArray[np.intp], name: str, notes: Notes) -> None:
    pairs = [
        (key, targets[index]) for key, index in zip(keys, found, strict=True) if index >= 0 and key != targets[index]
    ]
    split = [pair for pair in pairs if normal_key(pair[1]) in _halves(pair[0])]
    pairs = [pair for pair in pairs if not split or normal_key(pair[1]) not in _halves(pair[0])]
    padded = [pair for pair in pairs if normal_key(pair[0]).isdigit()]
    respelt = [pair for pair in pairs if not normal_key(pair[0]).isdigit()]
    for group, how in (
        (split, "parting code and name"),
        (padded, "padding with leading zeros or dropping '.0'"),
        (respelt, "ignoring case, accents and spaces"),
    ):
        if group:
            example = f"{group[0][0]!r} is {group[0][1]!r}"
            notes.add(f"{counted(len(group), 'key')} of {name} matched after {how}: {example}.")


def find_join(table: Table, candidates: Sequence[str], places: Table, key: str | None = None) -> Join | None:
    """The pair of columns that share the most keys, with a second pair where the first leaves places alike."""
    keys = [places.find(key)] if key else [name for name in places.columns if _could_be_key(places, name)]
    known = {name: {normal_key(text) for text in places[name].texts if text} for name in keys}
    shares: dict[tuple[str, str], float] = {}
    scores: dict[tuple[str, str], float] = {}
    fits: dict[tuple[str, str], float] = {}
    for name in candidates:
        if len(table[name].levels) > _MOST_KEYS:
            continue
        own = {normal_key(text) for text in table[name].texts if text}
        halves = [parts for text in table[name].texts[:20_000] if (parts := _halves(text))]
        counter = (counts_rows(table, name) or is_row_number(table, name)) and len(candidates) > 1
        small = all(text.isdigit() and len(text) < 3 for text in own)
        for other, theirs in known.items():
            if not (shared := len(own & theirs) or sum(not theirs.isdisjoint(parts) for parts in halves)):
                continue
            alike = fold(name) == fold(other)
            named = suggests(name, "region", "station", "place", "name")
            # Small whole numbers match row numbers by chance, so they need support from a name.
            if small and not (alike or named or suggests(name, "identifier") or len(candidates) == 1):
                continue
            # Any two files that number their rows share those numbers.
            if counter and re.fullmatch(_NAMELESS, name):
                continue
            shares[name, other] = shared / len(own)
            # Between equal matches, a code makes a better id than a name, and a name a better one than a small number.
            preference = 0.05 * (alike + named) + 0.15 * (not small) - 0.06 * suggests(other, "name")
            preference -= (
                (not named)
                * (counts_rows(places, other) or is_row_number(places, other))
                * (counter + bool(re.fullmatch(_NAMELESS, other)))
            )
            fit = shared / len(own) + shared / len(places)
            scores[name, other], fits[name, other] = fit + preference, fit + max(preference, 0)
    if not scores:
        return None
    name, other = max(scores, key=lambda pair: scores[pair])
    if shares[name, other] < 0.2 and len(candidates) > 1 and fits[name, other] < 0.7:
        return None
    for (second, second_key), share in shares.items():
        splits = count_distinct(places[other].codes, places[second_key].codes) > len(places[other].levels)
        if share > 0.9 and second != name and splits and suggests(second, "region", "place"):
            return Join([name, second], [other, second_key])
    return Join([name], [other])


def _could_be_key(table: Table, name: str) -> bool:
    column = table[name]
    if suggests(name, "population", "longitude", "latitude") or name in (table.roles.get("x"), table.roles.get("y")):
        return False
    return column.is_text or bool((column.levels.dropna() % 1 == 0).all())


def name_column(table: Table, keys: Sequence[str], sites: NDArray[Any]) -> str | None:
    """A column that gives each site a readable name."""
    site_count = count_distinct(sites)
    named = [
        name for name in table.columns if suggests(name, "name", "region", "station", "place") and table[name].is_text
    ]
    wordy = [name for name in named if table[name].levels[:500].str.contains(r"[^\x00-@\[-`]{3}").mean() > 0.8]
    if set(keys) & set(wordy) and not any(suggests(name, "name") and name not in keys for name in wordy):
        return None
    for name in sorted(wordy, key=lambda name: (not suggests(name, "name"), name not in keys)):
        if len(table[name].levels) >= 0.8 * site_count and count_distinct(sites, table[name].codes) == site_count:
            return None if name in keys else name
    return None
