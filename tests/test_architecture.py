"""Imports point one way, and the public surface is what was promised."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from stmodels.methods import METHODS

ROOT = Path(__file__).parents[1]


METHOD_PACKAGES = [f"stmodels.{name}" for name in METHODS]
PUBLISHED = ["stmodels.smoothing", "stmodels.spectral", "stmodels.matern", "stmodels.fpca"]

# A module imports only from its own part, and from the lines below. Parts on one line do not import one another.
LAYERS = [
    ["dashboard.cli", "dashboard.notebook", "dashboard.plotting"],
    ["dashboard.server"],
    ["dashboard.shell", "dashboard.warm_up"],
    ["dashboard.learn"],
    ["dashboard.export"],
    ["dashboard.page"],
    ["dashboard.state"],
    ["dashboard.views"],
    ["dashboard.plots"],
    ["dashboard.compat", "dashboard.glossary"],
    ["dashboard.assets"],
    ["stmodels.methods", "stmodels.samples"],
    *([name] for name in reversed(METHOD_PACKAGES) if name not in PUBLISHED),
    [*PUBLISHED, "stmodels.overview"],
    ["stmodels.kriging"],
    ["stmodels.model", "stmodels.prediction", "stmodels.remedies", "stmodels.extras"],
    ["stmodels.steps"],
    ["stmodels.results", "stmodels.costs"],
    ["stmodels.io.reading"],
    ["stmodels.io.checks"],
    ["stmodels.io.assembly"],
    ["stmodels.io.roles"],
    ["stmodels.io.formats"],
    ["stmodels.io.parsing"],
    ["stmodels.io.common"],
    ["stmodels.io.options"],
    ["stmodels.data"],
    ["stmodels.running"],
    ["stmodels.documenting"],
    ["stmodels.settings"],
    ["stmodels.errors", "stmodels.wording", "stmodels.bundled"],
]
DOORS = ("dashboard", "stmodels", "stmodels.io")  # these import nothing, or only on first use

FORBIDDEN = {
    "stmodels": ["panel", "panel_material_ui", "bokeh", "holoviews", "tests", "benchmarks"],
    "dashboard": ["numba", "tests", "benchmarks"],
    "dashboard.state": ["panel", "panel_material_ui"],
    "dashboard.plots": ["panel", "panel_material_ui", *METHOD_PACKAGES],
    **dict.fromkeys(METHOD_PACKAGES, ("numba.njit", "numba.jit", "stmodels.io")),
    "stmodels.predict": ["numba.njit", "numba.jit"],  # It reads the file of points.
}

TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for package in ("dashboard", "stmodels")
    for path in sorted((ROOT / package).rglob("*.py"))
}


def within(name, packages):
    return next((package for package in packages if f"{name}.".startswith(f"{package}.")), None)


def imports_of(module):
    """Those inside functions, and those for the type checker, count too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def own_imports(module):
    found = {name if name in TREES else name.rpartition(".")[0] for name in imports_of(module)}
    return found & TREES.keys() - {*DOORS, module}


def test_imports_point_down_the_layers():
    depth = {part: line for line, parts in enumerate(LAYERS) for part in parts}
    part = {module: within(module, depth) for module in TREES if module not in DOORS}
    assert [module for module in part if part[module] is None] == []
    assert [
        f"{module} imports {other}"
        for module in part
        for other in own_imports(module)
        if part[other] != part[module] and depth[part[other]] <= depth[part[module]]
    ] == []


def test_no_files_import_one_another_in_a_circle():
    graph = {module: own_imports(module) for module in TREES if module not in DOORS}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


@pytest.mark.parametrize("package", FORBIDDEN)
def test_libraries_stay_where_they_belong(package):
    found = [(module, name) for module in TREES if within(module, [package]) for name in imports_of(module)]
    assert found
    assert [(module, name) for module, name in found if within(name, FORBIDDEN[package])] == []


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_the_same_files(method):
    jobs = ("settings", "model", "steps", "result", "summary", "simulate")
    assert [job for job in jobs if f"stmodels.{method}.{job}" not in TREES] == []
    assert f"dashboard.views.{method}.view" in TREES


def test_only_the_patches_use_what_is_private_to_others():
    assert [
        f"{module}:{node.lineno}: {ast.unparse(node)}"
        for module, tree in TREES.items()
        if within(module, ["dashboard"]) and not within(module, ["dashboard.compat"])
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr not in ("_replace", "_asdict", "_send_msg")  # documented, despite their names
        and re.match("_[a-z]", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ] == []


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
