"""Every input option, declared once for `read`, the command line, saved analyses and the import dialog.

The command line reads this module to print its help, so it imports nothing heavy.
"""

import difflib
from collections.abc import Mapping
from typing import Any

from stmodels.errors import SettingError
from stmodels.settings import Setting


def _choice(name: str, label: str, help: str, *choices: str) -> Setting:
    return Setting(name, label, help, "choice", choices=choices)


INPUT_OPTIONS = (
    _choice("kind", "Kind of data", "Station readings, regional values or events.", "stations", "areal", "events"),
    Setting("time", "Time", "The column of times, or several such as year and week; or 'none'.", "names"),
    Setting("report_time", "Report date", "The column that says when each row became known.", "text"),
    Setting("site", "Site", "The column that names the site or region, or several together; or 'none'.", "names"),
    Setting("x", "Longitude or x", "The column of longitudes or eastings.", "text"),
    Setting("y", "Latitude or y", "The column of latitudes or northings.", "text"),
    Setting("value", "Value", "The column or NetCDF variable to analyse.", "text"),
    Setting("population", "Population", "The column of people at risk, in any of the files; or 'none'.", "text"),
    Setting("expected", "Expected counts", "The column of expected counts; or 'none'.", "text"),
    Setting(
        "strata_columns", "Strata", "Columns, such as age group and sex, that split the cases; or 'none'.", "names"
    ),
    Setting("keep_columns", "Keep apart", "Columns, such as disease, whose values are all read and kept.", "names"),
    Setting("covariate_columns", "Covariates", "Columns that hold explanatory variables.", "names"),
    Setting("counts", "Values are counts", "Counts are added over rows and steps; measurements are averaged.", "bool"),
    Setting("units", "Units", "The units of the values, for labels.", "text"),
    Setting(
        "regions",
        "Shapes",
        "A file of shapes: regions, or the window of events. Or a built-in set: countries, US counties, a country's "
        "name for its states or provinces; or 'none'.",
        "text",
    ),
    Setting("region_key", "Key in the shapes", "The column of the shapes or coordinates that names the site.", "text"),
    Setting("sites_file", "Coordinates file", "A table or map with one position per site.", "text"),
    Setting("population_file", "Population file", "People by region, and perhaps by time and stratum.", "text"),
    Setting("controls_file", "Controls file", "Positions of controls, or their number by region.", "text"),
    Setting("covariates_file", "Covariates file", "Explanatory variables by region or on a grid.", "text"),
    Setting("crs", "Coordinate system", "Such as EPSG:27700; or km, m or planar for a plain plane.", "text"),
    Setting("swap_axes", "Swap the axes", "Whether the two coordinate columns hold each other's values.", "bool"),
    Setting(
        "filter",
        "Keep rows",
        "COLUMN=VALUE keeps matching rows, COLUMN!=VALUE drops them; COLUMN=all pools the values.",
        "names",
    ),
    Setting("study_start", "Study start", "First date observed: 2005, 2005-03 or 2005-03-01.", "time"),
    Setting("study_end", "Study end", "Last date observed, which may lie after the last case.", "time"),
    Setting("time_step", "Time step", "A coarser step to read into, such as week or '4 weeks'.", "step"),
    _choice("count_into", "Count events into", "Turn events into counts by region or square cell.", "regions", "cells"),
    Setting("cell_side", "Cell side", "The side of the cells that events are counted into.", low=1e-9, unit="km"),
    _choice("date_order", "Date order", "The order of day, month and year in 03/04/21.", "dmy", "mdy", "ymd"),
    _choice("weeks", "Weeks", "ISO weeks start on Monday, MMWR (CDC) weeks on Sunday.", "iso", "mmwr"),
    Setting("year", "Year", "The year of weeks or months that are given without one; or 'none'.", "text"),
    _choice("time_numbers", "Numeric times", "What plain numbers mean as times.", "steps", "years", "excel", "unix"),
    Setting("time_zone", "Time zone", "The zone of the clock times, such as Europe/Berlin.", "text"),
    Setting("running_totals", "Running totals", "Whether the values are cumulative, and must be differenced.", "bool"),
    _choice("absent", "Absent rows", "What a site and time with no row means in a table of counts.", "zero", "missing"),
    _choice("dash", "Dashes", "What a dash means as a value.", "zero", "missing"),
    Setting("missing", "Missing-value codes", "Numbers such as -99 that mean missing; or 'none'.", "names"),
    Setting("suppressed_as", "Suppressed counts as", "A number to put in place of cells such as '<5'.", low=0),
    _choice("marked", "Marked values", "Keep readings such as 18.0* or T (trace), or not.", "keep", "missing"),
    _choice("repeated_ids", "Repeated case ids", "Count each row of a case, or only its first.", "keep", "drop"),
    _choice("far_positions", "Stray positions", "Keep events far from all the others, or not.", "keep", "drop"),
    _choice("population_rows", "Repeated populations", "Add those of a site's rows, or count one.", "add", "once"),
    Setting("sheet", "Sheet", "The sheet of a workbook, or the layer of a GeoPackage.", "text"),
    _choice("layout", "Layout", "One row per value, or times or sites across the columns.", "long", "times", "sites"),
    Setting("site_columns", "Site columns", "The columns that are sites, when sites run across the columns.", "names"),
    Setting("header_row", "Header row", "The row that names the columns, counted from 1; 0 if none.", "int", low=0),
    _choice("separator", "Separator", "What separates the columns.", "comma", "semicolon", "tab", "pipe", "space"),
    _choice("decimal", "Decimal mark", "The mark in 1.5 or 1,5.", "point", "comma"),
    Setting("encoding", "Encoding", "The code page of text that is not Unicode, such as cp1250.", "text"),
)

OPTION_BY_NAME = {option.name: option for option in INPUT_OPTIONS}

FILE_OPTIONS = ("regions", "sites_file", "population_file", "controls_file", "covariates_file")
"""The options whose value names a file."""


def parse_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Check options and give them plain JSON types. Those that are None or empty are left out."""
    parsed = {}
    for name, given in options.items():
        if name not in OPTION_BY_NAME:
            close = difflib.get_close_matches(name, OPTION_BY_NAME, 1)
            remedy = f"Did you mean {close[0]!r}?" if close else f"There are: {', '.join(OPTION_BY_NAME)}."
            raise SettingError(f"There is no input option {name!r}. {remedy}", name)
        option = OPTION_BY_NAME[name]
        value = None if isinstance(given, str) and not given else option.parse(given)
        option.check(value)
        if value is not None and value != ():
            parsed[name] = list(value) if isinstance(value, tuple) else value
    return parsed
