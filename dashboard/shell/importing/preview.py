"""What a reading looks like, as HTML: its question or facts, a map, the time span, the notes and the first rows."""

from __future__ import annotations

import re
from html import escape
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dashboard.plots.outlines import border_line, country_borders
from dashboard.shell.importing.attempt import Attempt
from dashboard.shell.importing.form import choice_label
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import Time, ticks, time_text
from stmodels.io.assembly.coordinates import DEGREES, convert
from stmodels.wording import number

_MOST_DOTS = 4_000
_MOST_BARS = 120
_ROLES = {"time": "time", "site": "site", "x": "x", "y": "y", "value": "value", "population": "population"}
_ROLES |= {"expected": "expected", "strata_columns": "stratum", "covariate_columns": "covariate"}


def preview(attempt: Attempt, drawn: Attempt, options: dict[str, Any]) -> str:
    """`drawn` is the attempt itself or, while that has an open question, a reading with the first answer."""
    parts = [_notice(attempt)]
    if (data := drawn.data) is not None:
        if drawn is attempt:
            parts.append(_facts(data, wide="across" in attempt.guessed))
        else:
            assumed = escape(choice_label(attempt.option, attempt.choices[0]))
            parts.append(f'<p class="quiet">Until you choose, the preview assumes “{assumed}”.</p>')
        notes = "".join(f"<li>{escape(note)}</li>" for note in data.summary.routine)
        doubts = "".join(f"<li>{escape(doubt.text)}</li>" for doubt in data.summary.doubts)
        box = f'<div class="doubts"><h3>Check this</h3><ul>{doubts}</ul></div>' if doubts else ""
        parts.append(
            f'<div class="preview"><figure>{_map(data)}{_span(data)}</figure>'
            f'<section class="notes" tabindex="0">{box}<h3>What was understood</h3><ul>{notes}</ul></section></div>'
        )
    return f"<main>{''.join(parts)}{_first_rows(attempt, options)}</main>"


def error_notice(message: str) -> str:
    return f'<div class="notice failed" role="alert">{escape(message)}</div>'


def _notice(attempt: Attempt) -> str:
    if not attempt.choices:
        return error_notice(attempt.problem) if attempt.problem else ""
    buttons = "".join(
        f'<button type="button" data-action="answer" data-item="{index}">'
        f"{escape(choice_label(attempt.option, choice))}</button>"
        for index, choice in enumerate(attempt.choices[:300])
    )
    return f'<div class="notice" role="alert">{escape(attempt.problem)}<div class="choices">{buttons}</div></div>'


def _when(time: Time) -> str:
    return re.sub(r"T(\d\d:\d\d)(?::00)?", r" \1", time_text(time))


def _facts(data: SiteSeries | Events, wide: bool) -> str:
    if isinstance(data, Events):
        facts = {"Events": f"{len(data):,}"} | ({} if data.regions is None else {"Regions": f"{len(data.regions):,}"})
    else:
        facts = {"Regions" if data.kind == "areal" else "Stations": f"{len(data.sites):,}"}
        mean = f"{number(data.rows['value'].mean())} {data.units}"
        facts |= {"Total count": f"{data.total:,.0f}"} if data.is_count else {"Mean": mean}
    if not data.timeless:
        facts |= {"Period": f"{_when(data.start)} to {_when(data.end)}", "Step": data.step.describe(1)}
    facts |= {
        "Rows read": f"{data.summary.rows_read:,}",
        "Cells left out" if wide else "Left out": f"{len(data.summary.left_out):,}",
    }
    items = "".join(f"<div><dt>{label}</dt><dd>{escape(text)}</dd></div>" for label, text in facts.items())
    return f'<dl class="facts">{items}</dl>'


def _map(data: SiteSeries | Events) -> str:
    sites = data.regions if isinstance(data, Events) else data.sites
    outline = data.window if isinstance(data, Events) else data.outline
    regions = None if sites is None else sites.shapes
    shapes = regions if regions is not None else np.array([] if outline is None else [outline], dtype=object)
    points = data.xy if isinstance(data, Events) else data.sites.xy if regions is None else np.empty((0, 2))
    corners = np.vstack([points, shapely.bounds(shapes).reshape(-1, 2)])
    if not (corners := corners[np.isfinite(corners[:, 0])]).size:
        return '<div class="map quiet">No positions yet.<br>Add a file of shapes or coordinates.</div>'
    low, high = corners.min(axis=0), corners.max(axis=0)
    size = float((high - low).max())

    def path(line: NDArray[np.float64], style: str, dots: bool = False) -> str:
        drawn = np.round((line - (low[0], high[1])) * (1000, -1000) / size).tolist()
        steps, pen_up = [], True
        for x, y in drawn:
            if x == x:
                steps.append(f"M{x:.0f} {y:.0f}h.1" if dots else f"{'M' if pen_up else 'L'}{x:.0f} {y:.0f}")
            pen_up = x != x
        return f'<path {style} d="{"".join(steps)}"/>'

    borders = [border_line(shape) for shape in shapely.simplify(shapes, size / 400)]
    gap = np.full((1, 2), np.nan)
    layers = (
        path(country_borders(data.plane, (*low.tolist(), *high.tolist())), 'class="countries"')
        + path(np.vstack([gap, *(part for line in borders for part in (line, gap))]), 'class="shapes"')
        + path(
            points[:: len(points) // _MOST_DOTS + 1],
            f'class="points" stroke-width="{8 if len(points) < 200 else 3}"',
            True,
        )
    )
    width, height = (high - low) / size * 1000 + 120
    where = "on a plane"
    if data.plane.crs is not None:
        east, north = convert(data.plane.unproject([(low + high) / 2]), data.plane.crs, DEGREES)[0]
        where = f"around {abs(north):.1f}° {'N' if north >= 0 else 'S'}, {abs(east):.1f}° {'E' if east >= 0 else 'W'}"
        where = where if np.isfinite(east + north) else "off the globe: check the coordinate system"
    caption = f"{number(size, 2)} {data.plane.unit} across, {where}"
    return (
        f'<svg class="map" role="img" aria-label="Map: {caption}" viewBox="-60 -60 {width:.0f} {height:.0f}">{layers}'
        f"</svg><figcaption>{caption}</figcaption>"
    )


def _span(data: SiteSeries | Events) -> str:
    """Cases, or readings, over the study period: gaps and stray dates stand out."""
    if data.timeless:
        return ""
    first, stop = float(ticks(data.start)), float(ticks(data.stop))
    steps = max(round((stop - first) / data.step.ticks), 1)
    per_bar = -(-steps // _MOST_BARS)
    if isinstance(data, Events):
        times, weights = data.times, None
    else:
        times, values = data.rows["time"].to_numpy(), data.rows["value"]
        weights = (values.fillna(0) if data.is_count else values.notna()).to_numpy(float)
    bars = np.maximum((ticks(times) - first) / data.step.ticks + 0.25, 0) // per_bar
    heights = np.bincount(bars.astype(int), weights, -(-steps // per_bar))
    shares = heights / (heights.max() or 1)
    drawn = "".join(f"M{index} 1v{-max(share, 0.04):.2f}h.85V1z" for index, share in enumerate(shares) if share)
    what = "Cases over time" if data.is_count else "Readings over time"
    return (
        f'<svg class="span" role="img" aria-label="{what}" viewBox="0 0 {len(shares)} 1" preserveAspectRatio="none">'
        f'<path d="{drawn}"/></svg><div class="ends quiet"><span>{_when(data.start)}</span><span>{what}</span>'
        f"<span>{_when(data.end)}</span></div>"
    )


def _first_rows(attempt: Attempt, options: dict[str, Any]) -> str:
    if attempt.head.empty:
        return ""
    roles: dict[str, str] = {}
    for option, role in _ROLES.items():
        named = (attempt.guessed | options).get(option) or []
        roles |= dict.fromkeys([named] if isinstance(named, str) else named, role)
    styles = [' class="used"' * (name in roles) for name in attempt.head]
    head = "".join(
        f"<th{style}><small>{roles.get(name, '')}</small>{escape(name)}</th>"
        for name, style in zip(attempt.head, styles, strict=True)
    )
    rows = "".join(
        "<tr>"
        + "".join(f"<td{style}>{escape(cell[:200])}</td>" for cell, style in zip(row, styles, strict=True))
        + "</tr>"
        for row in attempt.head.itertuples(index=False)
    )
    return f'<div class="rows" tabindex="0"><table aria-label="First rows"><tr>{head}</tr>{rows}</table></div>'
