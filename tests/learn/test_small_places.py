"""What the lesson on small places claims, on the draw that is shown and on others."""

import numpy as np
import pytest
from scipy import stats

import stmodels
from tests.learn.conftest import FEW, MANY


def test_small_places_top_the_table_and_seldom_deserve_it(outcome):
    few, many = ([outcome("league-table", draw, cases=cases) for draw in MANY] for cases in (500, 50_000))
    holds = [seen["deserved"] <= 3 and seen["small"] > 5 for seen in few]
    assert holds[0] and np.mean(holds) >= 0.75
    assert np.mean([seen["deserved"] == 10 for seen in many]) <= 0.2
    assert 50 < np.median([seen["expected"].max() / seen["expected"].min() for seen in few]) < 250


def test_shrinking_moves_small_places_halves_the_error_and_flattens_the_map(outcome):
    flatter = []
    for draw in MANY:
        few, many = (outcome("shrinking", draw, shrink=1, cases=cases) for cases in (500, 50_000))
        moves = [np.abs(seen["estimate"] - seen["ratio"]) for seen in (few, many)]
        assert stats.spearmanr(moves[0], few["expected"]).statistic < 0
        assert moves[1].mean() < moves[0].mean() / 5
        assert few["errors"]["smoothed"] < few["errors"]["ratio"] / 2
        flatter.append(few["estimate"].std() < few["risk"].std())
    assert flatter[0] and np.mean(flatter) >= 0.75


@pytest.mark.parametrize("draw", FEW)
def test_standardising_removes_the_bias_of_age_and_follows_its_formula(outcome, draw):
    crude, fair = (outcome("standardising", draw, standardise=on) for on in (0, 1))
    assert crude["seen"] > 1.7 * crude["true"]
    assert fair["seen"] == pytest.approx(fair["true"], rel=0.1)
    cases = fair.data.rows.groupby("age")["value"].sum()
    people = fair.data.population.records.pivot(index="site", columns="age", values="population")
    np.testing.assert_allclose(fair["expected"], people @ (cases / people.sum()))


def test_the_full_view_starts_as_the_lesson_left_off(outcome):
    for on in (0, 1):
        seen = outcome("standardising", standardise=on)
        np.testing.assert_allclose(stmodels.Hotspots(seen.data).fit()["expected"][0], seen["expected"])
