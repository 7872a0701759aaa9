"""One try at reading the uploads, reduced to what the dialog shows. Runs on a worker thread."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dashboard.page.latest import explain
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.errors import AmbiguousInputError
from stmodels.io.formats.boundaries import COUNTIES, COUNTRIES, NO_SET, set_names
from stmodels.io.formats.files import Upload
from stmodels.io.options import FILE_OPTIONS
from stmodels.io.reading import Import

_FIRST_ROWS = 5
_MOST_COLUMNS = 300
_MOST_LEVELS = 300
_COLUMN_OPTIONS = ["time", "site", "x", "y", "value", "population", "expected", "strata_columns", "covariate_columns"]
_COLUMN_OPTIONS += ["report_time", "keep_columns"]


@dataclass(frozen=True)
class Attempt:
    """The data, or else the `problem`, which is a question if it has an `option` and its `choices`.

    `guessed` holds the options that were left open and what they came to; `menus` what the files offer for each
    option; `levels` the values of the columns that suit a filter; `head` the first rows as the file has them.
    """

    data: SiteSeries | Events | None = None
    problem: str = ""
    option: str = ""
    choices: tuple[str, ...] = ()
    guessed: dict[str, Any] = field(default_factory=dict)
    menus: dict[str, list[str]] = field(default_factory=dict)
    levels: dict[str, list[str]] = field(default_factory=dict)
    head: pd.DataFrame = field(default_factory=pd.DataFrame)


def attempt(uploads: Sequence[Upload], options: dict[str, Any]) -> Attempt:
    try:
        reading = Import(list(uploads), options)
    except Exception as error:
        return Attempt(problem=explain(error))
    outcome: dict[str, Any] = {}
    try:
        outcome["data"] = reading.run()
    except AmbiguousInputError as error:
        outcome = {"problem": str(error), "option": error.option, "choices": error.choices}
    except Exception as error:
        outcome = {"problem": explain(error)}
    notes, table, inputs = reading.notes, reading.table, reading.inputs
    files = list(dict.fromkeys([*notes.files, *(upload.name for upload in uploads)]))
    sheets = [f"{inputs.main.name}#{sheet}" for sheet in notes.menus.get("sheet", [])] if inputs else []
    menus = dict.fromkeys(FILE_OPTIONS, files + sheets)
    built_in = [notes.guessed.get("regions"), COUNTRIES, COUNTIES, NO_SET, *set_names()]
    menus["regions"] = list(dict.fromkeys(filter(None, [*menus["regions"], *built_in])))
    if table is None or inputs is None:
        return Attempt(**outcome, guessed=notes.guessed, menus=menus | notes.menus)

    menus |= {name: list(table.columns)[:_MOST_COLUMNS] for name in _COLUMN_OPTIONS}
    menus["region_key"] = [] if inputs.places is None else list(inputs.places.columns)
    for name, side in (("population", inputs.population_file), ("covariate_columns", inputs.covariates_file)):
        menus[name] = list(side.columns) if side is not None else menus[name] + menus["region_key"]
    return Attempt(
        **outcome,
        guessed=table.roles | notes.guessed,
        menus=menus | notes.menus,
        levels={name: sorted(c.texts) for name, c in table.columns.items() if 1 < len(c.levels) <= _MOST_LEVELS},
        head=inputs.main.take(np.arange(min(_FIRST_ROWS, len(inputs.main)))).to_frame().iloc[:, :_MOST_COLUMNS],
    )


def attempts(uploads: Sequence[Upload], options: dict[str, Any]) -> Iterator[tuple[Attempt, Attempt]]:
    """The attempt, and the one to draw. While a question is open, that is a reading with its first answer."""
    first = trial = attempt(uploads, options)
    yield first, first
    for _ in range(3):
        if not trial.choices or trial.option in ("sheet", "time", "site", "x", "y"):
            return
        options = options | {trial.option: trial.choices[0]}
        trial = attempt(uploads, options)
        if trial.data is not None:
            yield first, trial
            return
