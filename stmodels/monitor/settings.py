"""What can be chosen in monitoring."""

from stmodels.settings import SEED, TABLE_NAMES, TABLE_SETTINGS, TRANSFORM, Setting

CHARTS = {
    "default": "own history (default)",
    "farrington": "Farrington",
    "ears_c1": "EARS C1",
    "ears_c2": "EARS C2",
    "cusum": "Yang & Qiu CUSUM",
    "ewma": "Yang & Qiu EWMA",
}
FIXED_LEVELS = {"farrington": 0.01, "ears_c1": 0.001, "ears_c2": 0.001}
"""The charts that test each step at a published level, and so follow no budget."""

SETTINGS = (
    *TABLE_SETTINGS,
    Setting("as_of", "As of", "Use only what was known on this date. By default, the latest step.", "time"),
    Setting(
        "false_alarm_every",
        "One false alarm in",
        "How often a false alarm is tolerable, over all places and groups together.",
        "step",
        log=True,
    ),
    Setting("by", "Split by", "Columns, such as disease or age group, whose groups are also watched.", "names", ()),
    Setting(
        "chart",
        "Chart",
        "The rule that signals. Any other is drawn beside the default.",
        "choice",
        default="default",
        choices=tuple(CHARTS),
        choice_labels=tuple(CHARTS.values()),
    ),
    Setting("cycle", "Length of the season", "Steps in one cycle; 0 for none.", low=0, high=1e6, unit="steps"),
    Setting(
        "season_bandwidth",
        "Season bandwidth",
        "How far around the same date of earlier years the baseline looks.",
        low=1,
        high=1e5,
        unit="steps",
        log=True,
    ),
    Setting(
        "memory",
        "Memory",
        "The age at which a step counts half towards each place's usual level.",
        low=4,
        high=1e6,
        unit="steps",
        log=True,
    ),
    Setting(
        "level",
        "Level of each test",
        "For Farrington and EARS: the chance of an alarm in one series at one quiet step.",
        low=1e-5,
        high=0.2,
        symbol="α",
        log=True,
    ),
    Setting("each_place", "Chart each place too", "For Farrington and EARS: not only the whole area.", "bool", False),
    TRANSFORM,
    SEED,
)

# The settings that each step of the work depends on, and so is cached by. The as-of date is in none.
SERIES_NAMES = (*TABLE_NAMES, "by")
REPLAY_NAMES = (*SERIES_NAMES, "cycle", "season_bandwidth", "memory", "transform")
SIGNAL_NAMES = (*REPLAY_NAMES, "false_alarm_every", "chart", "level", "each_place", "seed")
