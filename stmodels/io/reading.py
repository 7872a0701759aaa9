"""From files or objects to a data set."""

import os
from dataclasses import replace
from typing import Any

from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.documenting import with_settings
from stmodels.errors import InputError
from stmodels.io.assembly.cases import build_events, count_events, parse_events
from stmodels.io.assembly.coordinates import is_planar
from stmodels.io.assembly.gathering import Inputs, gather
from stmodels.io.assembly.matching import layer_of
from stmodels.io.assembly.series import build_series, parse_series
from stmodels.io.checks import stage as checks
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, listing
from stmodels.io.formats.boundaries import NO_SET
from stmodels.io.formats.files import Upload
from stmodels.io.options import FILE_OPTIONS, INPUT_OPTIONS, parse_options
from stmodels.io.parsing.tidying import MOST_SWITCHED, apply_filters, tidy
from stmodels.io.roles.columns import Roles, assign_roles
from stmodels.io.roles.layout import split_positions, to_long

__all__ = ["Import", "Upload", "read"]


def read(source: Any, **options: Any) -> SiteSeries | Events:
    """Read station readings, regional values or events, guessing what the options leave open.

    Parameters
    ----------
    source : path, Upload, DataFrame, GeoDataFrame, xarray object, or a list of them
        The main table, perhaps with its shapes and side files. With uploads, nothing is read from disk.
        The options that name a file also take a DataFrame, GeoDataFrame or xarray object.

    Returns
    -------
    SiteSeries or Events
        Its `summary` lists every guess, repair and row left out.

    Raises
    ------
    StmodelsError
        If the files cannot be understood. If they have several readings, its `option` and `choices` say how to choose.

    Examples
    --------
    >>> import pandas as pd
    >>> import stmodels
    >>> table = pd.DataFrame({
    ...     "station": ["Bonn", "Bonn", "Kiel", "Kiel"],
    ...     "lon": [7.10, 7.10, 10.14, 10.14],
    ...     "lat": [50.73, 50.73, 54.32, 54.32],
    ...     "date": ["03/04/2021", "04/04/2021", "03/04/2021", "04/04/2021"],
    ...     "pm10": [21.5, 18.0, 12.5, 14.0],
    ... })
    >>> data = stmodels.read(table, value="pm10", date_order="dmy")
    >>> data.kind, data.sites.ids.tolist()
    ('stations', ['Bonn', 'Kiel'])
    >>> data.dense.sel(site="Kiel", time="2021-04-04").item()
    14.0
    """
    return Import(source, options).run()


read = with_settings(read, INPUT_OPTIONS)


class Import:
    """One attempt at reading. After a failure, `notes` and the tables still show how far it got."""

    def __init__(self, source: Any, options: dict[str, Any]) -> None:
        self._source = source
        self._sides = {name: options[name] for name in FILE_OPTIONS if _is_set(options.get(name))}
        paths = {name: os.fspath(side) for name, side in self._sides.items() if isinstance(side, str | os.PathLike)}
        self.notes = Notes(parse_options({name: options[name] for name in options if name not in FILE_OPTIONS} | paths))
        self.inputs: Inputs | None = None
        self.table: Table | None = None
        """The main table with one row per value, before any filter."""

    def run(self) -> SiteSeries | Events:
        notes = self.notes
        inputs = self.inputs = gather(self._source, self._sides, notes)
        self.table = inputs.main
        self.table = to_long(split_positions(tidy(inputs.main, notes), notes), inputs.places, notes)
        table = apply_filters(self.table, notes)
        roles = assign_roles(
            table, inputs.places, is_planar(inputs.regions, notes), inputs.population_file is not None, notes
        )
        self._check_population(roles, table, inputs)
        self._note_roles(roles, table)
        data: SiteSeries | Events
        if roles.position is not None and inputs.built_in not in (None, NO_SET):
            inputs = replace(inputs, regions=layer_of(str(inputs.built_in), notes))
        table = checks.check_case_rows(table, roles, notes) if roles.value is None else table
        if roles.position is not None and notes.given.get("kind", "stations" if roles.value else "events") == "events":
            rows, crs, beside = parse_events(table, roles, inputs, notes)
            checks.check_event_rows(rows, crs, windowed=inputs.regions is not None)
            data = build_events(rows, roles, inputs, crs, beside)
            if notes.given.keys() & {"count_into", "cell_side"}:
                data = count_events(data, notes)
        else:
            rows, counts = parse_series(table, roles, inputs, notes)
            checks.check_series_rows(rows, roles, counts=counts)
            data = build_series(rows, roles, inputs, counts=counts)
        checks.check_data(data, table, roles, notes)
        for name in table.find_all(notes.given.get("keep_columns", [])):
            notes.switches.setdefault(name, tuple(sorted(filter(None, table[name].texts[:MOST_SWITCHED]))))
        notes.guessed = {name: value for name, value in notes.guessed.items() if value is not None}
        return replace(data, summary=notes.summary(), title=inputs.main.name, timeless=not roles.time)

    def _check_population(self, roles: Roles, table: Table, inputs: Inputs) -> None:
        wanted = self.notes.given.get("population", "none")
        elsewhere = inputs.population_file is not None or (inputs.places is not None and inputs.places.lookup(wanted))
        if wanted != "none" and not roles.population and not elsewhere:
            raise InputError(
                f"No file has a column {wanted!r}. Those of {table.name} are {listing(table.columns, 30)}."
            )

    def _note_roles(self, roles: Roles, table: Table) -> None:
        x, y = roles.position or (None, None)
        single = {"x": x, "y": y, "value": roles.value, "population": roles.population, "expected": roles.expected}
        columns = {"time": roles.time, "site": roles.site} | {role: [name] for role, name in single.items() if name}
        stated = table.roles | self.notes.given
        said = [f"{role} is {listing(names)}" for role, names in columns.items() if names and role not in stated]
        if said:
            self.notes.add(f"Guessed from the columns: {'; '.join(said)}.")


def _is_set(option: Any) -> bool:
    return option is not None and not (isinstance(option, str) and not option)
