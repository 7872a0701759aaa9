import json

import numpy as np
import pytest
import shapely
from scipy import ndimage, stats

from stmodels import Hotspots, simulate_hotspots
from stmodels.data.sites import Sites
from stmodels.errors import SettingError
from stmodels.hotspots import marks
from stmodels.hotspots.grading import Grader
from stmodels.hotspots.patches import exceedance, hot_cells, join_patches, neighbours
from stmodels.hotspots.scan import Cylinder

STRIP = Sites.build(shapes=shapely.box(np.arange(12), 0, np.arange(12) + 1, 1))


def test_patches_match_image_labelling_and_bridge_empty_steps():
    hot = np.random.default_rng(0).random((15, 12)) < 0.4
    labels, count = ndimage.label(hot)
    patches = join_patches(hot, neighbours(STRIP), np.ones(15, bool))
    assert {tuple(cells) for cells in patches} == {tuple(np.flatnonzero(labels == k + 1)) for k in range(count)}
    broken = np.zeros((3, 12), bool)
    broken[[0, 2], 4] = True
    assert [cells.tolist() for cells in join_patches(broken, neighbours(STRIP), broken.any(axis=1))] == [[4, 28]]


def test_hot_cells_keep_the_mean_error_within_the_false_share():
    probability = np.array([[1.0, 0.99, 0.9, 0.85, 0.79, 1.0]], np.float32)
    usable = np.array([[True] * 5 + [False]])
    assert hot_cells(probability, usable, 0.05).tolist() == [[True, True, True, False, False, False]]
    assert hot_cells(probability, usable, 0.2).tolist() == [[True, True, True, True, False, False]]


def test_grades_follow_the_evidence():
    counts, expected, hot = np.full((4, 12), 6.0), np.ones((4, 12)), np.zeros((4, 12), bool)
    hot[1, 3] = hot[0:3, 9] = hot[3, 11] = True
    counts[0, 9], counts[3, 11] = 0, 2
    cylinders = [Cylinder(np.array([site], np.int32), site, 0.0, 1, 3, 20.0 - site) for site in (0, 3, 6)]
    patches = join_patches(hot, neighbours(STRIP), np.ones(4, bool))
    grader = Grader(counts, expected, redates=False)
    clusters = grader.graded(cylinders, [0.001, 0.04, 0.041], 0.04, lambda _: hot, patches)
    assert [(cluster.grade, cluster.cells.tolist()) for cluster in clusters] == [
        ("Scan only", [12, 24]),
        ("Scan and model", [15, 27]),
        ("Model only", [21, 33]),  # trimmed to its steps with cases; the patch of two cases is not listed
        ("Within chance", [18, 30]),
    ]


def test_marks_follow_a_hot_spot_to_other_steps_and_cells_and_to_no_other():
    model = Hotspots(simulate_hotspots(side=7, steps=16, cases=1500, relative_risk=4, events=True)[0])

    def footprints(**settings):
        return model.steps.footprints(next(model.stages(**settings)))

    before = footprints(step="week")
    saved = json.loads(json.dumps(marks.with_mark([], before, 1, "follow up", "ring the lab")))
    assert marks.is_mark(saved[0]) and not marks.is_mark({"mark": "follow up"})
    assert marks.match(saved, before) == {0: (0, 1.0)}
    for after in (footprints(step="2 weeks"), footprints(step="week", cell_size=7)):
        assert list(marks.match(saved, after)) == [0]
        assert [entry["mark"] for entry in marks.with_mark(saved, after, 1, "explained", "")] == ["explained"]
    assert marks.match(saved, footprints(step="week", end="2024-02-11")) == {}
    assert marks.with_mark(saved, before, 1, "", " ") == []
    with pytest.raises(SettingError, match="follow up, explained, dismissed"):
        marks.with_mark(saved, before, 1, "done", "")


def test_a_dismissed_cluster_does_not_hide_a_far_larger_one():
    small = {"sites": ["a"], "cell_size": None, "span": [0, 1]}
    assert marks.overlaps(small, large := small | {"sites": list("abcdef"), "span": [0, 4]})
    assert marks.match([small], [large]) == {}


def test_exceedance_is_the_normal_tail():
    log_risk, variance = np.linspace(-8, 8, 20_001), np.full(20_001, 0.25)
    expected = stats.norm.sf(np.log(1.5), log_risk, 0.5)
    np.testing.assert_allclose(exceedance(log_risk, variance, 1.5), expected, rtol=0, atol=3e-7)
    assert not exceedance(log_risk, 0 * variance, 1.5).any()
