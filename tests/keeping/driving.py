"""Running the command, making reports and reading them back."""

import base64
import contextlib
import gzip
import io
import json
import re
from pathlib import Path

import geopandas
import numpy as np

from dashboard.cli import main
from dashboard.export.downloads import card_bytes
from dashboard.export.drawing import draw_anew
from dashboard.export.report.document import report_stages
from dashboard.views import load_view
from dashboard.views.section import Actions
from dashboard.views.staging import stage_scene
from stmodels.io.formats.files import Upload

VERSION_1 = Path(__file__).parent / "version_1"
HOSTILE = "</script><img src=x onerror=alert(1)>"


def command(*words):
    """The exit code, and what was printed to stdout and to stderr."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
    return code, out.getvalue(), err.getvalue()


def figures(*words):
    code, out, err = command(*words, "--json")
    assert code == 0, err
    return json.loads(out)


def upload(path, name=None):
    return Upload(name or path.name, path.read_bytes())


def report(source, choices, views, mask=None, results=None):
    return list(report_stages(source, choices, views, results or {}, mask=mask))[-1].decode()


def prose(page):
    """A report without its scripts and styles."""
    return re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.S)


def embedded(page):
    """Every figure in a report as its name and its layers' columns, decoded with no help from Bokeh."""
    found = []
    for text in re.findall(r'<script type="application/json">(.*?)</script>', page, flags=re.S):
        root = json.loads(text)["doc"]["roots"][0]
        sources = [node["attributes"] for node in _objects(root) if node.get("name") == "ColumnDataSource"]
        layers = {
            source["name"]: {name: _decoded(column) for name, column in source["data"].get("entries", [])}
            for source in sources
            if "name" in source
        }
        found.append((root["attributes"]["name"], layers))
    return found


def _objects(node):
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _objects(child)


def _decoded(column):
    if isinstance(column, list):
        return [_decoded(item) for item in column]
    if isinstance(column, dict) and column.get("type") == "ndarray":
        content = base64.b64decode(column["array"]["data"])
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
        return np.frombuffer(content, column["dtype"]).reshape(column["shape"])
    return column


def first_map(drawing, path):
    """A section's first card, downloaded in the format of `path` and read back."""
    path.write_bytes(card_bytes(drawing, drawing.section.cards[0], path.suffix[1:]))
    return geopandas.read_file(path)


def drawn(source, choices, view, title="Overview", mask=None):
    """One section of a view. `mask` turns a model and its result into a mask."""
    declared = load_view(view)
    model = source.model(declared.model_class)
    result = model.fit(**choices.settings.get(view, {}))
    section = next(kind for kind in declared.sections if kind.title == title)(source.data, Actions())
    focus = {"date": choices.date, "site": choices.site, "reviews": choices.reviews}
    scene, _ = stage_scene(declared, section, model, result, **focus)
    return finish(draw_anew(section, scene, mask and mask(model, result)))


def finish(drawing):
    try:
        while True:
            next(drawing)
    except StopIteration as end:
        return end.value
