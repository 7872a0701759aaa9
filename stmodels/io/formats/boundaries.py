"""The built-in boundaries: countries, each country's states or provinces, and US counties."""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import shapely
from numpy.typing import NDArray

from stmodels.bundled import BOUNDARY_FOLDER
from stmodels.io.common.vocabulary import plain

COUNTRIES, COUNTIES, NO_SET = "countries", "US counties", "none"
_KINDS = re.compile(
    r"\b(?:the|of|state|province|provincia|region|regione|county|parish|borough|census area|municipality|prefecture|"
    r"department|departement|canton|kanton|oblast|voivodeship|lan|fylke|estado|land|freistaat)\b"
)


@dataclass(frozen=True, eq=False)
class BoundarySet:
    """Regions that a table may be about. `members` are the rows of the `file` that make up each of them.

    `spellings` gives a region's index by any of its bare names and codes; the official ones outrank the others.
    """

    name: str
    file: str
    names: list[str]
    codes: list[str]
    members: list[list[int]]
    spellings: dict[str, int]

    @property
    def description(self) -> str:
        source = "US Census Bureau" if self.file == "us_counties" else "Natural Earth"
        whole = self.file != "provinces" or self.name.endswith(" regions")
        return f"{self.name if whole else f'states or provinces of {self.name}'} ({source})"

    def shapes(self) -> NDArray[Any]:
        """In longitude and latitude."""
        stored = _table(self.file)["geometry"].to_numpy()
        parts = [shapely.make_valid(shapely.from_wkb(stored[rows]), method="structure") for rows in self.members]
        return np.array([shapely.union_all(part) if len(part) > 1 else part[0] for part in parts], dtype=object)


def bare(name: str) -> str:
    """A name without case, accents, punctuation and words such as "county". A number loses its leading zeros."""
    if number := re.fullmatch(r"(?:0500000US|')?0*(\d+)(?:\.0+)?", name):
        return number[1]
    words = re.sub(r"\bsaint\b", "st", plain(name).replace("_", " ").replace("&", " and "))
    return re.sub(r"\W", "", _KINDS.sub("", words) if " " in words else words) or words


@functools.cache
def _table(file: str) -> pd.DataFrame:
    return pq.read_table(BOUNDARY_FOLDER / f"{file}.parquet").to_pandas().fillna("")


def _set(name: str, file: str, regions: list[tuple[list[int], list[str], list[str]]]) -> BoundarySet:
    """Each region has its rows, its official spellings (name and code first) and its others."""
    spellings: dict[str, int] = {}
    for rank in (2, 1):
        owners = defaultdict(set)
        for index, region in enumerate(regions):
            for spelling in filter(None, region[rank]):
                owners[bare(str(spelling))].add(index)
        spellings |= {spelling: min(found) for spelling, found in owners.items() if len(found) == 1}
    names, codes = ([official[at] for _, official, _ in regions] for at in (0, 1))
    return BoundarySet(name, file, names, codes, [rows for rows, _, _ in regions], spellings)


@functools.cache
def countries() -> BoundarySet:
    rows = _table("countries").itertuples()
    regions = [([row.Index], [row.name, row.iso3, row.iso2], row.other_names.split("|")) for row in rows]
    found = _set(COUNTRIES, "countries", regions)
    return replace(found, spellings={"uk": found.spellings["gb"]} | found.spellings)


@functools.cache
def counties_by_code() -> BoundarySet:
    rows = _table("us_counties").itertuples()
    regions = [([row.Index], [f"{row.name}, {row.state}", row.fips], list[str]()) for row in rows]
    return _set(COUNTIES, "us_counties", regions)


@functools.cache
def all_sets() -> list[BoundarySet]:
    provinces, sets = _table("provinces"), [countries()]
    postal = dict(provinces.loc[provinces["code"].str.startswith("US-"), ["name", "postal"]].to_numpy())
    by_country, by_state = defaultdict(list), defaultdict(list)
    by_region: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in provinces.itertuples():
        others = [*row.other_names.split("|"), row.postal]
        by_country[row.country].append(([row.Index], [row.name, row.code, row.code[3:]], others))
        by_region[row.country][row.region].append(row.Index)
    by_country["United States of America"] += by_country["Puerto Rico"]
    sets += [_set(country, "provinces", regions) for country, regions in by_country.items() if len(regions) > 1]
    for country, merged in by_region.items():
        if len(merged := {name: rows for name, rows in merged.items() if name}) > 1:
            regions = [(rows, [name, name], _REGION_NAMES.get(name, "").split("|")) for name, rows in merged.items()]
            sets.append(_set(f"{country} regions", "provinces", regions))
    counties = []
    for row in _table("us_counties").itertuples():
        by_state[row.state].append(([row.Index], [row.name, row.fips], list[str]()))
        others = [f"{row.state} {row.name}", f"{row.name} {postal.get(row.state, row.state)}"]
        counties.append(([row.Index], [f"{row.name}, {row.state}", row.fips], others))
    sets += [_set(f"{state} counties", "us_counties", regions) for state, regions in by_state.items()]
    return [*sets, _set(COUNTIES, "us_counties", counties)]


# The source gives these in one language only.
_REGION_NAMES = {
    "Apulia": "Puglia",
    "Sicily": "Sicilia",
    "Lombardia": "Lombardy",
    "Piemonte": "Piedmont",
    "Toscana": "Tuscany",
    "Sardegna": "Sardinia",
}


def sets_named(name: str) -> list[BoundarySet]:
    """The set of this name; or a country's sets, by its name in any language or its code."""
    wanted = re.sub(r"[\W_]", "", plain(name))
    wanted = {"world": COUNTRIES, "counties": "uscounties"}.get(wanted, wanted)
    country = countries().spellings.get(
        bare(re.sub(r"(?i)\W*(?:states|provinces)$", "", name)), countries().spellings.get(bare(name))
    )
    stems = () if country is None else (countries().names[country], f"{countries().names[country]} regions")
    return [one for one in all_sets() if one.name in stems or re.sub(r"\W", "", plain(one.name)) == wanted]


def set_names() -> list[str]:
    """The countries that have states or provinces, for a menu."""
    sizes = _table("provinces")["country"].value_counts()
    return sorted(sizes.index[sizes > 1])


def names_a_set(name: str) -> bool:
    return name == NO_SET or (not re.search(r"[/\\]|\.\w+$", name) and bool(sets_named(name)))


def town_position(name: str, found: BoundarySet) -> tuple[float, float] | None:
    """The longitude and latitude of the only town of this name in the country of a set of provinces."""
    towns = _table("towns")
    towns = towns[towns["iso2"] == found.codes[0][:2]] if found.file == "provinces" else towns[:0]
    named = towns[[bare(town) == bare(name) for town in towns["name"]]]
    return (float(named["lon"].iloc[0]), float(named["lat"].iloc[0])) if len(named) == 1 else None
