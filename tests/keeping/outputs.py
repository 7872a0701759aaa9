"""All that can leave one view under a mask, gathered as a reader would gather it."""

import io
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.export.downloads import card_bytes
from dashboard.export.drawing import draw_anew
from dashboard.export.masking import mask_of
from dashboard.plots.formats import formats_of
from dashboard.plots.plot import Plot
from dashboard.state.workspace import Choices
from dashboard.views import load_view
from dashboard.views.section import Actions
from dashboard.views.staging import stage_scene
from stmodels.errors import StmodelsError
from stmodels.io.formats.result_file import result_bytes
from tests.keeping.driving import embedded, finish, prose, report
from tests.small_data import quick_settings

LEAST = 5


@dataclass
class Outputs:
    """`layers` are the columns behind plots, and `frames` all tables; both by a name that says where they are."""

    table: object
    stored: xr.Dataset
    figures: dict
    page: str
    layers: list = field(default_factory=list)
    frames: list = field(default_factory=list)
    texts: list = field(default_factory=list)

    def along(self, dim):
        """Every vector of numbers by "time" or by "site", with NaN where it has none."""
        labels = pd.Index(self.table.axis.starts if dim == "time" else self.table.sites.ids)
        for name, values in self.stored.items():
            if dim in values.dims and values.dtype.kind in "bif" and values.size:
                flat = values.astype(float).reindex({dim: labels.values}).transpose(..., dim).values
                yield from ((f"result {name}", row) for row in flat.reshape(-1, len(labels)))
        for name, columns in self.layers:
            if dim == "site" and len(columns.get("value", ())) == len(labels):
                yield name, np.asarray(columns["value"], float)
            elif dim == "time" and len(columns.get("x", ())) == len(columns.get("y", ())) > 0:
                at = pd.Index(labels.values.astype("datetime64[ms]").astype(float)).get_indexer(columns["x"])
                row = np.full(len(labels), np.nan)
                row[at[at >= 0]] = np.asarray(columns["y"], float)[at >= 0]
                yield name, row
        for name, frame in self.frames:
            if dim in frame:
                other = "site" if dim == "time" else "time"
                keys = pd.to_datetime(frame[dim], errors="coerce") if dim == "time" else frame[dim].astype(str)
                numbers = frame.select_dtypes(["number", "bool"]).astype(float).set_index(keys)
                for _, part in numbers.groupby(frame[other].values if other in frame else np.zeros(len(frame))):
                    part = part[~part.index.duplicated()].reindex(labels)
                    yield from ((f"{name} {column}", values.to_numpy()) for column, values in part.items())


def outputs(source, view, sites=(), **settings):
    """The result file, the figures, the main table, the report, and every card of every section at these sites."""
    declared, choices = load_view(view), Choices(view)
    model = source.model(declared.model_class)
    choices.settings[view] = quick_settings(view) | settings
    result = model.fit(**choices.settings[view])
    mask = mask_of(LEAST, model, result)
    stored = xr.load_dataset(result_bytes(mask.result), engine="netcdf4", decode_timedelta=False)
    page = report(source, choices, [view], LEAST, {view: result})
    found = Outputs(mask.true_table, stored, mask.figures(model.steps.key_figures(result)), page)
    found.frames.append(("main table", mask.main_table()))
    found.texts += [re.sub("<[^>]*>", " ", prose(page)), repr(found.figures), repr(stored.attrs)]
    found.layers += [(f"report {name} {key}", one) for name, layers in embedded(page) for key, one in layers.items()]
    for kind in (kind for kind in declared.sections if kind.applies(source.data)):
        for site in (None, *sites):
            section = kind(source.data, Actions())
            try:
                drawing = finish(draw_anew(section, stage_scene(declared, section, model, result, site=site)[0], mask))
            except StmodelsError:  # withheld
                break
            found.texts.append(drawing.answer)
            for card in section.cards:
                name = f"{kind.title} {card.title}"
                if isinstance(card, Plot):
                    found.layers += [(f"{name} {key}", dict(one.source.data)) for key, one in card.layers.items()]
                if "csv" in formats_of(card) and (content := card_bytes(drawing, card, "csv"))[3:].strip():
                    found.frames.append((name, pd.read_csv(io.BytesIO(content), dtype={"site": str})))
    return found
