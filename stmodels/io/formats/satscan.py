"""SaTScan's case, control, population and coordinate files, whose columns are known by their position."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from stmodels.errors import InputError
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import TEXT, Table
from stmodels.io.formats.decoding import to_utf8
from stmodels.io.formats.delimited import read_blank_separated
from stmodels.io.formats.files import File
from stmodels.io.parsing.numbers import guess_numbers
from stmodels.io.parsing.tidying import is_total
from stmodels.io.parsing.typed_dates import iso_text
from stmodels.wording import listed

COMPANIONS = {".geo": "sites_file", ".pop": "population_file", ".ctl": "controls_file"}
_PRECISIONS: dict[str, dict[str, Any]] = {
    "0": {"time": ["none"]},
    "1": {"time_step": "year"},
    "2": {"time_step": "month"},
    "4": {"time_numbers": "steps"},
}
LAYOUTS = {
    ".cas": ("location", "cases", "time"),
    ".ctl": ("location", "controls", "time"),
    ".pop": ("location", "time", "population"),
    ".geo": ("location", "latitude", "longitude"),
}


def read_parameters(file: File, notes: Notes) -> list[str]:
    """Take from a parameter file the kind of coordinates, the precision of times and the study period.

    Return the names, without their folders, of the data files that it lists.
    """
    notes.files.append(file.name)
    found = dict(re.findall(r"(?m)^\s*(\w+)\s*=[ \t]*(\S.*?)\s*$", to_utf8(file, notes).decode()))
    precision = found.get("PrecisionCaseTimes", "")
    options: dict[str, Any] = {"crs": "planar"} if found.get("CoordinatesType") == "0" else {}
    options |= _PRECISIONS.get(precision, {})
    for key, option in (("StartDate", "study_start"), ("EndDate", "study_end")):
        if key in found and precision != "0" and notes.given.get("time") != ["none"]:
            options[option] = iso_text(found[key], {"date_order": "mdy"}, option) if "/" in found[key] else found[key]
    if taken := {option: value for option, value in options.items() if option not in notes.given}:
        notes.given |= taken
        said = (f"{option} is {value[0] if option == 'time' else value}" for option, value in taken.items())
        notes.correct(f"By {file.name}, {listed(said)}.")
    paths = [PureWindowsPath(found.get(f"{kind}File", "")) for kind in ("Case", "Control", "Population", "Coordinates")]
    return [path.name for path in paths if path.suffix.lower() in LAYOUTS]


def read_satscan(file: File, notes: Notes) -> Table:
    """Columns after the fixed ones are strata, in the same order in the case and population files."""
    lines = {number: row for number, row in enumerate(read_blank_separated(file, notes), 1) if row}
    if lines and not any(letter.isdigit() for letter in "".join(next(iter(lines.values()))[1:2])):
        notes.add(f"The first line of {file.name} was skipped as a header.")
        del lines[next(iter(lines))]
    layout = LAYOUTS[file.suffix]
    width = Counter(map(len, lines.values())).most_common(1)[0][0] if lines else 0
    if width < (2 if file.suffix in (".cas", ".ctl") else 3):
        raise InputError(f"Each line of {file.name} needs {', '.join(layout)}, separated by blanks.")
    strata = [f"stratum {number}" for number in range(1, width - 2)]
    cells = [(row + [""] * width)[:width] for row in lines.values()]
    frame = pd.DataFrame(cells, columns=[*layout, *strata][:width], dtype=TEXT)
    table = replace(Table.from_frame(frame, file.name), rows=np.array(list(lines)), side=file.suffix != ".cas")
    uneven = np.array([len(row) != width for row in lines.values()])
    notes.leave_out(table, uneven, f"without exactly {width} fields", "A name with blanks needs quotes.")
    table = table.take(~uneven)
    if file.suffix == ".cas":
        time = ["time" if width > 2 else "none"]
        notes.implied["date_order"] = "mdy"
        # SaTScan knows no spreadsheet dates or packed weeks: a number that is no year is an undated step.
        if width > 2 and "time_numbers" not in notes.given and table["time"].texts.str.fullmatch(r"-?\d{5,7}").any():
            notes.given["time_numbers"] = "steps"
            notes.correct(f"The times in {file.name} are undated steps, as in SaTScan; time_numbers changes that.")
        roles = {"site": ["location"], "time": time, "value": "cases", "counts": True, "strata_columns": strata}
        return replace(table, roles=roles | {"layout": "long", "decimal": "point", "absent": "zero"})
    return _coordinates(table, notes) if file.suffix == ".geo" else replace(table, roles={"site": ["location"]})


def _coordinates(table: Table, notes: Notes) -> Table:
    """Latitude comes before longitude, but x before y."""
    sites = ~is_total(table["location"])
    first, second = (np.abs(guess_numbers(table[name]).values[sites]) for name in ("latitude", "longitude"))
    degrees = not (first > 90).any() and not (second > 360).any()
    if degrees and notes.given.get("crs", "").lower() not in ("planar", "km", "m"):
        notes.add(f"{table.name} was read as latitude, then longitude. If it holds x and y, set the crs to planar.")
        return replace(table, roles={"site": ["location"]})
    columns = {"location": table["location"], "x": table["latitude"], "y": table["longitude"]}
    return replace(table, columns=columns, roles={"site": ["location"]})
