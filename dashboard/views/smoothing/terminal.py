"""What the command prints of this view."""

from __future__ import annotations

import numpy as np

from dashboard.views.printout import MOST_ROWS, Outcome, Printout, Table, effects, with_units
from stmodels.wording import counted, number

_ROUNDING = 1e-9


def printout(outcome: Outcome) -> Printout:
    result, settings, table = outcome.result, outcome.settings, outcome.table
    if result["level"].dims == ("time", "site"):
        yield _by_place(outcome)
    if "coefficient" in result:
        is_count = outcome.model.data.is_count
        units = "" if is_count else result["mean"].attrs["units"]
        yield effects(result, "coefficient_error", as_ratios=is_count, units=units)
    if (flagged := outcome.figures.get("flagged")) is not None:
        yield f"{counted(flagged, 'value is', 'values are')} flagged as unusual."
    reach = f"{number(settings.space_bandwidth)} {table.plane.unit} around"
    if not outcome.model.data.timeless:
        reach += f", and {table.axis.step.describe(float(f'{settings.time_bandwidth:.3g}'))} before and after"
    yield f"The trend looks {reach}. --table writes all of it."


def _by_place(outcome: Outcome) -> Table:
    level = outcome.model.steps.shown_unit(outcome.table).converted(outcome.result["level"])
    frame = level.to_pandas().set_axis(range(level.sizes["site"]), axis=1)
    frame = frame.mask(frame.abs() < _ROUNDING * frame.abs().max(axis=None), 0)
    # With some dates masked, the average and the extremes of the others would mislead.
    gaps = {"skipna": not outcome.masked}
    columns = {"Average": frame.mean(**gaps), "Lowest": frame.min(**gaps), "Highest": frame.max(**gaps)}
    order = columns["Average"].dropna().sort_values(ascending=False, kind="stable").index
    if len(frame) == 1:
        columns = {"Level": columns["Average"]}
    else:
        columns[outcome.table.axis.labels[-1]] = frame.iloc[-1]
    names = np.asarray(outcome.result["name"])
    rows = [
        {heading: outcome.amount(values[site]) for heading, values in columns.items()} | {"Place": str(names[site])}
        for site in order[:MOST_ROWS]
    ]
    notes = ["Part of this order may be chance; the sentence names a place only where the evidence is clear."]
    if frame[order[:MOST_ROWS]].isna().any(axis=None):
        notes.append("Some of these places have a trend for only part of the period.")
    if len(rows) < len(names):
        among = f"the {len(order):,} places with nothing masked" if outcome.masked else counted(len(order), "place")
        notes.append(f"The {len(rows)} highest of {among}.")
    is_median = not outcome.model.data.is_count and outcome.settings.transform in ("log", "sqrt")
    return Table(rows, with_units("The trend" + " of the median" * is_median, level.attrs["units"]), notes)
