"""Where ``--help`` lists each flag. The others come between the everyday ones and the papers'."""

EVERYDAY_OPTIONS = ("regions", "time", "site", "x", "y", "value", "population", "crs")

#: Beside the period, the step and the places: the controls of each view's first sidebar, and the jobs that it offers.
EVERYDAY = {
    "hotspots": (
        *("as_of", "inquire", "inquire_start", "inquire_end", "standardise_by", "covariates", "look_for"),
        *("scan", "threshold", "scope", "include"),
    ),
    "monitor": ("as_of", "false_alarm_every", "by", "chart", "season_bandwidth", "memory"),
    "smoothing": ("time_bandwidth", "space_bandwidth", "transform", "covariates", "include"),
    "predict": ("at", "grid", "on", "ahead", "fill", "limit", "covariates", "transform", "model", "compare"),
    "fpca": ("components", "seasonal", "covariates", "transform", "covariance_splines", "mean_splines", "delta"),
    "spectral": ("transform", "remove_common", "span", "k1", "k2", "k3"),
    "matern": ("transform", "alpha_order", "nu_order", "harmonics", "covariance"),
}

#: Those that serve only to repeat a paper's own procedure.
OF_THE_PAPER = {
    "smoothing": ("as_in_paper", "three_step", "rounds", "refit_time_bandwidth", "refit_space_bandwidth"),
    "fpca": ("as_in_paper", "weighted_ranges"),
    "spectral": ("errors",),
    "matern": ("estimator", "site_blocks", "site_repeats", "time_blocks", "time_repeats"),
}
