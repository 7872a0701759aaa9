"""The risk map behind a search: a quick preview, and the finished one. Both compare with the scan's own baseline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stmodels.data.table import SiteTable
from stmodels.errors import ThinDataError
from stmodels.fpca.covariance import supported_components
from stmodels.fpca.noise_floor import REPLICATES
from stmodels.fpca.risk import fit_risk, noise_floor
from stmodels.hotspots.expected import share_out
from stmodels.hotspots.outbreaks import NO_OUTBREAKS, soften
from stmodels.hotspots.risk import RiskMap, fit_risk_map
from stmodels.hotspots.scan import Cylinder
from stmodels.hotspots.search import Baseline
from stmodels.running.chunks import Executor
from stmodels.running.work import Work

_FLOOR_LEVEL = 0.05


@dataclass(frozen=True)
class Modelled:
    """A map, or the `notes` on why there is none.

    Attributes
    ----------
    p_value
        Of the test that risk varies at all; NaN in a preview.
    components
        How many of Li and Guan's components the map holds; −1 if there is no map.
    """

    risk: RiskMap | None
    p_value: float = np.nan
    components: int = 0
    notes: tuple[str, ...] = ()


def local_model(
    table: SiteTable,
    baseline: Baseline,
    graph: sparse.csr_array,
    dispersion: float,
    compact: tuple[Sequence[Cylinder], float] | None = None,
) -> Modelled:
    """`compact` holds the clusters that may be outbreaks, and the ratio that makes one credible; a preview has none."""
    counts, expected, xy, outbreaks = baseline.counts, baseline.expected, table.sites.xy, NO_OUTBREAKS
    if compact is not None and compact[0]:
        outbreaks = soften(compact[0], counts / dispersion, expected / dispersion, xy, compact[1])
    options = {"by_step": baseline.by_step, "preview": compact is None}
    risk = fit_risk_map(counts, expected, graph, xy, dispersion=dispersion, outbreaks=outbreaks, **options)
    return Modelled(risk, np.nan if compact is None else risk.p_value)


def _by_step(baseline: Baseline) -> NDArray[np.float64]:
    return share_out(baseline.counts, baseline.expected, by_step=True)


def _or_reason(fit: Callable[[], Modelled]) -> Modelled:
    try:
        return fit()
    except ThinDataError as thin:
        return Modelled(None, np.nan, -1, (f"There is no risk model, so the list comes from the scan alone. {thin}",))


def components_preview(table: SiteTable, baseline: Baseline) -> Modelled:
    def fit() -> Modelled:
        risk = fit_risk(baseline.counts, _by_step(baseline), table.sites.xy, preview=True)
        return Modelled(RiskMap(risk.log_risk, risk.log_risk_variance, centred=False), np.nan, risk.components)

    return _or_reason(fit)


def components_model(table: SiteTable, baseline: Baseline, seed: int, executor: Executor) -> Work[Modelled]:
    """Li and Guan's risk. Its noise floor is simulated only until the first eigenvalue is sure to lie beneath it."""
    counts, expected = baseline.counts, _by_step(baseline)
    rough = fit_risk(counts, expected, table.sites.xy, preview=True)
    # Sites draw in the order of their ids, as they do in the scan, so that the order of the rows changes nothing.
    floors = noise_floor(expected[:, np.argsort(table.sites.ids)], rough.clumping, seed=seed, executor=executor)
    for index, floor in enumerate(floors):
        if index % 8 == 0:
            yield len(floor.maxima) / (REPLICATES + 1)
        if (floor.maxima >= rough.eigenvalues[0]).sum() >= _FLOOR_LEVEL * (REPLICATES + 1):
            break
    components = max(supported_components(rough.eigenvalues, floor.floor(_FLOOR_LEVEL)), 1)
    risk = fit_risk(counts, expected, table.sites.xy, components=components)
    posterior = RiskMap(risk.log_risk, risk.log_risk_variance, centred=False)
    return Modelled(posterior, floor.p_value(rough.eigenvalues[0]), risk.components)
