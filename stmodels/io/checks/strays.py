"""Is a value or a position far from all the rest, one odd value often repeated, or one position shared?"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.data.site_series import SiteSeries
from stmodels.data.strays import far_positions
from stmodels.errors import AmbiguousInputError, Remedy
from stmodels.io.assembly.coordinates import DEGREES
from stmodels.io.assembly.rows import Rows
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import listing
from stmodels.io.common.vocabulary import suggests
from stmodels.io.parsing.values import code_question, missing_codes
from stmodels.wording import counted, listed

_FAR = 10  # times the range of the other values


def ask_about_odd_values(values: NDArray[np.float64], name: str, notes: Notes) -> None:
    """A true extreme seldom comes twice to the last digit; a code for missing does, whatever its number."""
    answers = missing_codes(notes)
    if "none" in answers:
        return
    sample = values[:: len(values) // 20_000 + 1]
    distinct = np.unique([np.fmin.reduce(values), np.fmax.reduce(values), *sample[~np.isnan(sample)]])
    if distinct.size == 1 and len(values) > 3 and not -9 < distinct[0] < 999:
        raise AmbiguousInputError(
            f"{name!r} has {distinct[0]:g}, which may be a code for missing, and no other value. Choose another value "
            "column, or say that it is a real value ('none').",
            "missing",
            (",".join([*answers, "none"]),),
            unasked="none",
        )
    for low, high in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2)):
        rest = distinct[low : distinct.size - high]
        odd = np.setdiff1d(distinct, rest)
        if rest.size < 3 or not odd.all():
            continue
        below_zero = odd[-1] < 0 <= rest[0] and -odd[-1] > np.ptp(rest)
        if not below_zero and np.abs(odd - np.clip(odd, rest[0], rest[-1])).min() < _FAR * np.ptp(rest):
            continue
        repeats = [int(np.count_nonzero(values == code)) for code in odd]
        if min(repeats) > 1 and np.abs(odd).min() >= 50 and not ((values > rest[-1]) & (values < odd[-1])).any():
            raise code_question(name, f"{odd[0]:.8g}", repeats[0], rest, answers)


def doubt_angles(values: NDArray[np.float64], name: str, notes: Notes) -> None:
    named = suggests(name, "direction") or re.search(r"(?i)(?<![a-z])(?:dd|deg|degrees|grad)(?![a-z])|°\W*$", name)
    if named and np.nanmin(values) >= -180 and 180 < np.nanmax(values) - np.nanmin(values) <= 360:
        notes.warn(
            f"{name!r} looks like compass directions. Angles cannot be averaged as numbers: 350° and 10° give 180°, "
            "the opposite way. Analyse the eastward and northward components instead."
        )


def check_far_events(rows: Rows, crs: str) -> None:
    """One badly geocoded event stretches the window, and with it the cells and the bandwidths."""
    xy, notes = rows["raw"], rows.notes
    if crs == DEGREES and np.ptp(xy[:, 0]) > 180:
        xy = np.c_[(xy[:, 0] - np.median(xy[:, 0]) + 180) % 360, xy[:, 1]]
    if not (far := far_positions(xy)).any():
        return
    notes.used.add("far_positions")
    if notes.given.get("far_positions") == "drop":
        rows.drop(far, "far from all other positions", say=notes.add)
    elif "far_positions" not in notes.given:
        numbers = np.unique(rows.table.rows[far])
        notes.warn(
            f"The position in row{'s' * (numbers.size > 1)} {listed(numbers)} of {rows.table.name} is far from all "
            "others, and stretches the map and its cells. Correct it, or set far_positions to drop.",
            remedy=Remedy("Leave it out", {"far_positions": "drop"}),
        )


def doubt_site_positions(data: SiteSeries, notes: Notes) -> None:
    sites = data.sites
    if (far := far_positions(sites.xy)).any():
        said = f"The position of {listing(sites.names[far])} is far from all others. Check it, or leave the site out."
        notes.warn(said, sites=tuple(sites.ids[far].tolist()))
    spots = pd.Series(sites.xy[:, 0] + 1j * sites.xy[:, 1])
    if (shared := spots.duplicated(keep=False).to_numpy()).any():
        first = sites.names[(spots == spots[shared].iloc[0]).to_numpy()]
        more = f", as do {counted(shared.sum() - first.size, 'other site')}" if shared.sum() > first.size else ""
        said = f"{listed(map(repr, first.tolist()))} share one position{more}. They stay separate sites."
        if data.is_count:
            notes.add(said)
        else:
            notes.warn(f"{said} Check the coordinates.", sites=tuple(sites.ids[spots.duplicated()].tolist()))
