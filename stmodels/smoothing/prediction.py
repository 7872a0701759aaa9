"""What kriging is used for: filling gaps, and measuring how well a hidden value is predicted."""

from functools import partial

import numpy as np
import xarray as xr

from stmodels.errors import ThinDataError
from stmodels.running.chunks import Executor, spans
from stmodels.running.workspace import map_in_workspace
from stmodels.smoothing.costs import kriging_bytes, resample_bytes
from stmodels.smoothing.fitting import Windows
from stmodels.smoothing.kriging import Neighbourhood, krige, sample_observed
from stmodels.smoothing.mean import local_mean
from stmodels.smoothing.networks import FixedSites, Network
from stmodels.smoothing.result import supported
from stmodels.smoothing.selection import FULL_LEVERAGE
from stmodels.smoothing.study import Study
from stmodels.smoothing.variance import residuals_of
from stmodels.smoothing.windows import Floats, Indices, ratio, spread_evenly

#: At most this share of the observations is hidden at once.
WITHHELD_SHARE = 0.05
#: The map of typical kriging errors predicts about this many values, shared evenly among the sites.
MAPPED_CELLS = 1_000
PREDICTORS = ("trend alone", "kriged", "kriged, trend not refitted")


def neighbourhood_of(study: Study, name: str) -> Neighbourhood:
    return Neighbourhood() if name == "near" else Neighbourhood(steps=5, radius=3 * study.spacing.nearest)


def fill_gaps(
    study: Study,
    first_step: Floats,
    windows: Windows,
    neighbourhood: Neighbourhood,
    pairs: str,
    where: tuple[slice, slice],
    executor: Executor,
) -> xr.Dataset:
    """Fill the gaps in the part `where` of the table with trend plus kriged residual, where the trend is supported."""
    network = study.network
    if not isinstance(network, FixedSites):
        raise ThinDataError("Sites that differ from time to time leave no gaps to fill. Use surface() for a map.")
    mean, leverage = first_step
    gaps = np.zeros(mean.shape, dtype=bool)
    gaps[where] = ~network.observed[where] & supported(study, windows.mean, leverage[where], *where)
    cells = np.array(np.nonzero(gaps))
    predict = partial(_krige_cells, network, residuals_of(network, mean), windows, neighbourhood, pairs)
    parts = map_in_workspace(executor, predict, _in_hundreds(cells), kriging_bytes(network))
    filled = study.observed[where].copy()
    filled[gaps[where]] = study.own_scale(study.restored(mean[gaps] + np.concatenate([np.zeros(0), *parts]), gaps))
    return xr.Dataset(
        {
            "filled": (study.dims, filled, {"units": study.units or "1"}),
            "is_kriged": (study.dims, gaps[where], {"units": "1"}),
        },
    ).assign_coords(xr.Dataset(coords=study.coords()).isel(time=where[0], site=where[1]).coords)


def kriging_errors(
    study: Study,
    first_step: Floats,
    windows: Windows,
    neighbourhood: Neighbourhood,
    pairs: str,
    step: int | None,
    executor: Executor,
) -> xr.Dataset:
    """Return each site's absolute error with and without kriging: at one step, or averaged over some of its values.

    As in Yang & Qiu (2019), a value is hidden from the kriging but not from the trend.
    """
    network = study.network
    if not isinstance(network, FixedSites):
        raise ThinDataError("A map of kriging errors needs repeated readings at the same sites.")
    n_sites, residuals = len(network.positions), residuals_of(network, first_step[0])
    chosen = np.zeros(residuals.shape, dtype=bool)
    for site in range(n_sites):
        steps = np.flatnonzero(network.observed[:, site])
        each = max(MAPPED_CELLS // n_sites, 1)
        chosen[steps[spread_evenly(len(steps), each) if step is None else steps == step], site] = True
    cells = np.array(np.nonzero(chosen))
    predict = partial(_krige_cells, network, residuals, windows, neighbourhood, pairs)
    parts = map_in_workspace(executor, predict, _in_hundreds(cells), kriging_bytes(network))
    errors = {"trend_error": residuals[chosen], "kriging_error": residuals[chosen] - np.concatenate([[], *parts])}
    counts, units = chosen.sum(axis=0), {"units": study.scale_units}
    variables = {
        name: ("site", ratio(np.bincount(cells[1], np.abs(values), n_sites), counts), units)
        for name, values in errors.items()
    }
    return xr.Dataset(variables | {"kriged_values": ("site", counts, {"units": "1"})}, study.site_coords())


def _in_hundreds(cells: Indices) -> list[Indices]:
    return [cells[:, first:last] for first, last in spans(cells.shape[1], 100)]


def _krige_cells(
    network: Network, residuals: Floats, windows: Windows, neighbourhood: Neighbourhood, pairs: str, cells: Indices
) -> Floats:
    return krige(network, residuals, windows.covariance, neighbourhood, pairs, cells[0], cells[1])


def prediction_errors(
    study: Study,
    first_step: Floats,
    windows: Windows,
    neighbourhood: Neighbourhood,
    pairs: str,
    count: int,
    seed: int,
    executor: Executor,
) -> xr.Dataset:
    """Return the mean squared and absolute errors of three predictors, on the same sample of observations.

    The 2019 paper's figure keeps the value in the trend and hides it only from the kriging, which flatters it. So the
    kriged error is also measured with the value withheld from everything.
    """
    network = study.network
    mean, leverage = first_step
    cells = np.array(sample_observed(network, count, seed))
    residuals = residuals_of(network, mean)
    own = network.pick(network.weights * leverage, *cells)
    alone = ratio(network.pick(residuals, *cells), np.where(own > FULL_LEVERAGE, 0.0, 1 - own))
    published = network.pick(residuals, *cells) - _krige_cells(network, residuals, windows, neighbourhood, pairs, cells)

    folds = min(int(np.ceil(cells.shape[1] / (WITHHELD_SHARE * network.observed.sum()))), cells.shape[1])
    members = np.array_split(np.random.default_rng(seed).permutation(cells.shape[1]), folds)
    withheld = np.empty(cells.shape[1])
    predict = partial(_withheld_errors, network, windows, neighbourhood, pairs)
    parts = map_in_workspace(executor, predict, [cells[:, member] for member in members], resample_bytes(network))
    for member, errors in zip(members, parts, strict=True):
        withheld[member] = errors
    errors = np.array([alone, withheld, published])
    errors = errors[:, np.isfinite(errors).all(axis=0)]
    if not errors.size:
        raise ThinDataError("No value can be predicted without itself at these bandwidths. Widen them.")
    return xr.Dataset(
        {
            "mspe": ("predictor", (errors**2).mean(axis=1), {"units": f"({study.scale_units})²"}),
            "mape": ("predictor", np.abs(errors).mean(axis=1), {"units": study.scale_units}),
            "predicted_values": ((), errors.shape[1], {"units": "1"}),
        },
        {"predictor": list(PREDICTORS)},
    )


def _withheld_errors(
    network: Network, windows: Windows, neighbourhood: Neighbourhood, pairs: str, cells: Indices
) -> Floats:
    values = network.values.copy()
    values[tuple(cells) if isinstance(network, FixedSites) else cells[1]] = np.nan
    rest = network.with_values(values)
    mean = local_mean(rest, windows.mean).mean
    kriged = _krige_cells(rest, residuals_of(rest, mean), windows, neighbourhood, pairs, cells)
    return network.pick(network.values - mean, *cells) - kriged
