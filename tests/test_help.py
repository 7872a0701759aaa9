"""`help` tells a Python user every setting and what comes back, and its examples run."""

import ast
import doctest
import inspect
from pathlib import Path

import pytest

import dashboard
import stmodels
from stmodels.methods import METHODS
from tests.small_data import quick_settings, small

MODELS = [stmodels.Overview, *(method.model_class for method in METHODS.values())]


@pytest.mark.parametrize("model", MODELS)
def test_signatures_and_docstrings_name_every_setting(model):
    names = [setting.name for setting in model.declared]
    for function in (model.fit, model.stages):
        assert list(inspect.signature(function).parameters) == ["self", *names]
        assert [name for name in names if f"\n{name} : " not in function.__doc__] == []
    assert [name for name in names if f"\n{name}\n" not in model.__doc__] == []


def test_a_setting_is_described_with_its_unit_choices_and_default():
    assert "time_bandwidth : float, in time steps, optional" in stmodels.Smoothing.fit.__doc__
    assert "transform : {'auto', 'none', 'sqrt', 'log'}, default 'auto'" in stmodels.Smoothing.fit.__doc__


@pytest.mark.parametrize("model", MODELS)
def test_the_variables_that_help_names_are_returned(model):
    result = model(small("areal")).fit(**quick_settings(model.name))
    assert {name for names in model._variables for name in names.split(", ")} <= set(result.variables)


@pytest.mark.parametrize("thing", [*MODELS, stmodels.read])
def test_the_example_runs(thing):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {"stmodels": stmodels}, "example", None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("package", [stmodels, dashboard])
def test_an_editor_sees_the_lazy_exports(package):
    source = Path(package.__file__)
    imports = [node for node in ast.walk(ast.parse(source.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
    seen = {alias.asname: node.module for node in imports for alias in node.names if alias.asname}
    assert seen == {name: getattr(package, name).__module__ for name in package.__all__}
    assert source.with_name("py.typed").exists()
