"""The words by which column names hint at their role, in the languages most often met."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe", "ı": "i"})

_WORDS = {
    "longitude": "lon long lng longitude longitud longitudine laengengrad langengrad lange laenge",
    "latitude": "lat latitude latitud latitudine breitengrad breite",
    "x": "x easting eastings east xcoord coordx utmx utme rechtswert xkm",
    "y": "y northing northings north ycoord coordy utmy utmn hochwert ykm",
    "date": "date dates datetime timestamp time datum fecha data dato zeit period periode dt t step onset",
    "onset": "onset symptom symptoms erkrankungsbeginn",
    "other date": "birth dob born updated modified created exported downloaded published end",
    "week end": "end ending ended",
    "year": "year years yr yyyy jahr ano anio annee anno ar jaar vuosi rok meldejahr epiyear isoyear",
    "quarter": "quarter qtr quartal trimestre kvartal",
    "month": "month mon mo mm monat mes mois mese maand manad",
    "week": "week wk epiweek isoweek woche kw kalenderwoche meldewoche semana semaine settimana vecka "
    "veckonummer uge uke",
    "day": "day dy dd tag dia jour giorno dag doy",
    "hour": "hour hr hh stunde hora heure ora uur time uhrzeit zeit",
    "minute": "minute minutes",
    "station": "station stations site sites sensor monitor stn estacion estacao stazione messstelle gauge buoy well "
    "logger borehole",
    "region": "region regions county district state province country municipality municipio municip commune comuna "
    "kommun gemeinde kreis landkreis bezirk canton departement department tract zip zipcode postcode fips geoid nuts "
    "ward borough prefecture provincia area zone territory",
    "place": "location place city town name stadt ort ville ciudad",
    "identifier": "id code key nr fid objectid gid row uid kod codigo poc unnamed",
    "name": "name names nom nombre nome naam namn label gen",
    "count": "cases case count counts deaths events observed notifications admissions visits confirmed incidents "
    "faelle falle fall anzahl antal casos cas casi aantal fallzahl fallzahlen quantidade cantidad obitos "
    "muertes defunciones deces decessi todesfalle notificacoes",
    "value": "value values val wert valor valeur valore measurement reading result concentration",
    "rate": "rate rates per incidence inzidenz percent pct ratio proportion prevalence density mean average avg",
    "measured": "temperature temp tmax tmin rain rainfall precipitation precip humidity speed wind pressure pm ozone "
    "aqi index score price income level concentration tavg tmean prcp sun sunshine snow radiation dewpoint temperatur "
    "temperatura niederschlag",
    "cumulative": "cumulative cum cumul kum acumulado acumulados",
    "population": "population pop popn inhabitants residents einwohner bevolkerung bevoelkerung poblacion populacao "
    "popolazione habitants habitantes befolkning folkmangd inwoners denominator",
    "expected": "expected",
    "stratum": "age agegroup sex gender race ethnicity stratum strata group altersgruppe geschlecht sexo sexe edad",
    "disease": "disease diseases illness pathogen pathogens organism virus krankheit erkrankung erreger maladie "
    "pathologie enfermedad doenca agravo malattia ziekte sjukdom sygdom sykdom choroba tauti",
    "diagnosis": "diagnosis diagnose diagnostico condition syndrome infection cause icd meldekategorie",
    "direction": "direction dir wd wdir winddir winddirection bearing azimuth heading windrichtung richtung "
    "direccion direcao direzione vindriktning",
    "unit": "unit units uom einheit unidad unidade unite unita eenheid enhet",
    "variable": "parameter variable pollutant indicator measure metric element unit units",
    "quality": "flag flags qc quality status validity elevation elev altitude alt height",
}
WORDS = {role: frozenset(words.split()) for role, words in _WORDS.items()}

_SUBSTANCE = r"(?:no[2x]|so2|o3|co2|ch4|nh3|pm ?(?:10|2[._,]?5)|rh|ws|ph)(?![a-z0-9])"
TOTAL = r"(?:grand |sub-? ?)?(?:total[set]?|totaal|totaux|(?:ins)?gesamt|(?:gesamt|zwischen)?summe|合计|合計)"


def plain(text: str) -> str:
    """Lower case, without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN_LETTERS)
    return "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")


def fold(text: str) -> str:
    """What is left of a name without case, accents, spaces and punctuation."""
    return re.sub(r"[\s_\-–.,'’`/()\u200b\ufeff]", "", plain(text)) or text


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """The words of a column name, split at capitals too. A unit in brackets is not part of it."""
    name = re.sub(r"(?<=\S)\s*[(\[][^)\]]*[)\]]\s*$", "", name)
    name = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("%", " percent ")))
    # "Case no" and "station number" are identifiers; "NO2", "number of cases" and "heat index" are not.
    name = re.sub(r"(?<=[^\W_s])[ _.](?:no|num|number)\.?$|^(?:no\.|index)$", " id", name)
    return tuple(re.findall(r"[^\W\d_]+", name))


def suggests(name: str, *roles: str) -> bool:
    """Whether any word of the name belongs to one of the roles."""
    words = words_of(name)
    return any(word in WORDS[role] for role in roles for word in (*words, "".join(words)))


def named_for(names: Iterable[str], role: str) -> list[str]:
    """The names that suggest a role, those with the fewest other words first."""
    return sorted((name for name in names if suggests(name, role)), key=lambda name: len(words_of(name)))


def is_quantity(name: str) -> bool:
    """Whether a name is that of something measured, such as "wind speed" or "NO2"."""
    return suggests(name, "measured", "direction") or bool(re.match(_SUBSTANCE, plain(name)))
