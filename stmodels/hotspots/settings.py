"""What can be chosen in a search for hot spots."""

from stmodels.settings import SEED, TABLE_NAMES, TABLE_SETTINGS, TRANSFORM, Setting

SCANS = ("poisson", "permutation", "bernoulli")
HIGHEST_LEVEL = 0.25
EXTRAS = ("places", "interaction", "sensitivity")

SETTINGS = (
    *TABLE_SETTINGS,
    Setting(
        "as_of",
        "As of",
        "Use only what was known on this date, and list what is active on it.",
        "time",
    ),
    Setting(
        "standardise_by",
        "Standardise by",
        "Strata, such as age and sex, whose rates the expected counts allow for.",
        "names",
    ),
    Setting("covariates", "Covariates", "Variables whose effect the expected counts allow for.", "names", default=()),
    Setting(
        "scan",
        "Scan",
        "Against population (poisson), own record (permutation) or controls (bernoulli).",
        "choice",
        choices=SCANS,
        choice_labels=("Poisson", "space-time permutation", "Bernoulli"),
    ),
    Setting(
        "time_trend",
        "Allow for the common trend",
        "When on, a season or an epidemic that reaches every place is not a hot spot.",
        "bool",
        default=True,
    ),
    Setting(
        "weekday",
        "Allow for weekdays",
        "Allow for each place's own weekly rhythm. The Poisson scan does so by itself where the data show one.",
        "bool",
    ),
    Setting(
        "clumps",
        "Allow for clumped cases",
        "Test more strictly when cases come in batches, as households do.",
        "bool",
        default=True,
    ),
    Setting(
        "look_for",
        "Look for",
        "Clusters of high rates, of low rates, or both under one false-alarm rate.",
        "choice",
        default="high",
        choices=("high", "low", "both"),
        choice_labels=("high rates", "low rates", "both"),
    ),
    Setting(
        "max_share",
        "Largest share",
        "The most of all expected cases that one circle may hold.",
        default=0.25,
        low=0.01,
        high=0.5,
        increment=0.01,
    ),
    Setting("max_radius", "Largest radius", "The widest circle to search.", low=0, unit="km"),
    Setting("max_sites", "Most sites", "The most regions or cells in one circle.", "int", low=1),
    Setting("max_duration", "Longest duration", "The longest period to search.", "int", low=1, unit="steps"),
    Setting(
        "whole_period",
        "Search the whole period too",
        "List a lasting excess once, without dates. On unless the longest duration is set.",
        "bool",
    ),
    Setting(
        "risk_model",
        "Risk model",
        "Each place's lasting level and own course (local), or a few curves that all places share (components).",
        "choice",
        default="local",
        choices=("local", "components"),
        choice_labels=("lasting plus local", "Li and Guan's components"),
    ),
    Setting(
        "level",
        "False-alarm rate",
        "The chance of listing anything at all when there is no hot spot.",
        default=0.05,
        low=0.001,
        high=HIGHEST_LEVEL,
        symbol="α",
        log=True,
    ),
    Setting(
        "threshold",
        "Risk threshold",
        "A place is hot where its relative risk is very likely above this.",
        default=1.5,
        low=1.0,
        high=4.0,
        symbol="c",
        increment=0.1,
    ),
    Setting(
        "false_share",
        "False share",
        "The share of the model's hot cells that may be false.",
        default=0.05,
        low=0.01,
        high=0.2,
        symbol="q",
        increment=0.01,
    ),
    Setting(
        "replicates",
        "Replicates",
        "Simulated data sets behind each p-value; 999 allow p = 0.001.",
        "int",
        default=999,
        low=9,
        high=99_999,
        log=True,
    ),
    SEED,
    TRANSFORM,
    Setting(
        "scope",
        "Control false alarms over",
        "Each date's map on its own (map), or all dates together (record).",
        "choice",
        default="map",
        choices=("map", "record"),
    ),
    Setting(
        "space_bandwidth",
        "Space bandwidth",
        "How far the kernel spreads each case or reading over the map.",
        low=1e-9,
        unit="km",
        symbol="h",
        log=True,
    ),
    Setting(
        "time_bandwidth",
        "Time bandwidth",
        "How far the kernel spreads each case or reading over time.",
        low=0.01,
        unit="steps",
        symbol="τ",
        log=True,
    ),
    Setting(
        "inquire", "Places asked about", "Regions or cells to give a ratio for, by id or name.", "names", default=()
    ),
    Setting(
        "inquire_around", "Circle's centre", "Ask about a circle round this point: x,y or longitude,latitude.", "text"
    ),
    Setting(
        "inquire_radius",
        "Circle's radius",
        "It holds the places whose centres are so near.",
        low=0,
        unit="km",
        log=True,
    ),
    Setting("inquire_start", "Asked from", "First date of the period asked about.", "time"),
    Setting("inquire_end", "Asked until", "Last date of the period asked about.", "time"),
    Setting(
        "close_distance", "Close in space", "Knox's test counts pairs of events so near.", low=1e-9, unit="km", log=True
    ),
    Setting("close_lag", "Close in time", "And so many of the data's own time steps apart.", "int", low=1, log=True),
    Setting("include", "Include", f"More to add to the result: {', '.join(EXTRAS)}.", "names", default=()),
)

# The settings that each step of the work depends on, and so is cached by.
RECORD_NAMES = (*TABLE_NAMES, "as_of")
EXPOSURE_NAMES = (*RECORD_NAMES, "standardise_by", "covariates")
BASELINE_NAMES = (*EXPOSURE_NAMES, "scan", "time_trend", "weekday")
CIRCLE_NAMES = ("max_share", "max_radius", "max_sites")
SCAN_NAMES = (*BASELINE_NAMES, *CIRCLE_NAMES, "max_duration", "whole_period", "look_for", "clumps")
INQUIRY_NAMES = ("inquire", "inquire_around", "inquire_radius", "inquire_start", "inquire_end")
