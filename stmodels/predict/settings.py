"""The settings of the Predict method, and the names of its models and tasks."""

import re

from stmodels.settings import SEED, TABLE_NAMES, TABLE_SETTINGS, TRANSFORM, Setting

MODELS = {
    "auto": "the best on hidden data",
    "average": "an average of models",
    "smoothing": "Yang & Qiu's model",
    "spectral": "Mosammam & Kent's model",
    "matern": "Qadir & Sun's model",
    "regression": "a regression on recent steps",
    "bridge": "a bridge across the gap",
    "kriging": "same-step kriging",
    "idw": "inverse distance weighting",
    "nearest": "the nearest site",
    "seasonal": "the site's seasonal mean",
    "persistence": "the site's last value",
}
TASKS = {"site": "at a new place", "gap": "in a gap", "ahead": "ahead"}

USUAL_HORIZON, LONGEST_HORIZON = 3, 60
USUAL_NEIGHBOURS = 24

SETTINGS = (
    *TABLE_SETTINGS,
    TRANSFORM,
    Setting("covariates", "Covariates", "What explains differences between places, such as altitude.", "names", ()),
    Setting(
        "at",
        "Points",
        "A file of places, or typed with longitude or x first: home, 9.5, 51.2; work, 9.9, 51.5",
        "text",
    ),
    Setting("fill", "Fill the gaps", "Give the record with its gaps filled and marked.", "bool", default=False),
    Setting("grid", "Map pixels", "Make maps with square pixels of this side.", low=1e-9, unit="km"),
    Setting("on", "Map date", "The one date to map, which may lie ahead. Without it, every date is mapped.", "time"),
    Setting(
        "ahead",
        "Steps ahead",
        "How far to forecast past the end of the data.",
        "int",
        None,
        1,
        LONGEST_HORIZON,
        unit="steps",
    ),
    Setting("limit", "Limit", "Also give the chance of a value above this, in the data's units.", low=-1e8),
    Setting(
        "model",
        "Model",
        "By default, each job uses the model that predicts hidden values best.",
        "choice",
        default="auto",
        choices=tuple(MODELS),
        choice_labels=tuple(re.sub("^(the|an?) ", "", title) for title in MODELS.values()),
    ),
    Setting("compare", "Score every job", "Score the models on the jobs that were not asked for, too.", "bool", False),
    Setting(
        "cycle",
        "Seasonal cycle",
        "The length of the seasons. By default a year, a week and a day, where the record holds enough of them.",
        low=2,
        unit="steps",
    ),
    Setting(
        "neighbours",
        "Neighbours",
        "How many of the nearest sites a prediction draws on.",
        "int",
        USUAL_NEIGHBOURS,
        4,
        60,
    ),
    Setting(
        "hidden_values",
        "Values scored",
        "The most hidden values to score for one job.",
        "int",
        30_000,
        1_000,
        300_000,
        log=True,
    ),
    SEED,
)

STUDY_NAMES = (*TABLE_NAMES, "transform", "covariates", "cycle")
TRIAL_NAMES = (*STUDY_NAMES, "neighbours", "hidden_values", "seed")


def is_typed(text: str) -> bool:
    """Whether text is meant as points, and not as the name of a file."""
    return bool(re.search(r"[,;\t\n]|^[\d\s.+-]*$", text)) and not re.search(r"\.[A-Za-z]\w{1,6}$", text)
