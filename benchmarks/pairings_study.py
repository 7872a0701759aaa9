"""Every data set in every command, view and section, and at both ends of every slider.

``python -m benchmarks.pairings_study [DATA SET or VIEW]...`` prints one line per pairing, and every fault: an
unexpected exception, a library warning, a blank plot, or NaN in a sentence. The sets that cannot be redistributed are
included where ``STMODELS_TEST_DATA`` names their folder.
"""

import contextlib
import json
import logging
import re
import shlex
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

import stmodels
from dashboard.cli import commands
from dashboard.cli.arguments import parse_arguments
from dashboard.page.pictures import Fit, fit_stages, pictures
from dashboard.plots.plot import Plot
from dashboard.state.workspace import Source
from dashboard.views import TITLES, load_view
from dashboard.views.section import Actions
from stmodels.samples import SAMPLES
from tests.conftest import REFERENCE_DATA
from tests.keeping.driving import command, figures, prose

PATIENCE_SECONDS = 1.5
"""A section that takes longer is checked as far as it has got. Commands run to their end."""

_OTHER_SETS = {
    "china_pm25": "pm25.csv --regions outline.geojson",
    "cumbria_fmd": "cases.csv --regions window.geojson",
    "florida_ili": "ili.csv --regions counties.geojson --value cases --counts",
    "foot_and_mouth": "cases.csv --regions window.geojson --controls-file controls.csv",
    "midwest_ozone": "ozone.csv --regions outline.geojson",
    "raw/satscan_new_mexico": "nm.cas",
    "raw/satscan_nyc_fever": "NYCfever.cas",
    "raw/ohio_lung": "dataohiocomplete.csv --regions fe_2007_39_county.shp --value y --population n",
    "raw/jhu_covid": "time_series_covid19_confirmed_global.csv --running-totals",
    "raw/austria_covid": "CovidFaelle_Timeline_GKZ.csv Oesterreich_BEV_VGD_LAM_simple_wgs84_dissolved_BKZ.json "
    "--value AnzahlFaelle",
    "raw/sweden_covid": "Folkhalsomyndigheten_Covid19.xlsx --sheet 'Antal per dag region'",
    "raw/ebola_linelist": "linelist_raw.xlsx",
    "raw/epa_no2": "ad_viz_plotval_data.csv --value 'Daily Max 1-hour NO2 Concentration'",
    "raw/cdc_ilinet": "ILINet.csv cb_2018_us_state_20m.zip --value ILITOTAL --population 'TOTAL PATIENTS' --weeks mmwr",
    "raw/brazil_dengue": "dengue_2010.csv --year 2010",
    "raw/canada_netcdf": "ahccd_1950-2013.nc --value tasmax",
    "hus_2011": "cases.csv --time admitted --report-time reported",
    "pm10_benchmark": "pm10.csv --covariate-columns altitude",
    "raw/cdc_deaths": "State_Custom_Data.csv --value 'NUM INFLUENZA DEATHS'",
    "raw/rki_influenza": "IfSG_Influenzafaelle.tsv --value Fallzahl",
    "raw/satscan_humberside": "NHumberside.cas",
    "raw/snow_cholera": "SohoPeople.shp",
    "raw/survstat": "measles_2015.csv --year 2015",
}


def _faults_in_texts(*texts: str) -> Iterator[str]:
    for text in texts:
        if found := re.search(r".{0,100}(\b(nan|inf|NaT)\b|fault in stmodels).{0,100}", text):
            yield f"in the text: {found[0]}"


def _faults_in_command(source: Source, words: list[str], view: str) -> Iterator[str]:
    """The command is handed the `source`, so that the data are read once and the view finds the fit done."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(commands, "_source", return_value=source):
        result, analysis, report = (Path(folder, name) for name in ("result.nc", "analysis.json", "report.html"))
        outputs = ("--json", "--out", result, "--save", analysis, "--report", report)
        code, out, err = command("describe" if view == "data" else view, *words, *outputs)
        yield from _faults_in_texts(out, err)
        if code == 0:
            stmodels.read_result(result)
            yield from _faults_in_texts(prose(report.read_text(encoding="utf-8")))
            if view == "data" and figures("run", analysis) != json.loads(out) | {"data_changed": False}:
                yield "the saved analysis gives other figures"


def _last(stream, seconds: float):
    deadline, item = time.monotonic() + seconds, next(stream)
    while time.monotonic() < deadline and (following := next(stream, None)) is not None:
        item = following
    return item


def _faults_in_drawing(view, section, fit: Fit, options, seconds: float) -> Iterator[str]:
    picture = _last(pictures(view, section, fit, 0, {}, date=None, site=None, options=options, reviews=[]), seconds)
    texts = [picture.error]
    if not picture.error and picture.progress is None:
        section.redraw(picture.scene, picture.derived)
        texts += [section.answer(picture.scene, picture.derived), *fit.result.attrs["warnings"]]
        for card in section.cards:
            texts += [card.title, card.note, getattr(card, "body", "")]
            shown = (
                [layer for layer in card.layers.values() if layer.renderer.visible] if isinstance(card, Plot) else None
            )
            columns = [column for layer in shown or () for name, column in layer.source.data.items() if name != "x"]
            drawn = any(np.isfinite(column).any() if isinstance(column, np.ndarray) else column for column in columns)
            if shown is not None and not drawn and not card.note:
                yield f"{card.title} is blank"
    yield from _faults_in_texts(*texts)
    return picture


def _faults(source: Source, words: list[str], view_name: str) -> Iterator[str]:
    """Yield the faults; return the view's first sentence."""
    yield from _faults_in_command(source, words, view_name)
    view, data, seconds = load_view(view_name), source.data, PATIENCE_SECONDS
    model = source.model(view.model_class)
    *_, fit = fit_stages(model, {}, 0)
    settings, tried = {setting.name for setting in model.declared}, set()
    for section in (kind(data, Actions()) for kind in view.sections if kind.applies(data)):
        picture = yield from _faults_in_drawing(view, section, fit, {}, seconds)
        stops = picture.panel["stops"]
        for row in json.loads(picture.panel["rows"]):
            name = row["name"]
            if row["type"] != "slider" or name in tried or name == "date" or (section.slow and name in settings):
                continue
            tried.add(name)
            for end in (stops[name]["values"][0], stops[name]["values"][-1]):
                moved = _last(fit_stages(model, {name: end}, 0), 0) if name in settings else fit
                found = _faults_in_drawing(view, section, moved, {name: end}, seconds if section.slow else 0)
                yield from (f"{section.title}, {name} = {end}: {fault}" for fault in found)
    return fit.error or fit.result.attrs["summary"]


def _faults_of_set(name: str, views: list[str]) -> int:
    words = shlex.split(_OTHER_SETS.get(name, f"--sample {name}"))
    source, count = commands._source(parse_arguments(["describe", *words])), 0
    for view in views:
        started, search = time.process_time(), _faults(source, words, view)
        try:
            while True:
                print(f"FAULT {name}, {view}: {next(search)}", flush=True)
                count += 1
        except StopIteration as end:
            print(f"{name}, {view} ({time.process_time() - started:.0f} s of CPU): {end.value}", flush=True)
        except Exception:
            logging.exception("FAULT %s, %s", name, view)
            count += 1
    return count


def main(wanted: list[str]) -> int:
    folders = dict.fromkeys(SAMPLES, Path())
    if REFERENCE_DATA.is_dir():
        folders |= {name: REFERENCE_DATA.resolve() / "test-only" / name for name in _OTHER_SETS}
    logging.basicConfig()
    warnings.simplefilter("error")
    count = 0
    for name in [name for name in wanted if name in folders] or folders:
        with contextlib.chdir(folders[name]):
            count += _faults_of_set(name, [view for view in TITLES if view in wanted] or list(TITLES))
    print(f"{count} faults")
    return int(count > 0)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
