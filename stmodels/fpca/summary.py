"""The sentence that answers "which patterns in time set places apart?", and the variables that every result has."""

from typing import Any

import numpy as np

from stmodels.data.table import SiteTable
from stmodels.fpca.covariance import Eigensystem
from stmodels.fpca.seasons import Clock
from stmodels.fpca.splines import POSITIONS, Floats
from stmodels.wording import listed


def component_variables(system: Eigensystem, kept: Eigensystem, scores: Floats, units: str = "1") -> dict[str, Any]:
    """Eigenvalues, eigenfunctions, the covariance surface and the scores, whose units are `units`."""
    squared = "1" if units == "1" else f"({units})^2"
    positive = np.maximum(system.values, 0)
    functions = kept.functions(POSITIONS)
    return {
        "eigenvalue": ("rank", system.values, {"long_name": "variance of the scores, ω", "units": squared}),
        "variance_share": (
            "rank",
            positive / (positive.sum() or 1),
            {"long_name": "share of the positive ω", "units": "1"},
        ),
        "eigenfunction": (("position", "component"), functions, {"long_name": "pattern in time, ψ", "units": "1"}),
        "well_observed": ("position", system.busy, about("whether there is a fair share of the data then")),
        "typical_effect": (
            ("position", "component"),
            functions * np.sqrt(kept.values),
            {"long_name": "effect of a score one SD above average, √ω·ψ", "units": units},
        ),
        "covariance": (
            ("position", "other_position"),
            system.surface(POSITIONS),
            {"long_name": "covariance of one place with itself at two times, R", "units": squared},
        ),
        "score": (("site", "component"), scores, {"long_name": "strength of each pattern, ξ", "units": units}),
    }


def component_coords(table: SiteTable, clock: Clock, system: Eigensystem, kept: Eigensystem) -> dict[str, Any]:
    return table.coords | {
        "rank": np.arange(1, system.values.size + 1),
        "component": np.arange(1, kept.values.size + 1),
        "position": ("position", POSITIONS, {"long_name": f"share of {clock.span}"}),
        "other_position": POSITIONS,
        "when": ("position", clock.when),
    }


def describe_first(table: SiteTable, clock: Clock, system: Eigensystem, scores: Floats) -> str:
    """The first component in words. Sites whose `scores` are NaN, and times with few data, are never named."""
    values = np.where(system.busy, system.functions(POSITIONS)[:, 0], np.nan)
    share = system.values[0] / np.maximum(system.values, 0).sum()
    peak, trough = int(np.nanargmax(values)), int(np.nanargmin(values))
    subject = "level" if not table.is_count else "risk" if table.has_baseline else "case density"
    leaders = ""
    if table.cell_size is None and np.count_nonzero(scores > 0) >= 2:
        leaders = listed(table.sites.names[np.argsort(-scores, kind="stable")[:2]])
    portion = f"{share:.0%} of the variation" if share < 0.995 else "nearly all of the variation"
    if np.nansum(np.minimum(values, 0) ** 2) > 0.1 * np.nansum(values**2):
        example = f", such as {leaders}," if leaders else ""
        return (
            f"Places differ mainly in timing ({portion}): some{example} are high {clock.around(peak)} and low "
            f"{clock.around(trough)}, others the reverse."
        )
    if values[trough] > 0.6 * values[peak]:
        shape = f"a difference in {subject} that lasts all through {clock.span}"
    else:
        shape = f"a difference in {subject} that seems widest {clock.around(peak)}"
    return f"Places are set apart mainly by {shape} ({portion})" + (f"; {leaders} stand highest." if leaders else ".")


def about(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}
