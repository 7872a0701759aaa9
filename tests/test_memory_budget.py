"""Every fit is costed before it allocates, and all fits of a process share one budget."""

import pytest

import stmodels
from dashboard.cli import main
from stmodels.errors import SettingError, StmodelsError
from stmodels.running import memory
from stmodels.steps import Steps


@pytest.fixture(scope="module")
def cases():
    return stmodels.load_sample("meningococcal")


@pytest.fixture
def budget(monkeypatch):
    return lambda size: monkeypatch.setenv("STMODELS_MEMORY", str(size / 1e9))


MODELS = [stmodels.Hotspots, stmodels.Monitor, stmodels.Smoothing, stmodels.Predict, stmodels.Fpca, stmodels.Spectral]


@pytest.mark.parametrize("model", [*MODELS, stmodels.Matern])
def test_too_large_a_table_is_refused_before_it_is_made_and_the_remedy_fits(model, cases, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Steps, "_tabulated", lambda *_: pytest.fail("the table was made"))
        with pytest.raises(SettingError, match=r"memory budget is 3 GB.*larger cells.*--memory-budget") as refusal:
            model(cases).fit(cell_size=3, step="day")
    assert refusal.value.setting == "cell_size"
    remedied = stmodels.settings.Settings(
        {"start": None, "end": None, "exclude_site": (), "step": "day", **refusal.value.remedy.settings}
    )
    assert model(cases).steps._table_costs.of(remedied).size <= memory.budget()


def test_menus_and_sliders_end_where_the_budget_does(cases, budget):
    def limits(**given):
        controls = stmodels.Smoothing(cases).steps.controls(given)
        return {control.setting.name: control.limits for control in controls}

    assert "day" in limits()["step"].choices
    assert limits(step="day")["cell_size"].low > limits(step="year")["cell_size"].low
    smallest = limits(step="day")["cell_size"].low
    with pytest.raises(SettingError, match="memory budget"):
        limits(step="day", cell_size=smallest / 1.06)
    budget(0.9 * stmodels.Smoothing(cases).steps._table_bytes(2557, 413))
    assert "day" not in limits()["step"].choices and "week" in limits()["step"].choices


def test_the_number_of_cells_is_foreseen_within_a_tenth(cases):
    steps = stmodels.Smoothing(cases).steps
    for size in (8, 20, 40):
        settings = steps.resolve({"cell_size": size, "step": "year"})
        foreseen = steps._table_costs._sites(settings, size)
        assert foreseen == pytest.approx(len(steps.table(settings).sites), rel=0.1)


def test_fits_share_the_budget_and_give_it_back(cases, budget, monkeypatch):
    monkeypatch.setattr(memory, "PATIENCE_SECONDS", 0)
    model, before = stmodels.Smoothing(cases), memory.claimed()
    cost = model.steps.cost(model.steps.resolve({"step": "week"}))
    budget(before + 1.5 * cost)
    first = model.stages(step="week")
    next(first)
    with pytest.raises(StmodelsError, match="other work holds"):
        next(model.stages(step="week"))
    del first
    model.fit(step="week")
    assert memory.claimed() <= before


def test_a_small_fit_starts_though_the_budget_is_taken():
    taken = memory.Claim(memory.budget())
    assert list(memory.within_budget(1e6, iter("ab"))) == ["a", "b"]
    taken.size = 0


def test_the_flag_sets_the_budget(capsys, budget):
    budget(3e9)
    assert main(["smoothing", "--sample", "irish_wind", "--step", "day", "--memory-budget", "0.01"]) == 2
    assert "the memory budget is 0.01 GB" in capsys.readouterr().err
    assert main(["smoothing", "--sample", "irish_wind", "--memory-budget", "lots"]) == 2
    assert "must be a number" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "given"),
    [
        (stmodels.Hotspots, {"cell_size": 20, "step": "day", "max_duration": 2_000}),
        (stmodels.Smoothing, {"cell_size": 4}),
    ],
)
def test_a_higher_budget_lifts_the_limits_on_work(model, given, cases, budget):
    steps = model(cases).steps
    with pytest.raises(SettingError, match="raise the limit with --memory-budget"):
        steps.cost(steps.resolve(given))
    budget(100e9)
    assert steps.cost(steps.resolve(given)) < 100e9
