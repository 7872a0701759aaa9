"""The sentence that sums up a search for hot spots, and its warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stmodels.data.table import SiteTable
from stmodels.hotspots import grading
from stmodels.hotspots.result import Findings
from stmodels.results import Verdict
from stmodels.wording import counted, number

_NOUNS = {"high": "hot spot", "low": "cold spot", "both": "hot or cold spot"}


def verdict(findings: Findings, finished: bool, contagious: bool) -> Verdict:
    if any(row["listed"] for row in findings.rows):
        return "found"
    return "none" if finished and not (contagious or _too_few_replicates(findings)) else "unclear"


def _too_few_replicates(findings: Findings) -> bool:
    return bool(findings.scan_level * (findings.settings.replicates + 1) < 1 - 1e-9)


def sentence(findings: Findings, finished: bool, contagious: bool = False) -> str:
    """The answer in one sentence. `contagious` says that events close in space are close in time too."""
    noun = _NOUNS[findings.settings.look_for]
    axis, rows = findings.maps.record.table.axis, findings.rows
    found = [row for row in rows if row["listed"]]
    as_of = f" as of {axis.span_label(len(axis) - 1, len(axis) - 1).split(' to ')[-1]}"
    as_of = as_of if findings.search.scan.prospective else ""
    if not findings.complete:
        return f"Searching; the strongest candidate so far{as_of} is {_describe(rows[0])}."
    if rows and rows[0]["grade"] == grading.TESTING:
        return f"Testing against chance; the strongest candidate{as_of} is {_describe(rows[0])}."
    so_far = "" if finished else " so far"
    if not found and _too_few_replicates(findings):
        least = int(np.ceil(1 / findings.scan_level - 1e-9)) - 1
        return f"With {findings.settings.replicates} replicates the scan cannot list anything. Use at least {least:,}."
    if not found:
        lead = f"No {noun} beyond chance{as_of}{so_far}"
        if contagious:
            return f"{lead}, but cases that are close in space are also close in time, as when a disease spreads."
        if not rows:
            return f"{lead}."
        return f"{lead}.\nThe strongest candidate is {_describe(rows[0])} (p = {p_text(rows[0]['p_value'])})."
    suggested = sum(row["grade"] == grading.MODEL_ONLY for row in found)
    if suggested == len(found):
        lead = f"The model alone suggests {counted(suggested, 'hot spot')}{as_of}"
    else:
        lead = "At least " if len(found) == grading.MOST_LISTED else ""
        lead += f"{counted(len(found) - suggested, noun)} beyond chance{as_of}{so_far}"
        lead += f", and {suggested} more that only the model suggests" if suggested else ""
    lead += ": " if len(found) == 1 else "; the strongest is "
    p_value = "" if np.isnan(found[0]["p_value"]) else f" (p = {p_text(found[0]['p_value'])})"
    return f"{lead}{_describe(found[0])}{p_value}."


def warnings(findings: Findings) -> Iterator[str]:
    table, baseline, scan = findings.maps.record.table, findings.maps.baseline, findings.search.scan
    settings = findings.settings
    clumps = f"Cases come in clumps (variance {number(baseline.clumping.index)} × the mean)"
    if findings.search.dispersion > 1:
        costly = settings.scan == "permutation"
        yield f"{clumps}, so tests are more cautious" + (
            ", which costs a permutation scan much power." if costly else "."
        )
    elif baseline.clumping.dispersion > 1:
        yield f"{clumps} and the allowance is off: p-values are too small, and false alarms likelier than stated."
    if not (table.has_baseline or settings.covariates):
        yield (
            "With no population, the list and the map compare each place with its own record, so they cannot see a "
            "lasting excess."
            if settings.scan == "permutation"
            else "With no population the map and the list show case density, not risk: places where more people live "
            "will stand out."
        )
    if settings.scan != "poisson" and (settings.standardise_by or settings.covariates):
        yield "Strata and covariates adjust only the Poisson scan, not this scan's expected cases."
    if findings.search.whole_period > 1:
        yield "The controls have no times, so the Bernoulli scan is over space alone."
    if findings.maps.model.p_value > 0.05 and settings.risk_model == "components":
        yield "The risk model finds no more variation than chance gives, so its maps may show only noise."
    if scan.zones.capped:
        yield f"Circles hold at most {counted(settings.max_sites, 'site')}; raise max_sites to search wider."
    if scan.longest < len(table.axis) // 2 and not (scan.prospective or findings.search.whole_period):
        longest = table.axis.step.describe(scan.longest) + ", or the whole record" * scan.whole
        yield f"Periods last at most {longest}; raise max_duration to search longer."
    if sum(row["listed"] for row in findings.rows) == grading.MOST_LISTED:
        yield f"Only the {grading.MOST_LISTED} strongest hot spots are listed."
    if table.has_gaps and (empty := int(np.isnan(table.values)[baseline.counts.any(axis=1)].sum())):
        yield f"Left out of both observed and expected cases: {counted(empty, 'missing count')}."


def episodes_sentence(table: SiteTable, rows: list[dict[str, Any]], episodes: int, prospective: bool) -> str:
    as_of = f" as of {table.axis.label(len(table.axis) - 1)}" if prospective else ""
    if not rows:
        return f"No hot spot beyond chance{as_of}: no reading is unusually far above its local trend."
    top, units = rows[0], f" {table.units}" if table.units else ""
    return (
        f"{counted(episodes, 'episode' if top['period'] else 'group')} of unusually high readings{as_of}"
        f"{': ' if episodes == 1 else '; the strongest is '}{where_and_when(top)}, averaging "
        f"{number(top['observed'])}{units} against {number(top['expected'])} expected."
        + (
            ""
            if prospective or top["grade"] != grading.ITS_DATE_ONLY
            else " Over so many dates, chance could give this."
        )
    )


def where_and_when(row: Any) -> str:
    return ", ".join(filter(None, (row["place"], row["period"])))


def p_text(p_value: float) -> str:
    return number(p_value, 2)


def _describe(row: dict[str, Any]) -> str:
    expected = f"{row['expected']:,.0f}" if row["expected"] >= 10 else number(row["expected"], 2)
    return f"{where_and_when(row)}, with {counted(row['observed'], 'case')} against {expected} expected"
