"""The figures that a lesson can name."""

from dashboard.learn.figures.alarms import AlarmDelay, FalseAlarms
from dashboard.learn.figures.bandwidth import BiasAndVariance, CrossValidation
from dashboard.learn.figures.components import LocalEpidemics, RecoveredMaps, RecoveredPatterns
from dashboard.learn.figures.figure import Figure
from dashboard.learn.figures.hot_spots import PlantedCluster, PureNoise
from dashboard.learn.figures.kriging import KrigedMap, KrigingCovariate, KrigingError
from dashboard.learn.figures.mysteries import MYSTERIES
from dashboard.learn.figures.newport import NewportAlarm, NewportPlaces, NewportRecord, NewportReport
from dashboard.learn.figures.small_places import LeagueTable, Shrinking, Standardising
from dashboard.learn.figures.smoothness import ChangingField, MaternField
from dashboard.learn.figures.travel import PairCoherence, TravellingPattern
from dashboard.learn.figures.wind import WindCoherence, WindDelays, WindEstimates, WindSeasons, WindSeries

FIGURES: dict[str, type[Figure]] = {
    figure.name: figure
    for figure in (
        BiasAndVariance,
        CrossValidation,
        MaternField,
        ChangingField,
        TravellingPattern,
        PairCoherence,
        LocalEpidemics,
        RecoveredPatterns,
        RecoveredMaps,
        PureNoise,
        PlantedCluster,
        LeagueTable,
        Shrinking,
        Standardising,
        FalseAlarms,
        AlarmDelay,
        KrigedMap,
        KrigingError,
        KrigingCovariate,
        WindSeries,
        WindSeasons,
        WindCoherence,
        WindDelays,
        WindEstimates,
        NewportRecord,
        NewportAlarm,
        NewportPlaces,
        NewportReport,
        *MYSTERIES,
    )
}
