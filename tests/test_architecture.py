"""Imports point one way, and the public surface is what was promised."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from stmodels.methods import METHODS

ROOT = Path(__file__).parents[1]


def imports_under(folder):
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.relative_to(ROOT), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path.relative_to(ROOT), f"{node.module}.{alias.name}") for alias in node.names)


def packages(names):
    return [f"stmodels.{name}" for name in names]


FORBIDDEN = {
    "stmodels": ["dashboard", "panel", "panel_material_ui", "bokeh", "holoviews", "tests", "benchmarks"],
    "stmodels/data": packages([*METHODS, "io", "samples", "model"]),
    "stmodels/io": packages([*METHODS, "samples"]),
    **{f"stmodels/{name}": packages({*METHODS, "io"} - {name}) for name in METHODS if name != "hotspots"},
    "stmodels/hotspots": packages(["spectral", "matern", "io"]),
    "dashboard": ["numba", "tests", "benchmarks"],
    "dashboard/plots": ["panel", "panel_material_ui", "dashboard.page", "dashboard.views", *packages(METHODS)],
}


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_point_one_way(folder):
    prefixes = tuple(f"{name}." for name in FORBIDDEN[folder])
    found = list(imports_under(folder))
    assert found
    assert [f"{path}: {name}" for path, name in found if f"{name}.".startswith(prefixes)] == []


def test_declaring_settings_loads_nothing_heavy():
    script = (
        "import sys, stmodels.io.options; from stmodels.methods import METHODS;"
        "assert all(method.settings for method in METHODS.values());"
        "print(sorted({'numba', 'numpy', 'pandas', 'panel', 'bokeh'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.strip()
        == "[]"
    )


def test_every_browser_component_is_defined_before_the_first_page_loads():
    """A page learns the components as it loads. Panel sends a later one only to the tab that happens to import it."""
    defining = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in (ROOT / "dashboard").rglob("*.py")
        if " _esm = " in path.read_text(encoding="utf-8")
    }
    script = "import sys, dashboard.server; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert defining and defining <= set(loaded)
