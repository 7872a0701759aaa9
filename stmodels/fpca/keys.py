"""The settings that each cached step depends on. A step's list includes those of the steps that it calls."""

from stmodels.settings import TABLE_NAMES

TABLE = (*TABLE_NAMES, "lone_values")
CLOCK = (*TABLE, "seasonal")
INTENSITY = (*TABLE, "covariates")
PATH = (*INTENSITY, "locations", "as_in_paper")
MEAN = (*PATH, "mean_splines")
BINNED = (*MEAN, "seasonal")
EVENTS = (*CLOCK, "seed")
PAIRS = (*BINNED, "seed", "delta")
SYSTEM = (*PAIRS, "covariance_splines", "penalty")
RINGS = (*BINNED, "seed", "reach", "weighted_ranges")
FIELD = (*SYSTEM, "reach", "weighted_ranges", "correlation", "spatial_range", "components")
CURVES = (*CLOCK, "transform", "covariance_splines")
