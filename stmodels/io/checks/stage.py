"""The checks, in the order in which they run. Each may put a row aside, raise a question, or note a doubt."""

import numpy as np

from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.io.assembly.rows import Rows
from stmodels.io.assembly.strata import splitting_columns
from stmodels.io.checks import counts as counting
from stmodels.io.checks import pooling, row_numbers, strays, totals, unused
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, combine_codes
from stmodels.io.roles.columns import Roles


def check_case_rows(table: Table, roles: Roles, notes: Notes) -> Table:
    """For a list with one row per case, before anything is parsed."""
    pooling.ask_about_diseases(table, roles, [], notes)
    return row_numbers.without_repeated_ids(table, roles, notes)


def check_series_rows(rows: Rows, roles: Roles, *, counts: bool) -> None:
    """For rows of values, once they are parsed and before they are put in their places."""
    if roles.value is None:
        return
    strays.ask_about_odd_values(rows["value"], roles.value, rows.notes)
    if not counts:
        counting.ask_if_nearly_whole(rows, roles)
        strays.doubt_angles(rows["value"], roles.value, rows.notes)
    cells = _cells(rows, roles)
    splitting = splitting_columns(rows.table, roles, cells)
    pooling.ask_about_quantities(rows.table, roles, splitting, rows.notes, counts=counts)
    if counts:
        pooling.ask_about_diseases(rows.table, roles, splitting, rows.notes)
        totals.drop_totals(rows, roles, splitting)
        unused.doubt_unused_population(rows, roles)
    pooling.doubt_pooled_rows(rows, roles, cells if len(cells) == len(rows) else _cells(rows, roles), counts=counts)


def check_event_rows(rows: Rows, crs: str, *, windowed: bool) -> None:
    if not windowed:
        strays.check_far_events(rows, crs)


def check_data(data: SiteSeries | Events, table: Table, roles: Roles, notes: Notes) -> None:
    """For the finished data."""
    row_numbers.doubt_row_numbers(table, roles, notes)
    if isinstance(data, SiteSeries) and data.sites.shapes is None and data.sites.located:
        strays.doubt_site_positions(data, notes)
    if isinstance(data, SiteSeries):
        counting.doubt_kind_of_values(data, table, roles, notes)
    unused.doubt_unused_options(data, notes)
    unused.doubt_other_populations(data, table, roles, notes)


def _cells(rows: Rows, roles: Roles) -> np.ndarray:
    """Number the pairs of site and time, as written."""
    return combine_codes(rows.table.groups(roles.site or roles.position or ()), rows.moments().codes)
