"""Give each row of a series its site, and each site its place."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from stmodels.data.sites import Sites
from stmodels.errors import AmbiguousInputError, InputError
from stmodels.io.assembly.coordinates import PLANES, Frame, layer_crs, placeholders, read_positions, unplaced
from stmodels.io.assembly.gathering import Inputs
from stmodels.io.assembly.rows import Rows
from stmodels.io.common.limits import check_limit
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, Table, combine_codes, count_distinct, first_rows, listing, run_starts
from stmodels.io.formats.shapes import Layer
from stmodels.io.parsing.keys import Join, labels_of, match_keys, name_column, normal_key, note_loose_matches
from stmodels.io.parsing.tidying import is_total
from stmodels.io.roles.columns import Roles, coordinate_columns
from stmodels.wording import counted


@dataclass(frozen=True)
class Places:
    """Sites on their plane, with one row of `attributes` each, by which other files can refer to them."""

    sites: Sites
    attributes: Table
    frame: Frame
    outline: Any = None
    vacant: Sites | None = None
    unobserved: NDArray[np.bool_] | None = None
    """Which sites have no rows, and so no data."""

    def take(self, which: NDArray[Any]) -> "Places":
        return replace(self, sites=self.sites.take(which), attributes=self.attributes.take(which))


def locate_sites(rows: Rows, roles: Roles, inputs: Inputs) -> Places:
    """Set ``rows["site"]``. Places that no row names are still among those returned."""
    if roles.join is not None and inputs.sites_file is not None:
        places = _listed_points(inputs.sites_file, roles.join.keys, inputs.regions, rows.notes)
    elif roles.join is not None and inputs.regions is not None:
        places = regions_of(inputs.regions, roles.join.keys, layer_crs(inputs.regions, None, rows.notes), rows.notes)
    elif roles.position is not None:
        return _own_points(rows, roles.site, roles.position, inputs.regions, bool(roles.time))
    elif inputs.places is not None and roles.site:
        raise _no_match(rows.table, roles.site, inputs.places)
    else:
        return _unplaced(rows, roles.site)
    rows["site"] = match_rows(rows.table, roles.join, places, rows.notes)
    unmatched = rows["site"] < 0
    keys = labels_of(rows.table, roles.join.columns).take(unmatched).texts
    rows.drop(unmatched, f"whose site is not in {places.attributes.name}", f"Unmatched keys: {listing(keys, 10)}.")
    sites, keyed = places.sites, roles.join.columns
    if (sites.names == sites.ids).all() and (column := name_column(rows.table, keyed, rows["site"])):
        names, used = sites.ids.astype(object), np.flatnonzero(np.bincount(rows["site"]))
        written = rows.table[column].take(first_rows(rows["site"])[used]).cells()
        names[used] = np.where(written == "", names[used], written)
        return replace(places, sites=replace(sites, names=names.astype(str)))
    return places


def match_rows(table: Table, join: Join, places: Places, notes: Notes) -> NDArray[np.intp]:
    """Each row's index into the places, or -1."""
    labels, targets = labels_of(table, join.columns), labels_of(places.attributes, join.keys).cells()
    found = match_keys(labels.texts.tolist(), targets)
    guessed = {} if table.side or len(join.keys) > 1 else {"region_key": join.keys[0]}
    notes.add(
        f"{listing(join.columns)} in {table.name} was matched to {listing(join.keys)} in {places.attributes.name}: "
        f"{(found >= 0).sum():,} of {counted(found.size, 'key')}.",
        **guessed,
    )
    note_loose_matches(labels.texts.tolist(), targets, found, table.name, notes)
    return found[labels.codes]


def _no_match(table: Table, site: list[str], places: Table) -> InputError:
    theirs = "; ".join(f"{name!r} has {listing(places[name].texts[:2])}" for name in list(places.columns)[:6])
    return AmbiguousInputError(
        f"The sites in {table.name}, such as {listing(labels_of(table, site).texts[:3])}, match no column of "
        f"{places.name} ({theirs or 'it has none'}). Check that the files belong together, or name the site column.",
        "site",
        list(table.columns),
    )


def regions_of(layer: Layer, keys: list[str], crs: str, notes: Notes, frame: Frame | None = None) -> Places:
    """One region per key; polygons that share a key are its parts."""
    labels = labels_of(layer.table, keys)
    notes.leave_out(layer.table, labels.blank, "with no key")
    table, shapes, labels = layer.table.take(~labels.blank), layer.shapes[~labels.blank], labels.take(~labels.blank)
    first = first_rows(labels.codes)
    check_limit("sites", first.size, table.name)
    merged = shapes[first]
    shared = np.flatnonzero(np.bincount(labels.codes) > 1)
    for index in shared:
        merged[index] = shapely.union_all(shapes[labels.codes == index])
    if shared.size:
        notes.add(f"Polygons of {table.name} that share a key were merged: {listing(labels.texts[shared])}.")
    frame = frame or Frame.about(shapely.get_coordinates(shapely.point_on_surface(merged)), crs, notes)
    attributes = table.take(first)
    ids = labels.texts.tolist()
    sites = Sites.build(None, ids, _names(attributes, keys, ids), frame.shapes(merged, crs))
    return Places(sites, attributes, frame)


def _names(attributes: Table, keys: list[str], ids: Any) -> Any:
    column = name_column(attributes, keys, np.arange(len(attributes)))
    return ids if column is None else np.where(attributes[column].blank, ids, attributes[column].cells())


def _listed_points(table: Table, keys: list[str], layer: Layer | None, notes: Notes) -> Places:
    named = [table.lookup(notes.given.get(axis, "")) for axis in "xy"]
    position = (named[0], named[1]) if named[0] and named[1] else coordinate_columns(table)
    if position is None:
        raise InputError(f"{table.name} has no columns named like coordinates. Call them lon and lat, or x and y.")
    listed = Rows(table, notes)
    labels = labels_of(table, keys)
    listed["site"] = labels.codes
    beside = None if layer is None else layer_crs(layer, position, notes)
    listed["xy"], crs = read_positions(table, position, notes, beside=beside, layer=layer)
    listed.drop(labels.blank, "with no key")
    _drop_unplaced(listed, crs)
    listed.drop(pd.Index(listed["site"]).duplicated(), "repeating an earlier site", "Its first position is used.")
    ids = labels_of(listed.table, keys).cells()
    return _points(listed["xy"], crs, ids, _names(listed.table, keys, ids), listed.table, layer, beside, notes)


def _drop_unplaced(rows: Rows, crs: str) -> None:
    rows.drop(placeholders(rows["xy"], crs, rows.notes), "at the placeholder position (0, 0)")
    rows.drop(unplaced(rows["xy"]), "with no possible position")


def _own_points(rows: Rows, site: list[str], position: tuple[str, str], layer: Layer | None, timed: bool) -> Places:
    notes = rows.notes
    beside = None if layer is None else layer_crs(layer, position, notes)
    rows["xy"], crs = read_positions(rows.table, position, notes, beside=beside, layer=layer)
    labels = None
    if site:
        rows["label"], labels = _site_labels(rows, site, drop_blank=False)
        _fill_positions(rows, labels, crs)
    _drop_unplaced(rows, crs)
    xy = rows["xy"]
    codes = _position_codes(xy) if labels is None else _split_by_position(rows, labels)
    if labels is None and not timed and codes.max() >= 0.95 * len(codes):
        codes = np.arange(len(codes))  # a list of addresses, a few of which were drawn at one spot
    first = first_rows(codes)
    check_limit("sites", first.size, rows.table.name)
    ids = pd.Series([f"{x:.10g}, {y:.10g}" for x, y in xy[first].tolist()])
    if labels is not None:
        ids = ids.where(labels[rows["label"][first]] == "", labels[rows["label"][first]])
    elif not timed:
        ids = pd.Series([f"place {row}" for row in rows.table.rows[first].tolist()])
    repeat = ids.groupby(ids).cumcount()
    ids = ids.where(repeat == 0, ids + " #" + (repeat + 1).astype(str)).to_numpy(dtype=object)
    rows["site"] = codes
    attributes = rows.table.take(first)
    return _points(
        xy[first], crs, ids, _names(attributes, site, ids) if site else ids, attributes, layer, beside, notes
    )


def _fill_positions(rows: Rows, labels: NDArray[Any], crs: str) -> None:
    """A position given on only some rows of a site holds for its other rows."""
    xy, label = rows["xy"], rows["label"]
    lacking = unplaced(xy) | placeholders(xy, crs, rows.notes)
    if lacking.any():
        known = pd.DataFrame(xy[~lacking]).groupby(label[~lacking]).first().reindex(range(len(labels))).to_numpy()
        filled = lacking & np.isfinite(known[label, 0]) & (labels[label] != "")
        xy[filled] = known[label[filled]]
        if filled.any():
            rows.notes.add(f"{counted(filled.sum(), 'row')} with no position took that of the site's other rows.")


def _position_codes(xy: NDArray[np.float64]) -> NDArray[np.intp]:
    """Number the distinct positions in order of appearance."""
    return pd.factorize(combine_codes(xy[:, 0], xy[:, 1]))[0]


def _split_by_position(rows: Rows, labels: NDArray[Any]) -> NDArray[Any]:
    """A name at two clearly different positions is two sites; small differences are rounding or a short move."""
    label, xy = rows["label"], rows["xy"]
    usual = xy[np.minimum(first_rows(label), len(label) - 1)]
    starts = run_starts(label, *xy.T)
    if np.array_equal(xy[starts], usual[label[starts]]):
        return label if count_distinct(label) == len(usual) else combine_codes(label)
    moved = (xy != usual[label]).any(axis=1)
    far = (np.hypot(*(xy - usual[label]).T) > 0.01 * np.hypot(*np.ptp(xy, axis=0))) | (labels[label] == "")
    for chosen, outcome in ((far, "and count as separate sites"), (moved & ~far, "close together; the first is used")):
        if names := [name for name in labels[np.unique(label[chosen])] if name]:
            rows.notes.warn(f"Some sites have more than one position, {outcome}: {listing(names)}.")
    return combine_codes(label, np.where(far, _position_codes(xy) + 1, 0))


def _points(
    xy: Any, crs: str, ids: Any, names: Any, attributes: Table, layer: Layer | None, beside: str | None, notes: Notes
) -> Places:
    check_limit("sites", len(xy), attributes.name)
    frame = Frame.about(xy, crs, notes)
    sites = Sites.build(frame.points(xy, crs), ids, names)
    if not sites.located:
        raise InputError(f"The positions in {attributes.name} do not fit the coordinate system {crs}. Set the crs.")
    outline = None
    if layer is not None and beside is not None:
        outline = shapely.union_all(frame.shapes(layer.shapes, beside))
        notes.add(f"{layer.table.name} is drawn as an outline; the sites keep their own positions.")
    return Places(sites, attributes, frame, outline)


def _site_labels(rows: Rows, site: list[str], drop_blank: bool) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each row's site, and the sites' names. Spellings of one name merge, unless they occur at the same time."""
    totals = np.any([is_total(rows.table[name]) for name in site], axis=0)
    rows.drop(totals & ~totals.all(), "of totals", say=rows.notes.add)
    if drop_blank:
        rows.drop(labels_of(rows.table, site).blank, "with no site")
    labels = labels_of(rows.table, site)
    check_limit("sites", len(labels.levels), rows.table.name)
    texts = labels.texts.to_numpy(dtype=object)
    groups = pd.factorize(np.array([normal_key(text) for text in texts], dtype=object))[0]
    respelt, shared = texts.copy(), np.flatnonzero(np.bincount(groups) > 1)
    weights = np.bincount(labels.codes) if shared.size else np.zeros(len(texts))
    for group in shared:
        members = np.flatnonzero(groups == group)
        among = np.isin(labels.codes, members)
        if count_distinct(labels.codes[among], rows["time"][among]) == count_distinct(rows["time"][among]):
            respelt[members] = max(texts[members], key=lambda text: (text.startswith("0"), weights[texts == text][0]))
    if (changed := respelt != texts).any():
        pairs = [f"{old}' as '{new}" for old, new in zip(texts[changed], respelt[changed], strict=True)]
        rows.notes.add(f"Spellings of one site were merged, reading {listing(pairs, 3)}.")
        labels = labels.relabel(respelt)
    return labels.codes, labels.texts.to_numpy(dtype=object)


def _unplaced(rows: Rows, site: list[str]) -> Places:
    if not site:
        rows["site"] = np.zeros(len(rows), dtype=np.intp)
        rows.notes.add(f"{rows.table.name} names no station or region, so it is read as one series.")
        whole = Sites.build(np.full((1, 2), np.nan), ["all"], ["Whole area"])
        return Places(whole, rows.table.take(np.arange(1)), Frame(PLANES["km"], "km"))
    rows["site"], ids = _site_labels(rows, site, drop_blank=True)
    attributes = rows.table.take(first_rows(rows["site"]))
    attributes = attributes.with_columns({"site id": Column.from_arrow(pa.array(ids, pa.string()))})
    sites = Sites.build(np.full((len(ids), 2), np.nan), ids, _names(attributes, site, ids))
    return Places(sites, attributes, Frame(PLANES["km"], "km"))
