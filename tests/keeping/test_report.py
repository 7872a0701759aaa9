import html
import re

import numpy as np
import pytest

import stmodels
from dashboard.export.report.methods import REFERENCES
from dashboard.state.workspace import Choices, Source, sample_source
from tests.keeping.driving import HOSTILE, VERSION_1, command, embedded, figures, prose, report


@pytest.fixture(scope="module")
def page(wards):
    return report(wards.source, wards.choices, ["hotspots", "smoothing", "spectral"])


def test_a_report_has_the_findings_notes_warnings_settings_and_sources(wards, page):
    text = html.unescape(prose(page))
    result = wards.source.model(stmodels.Hotspots).fit(**wards.choices.settings["hotspots"])
    expected = [result.attrs["summary"], *result.attrs["warnings"], *wards.source.data.summary.notes]
    expected += ["Ask the <b>lab</b>", "199 Monte Carlo replicates with seed 7", "bandwidths of 6 months and 18 km"]
    expected += [REFERENCES["Kulldorff et al. 1998"], REFERENCES["Yang and Qiu 2019"], wards.source.files[0].sha256]
    assert [part for part in expected if part not in text] == []
    assert "stmodels hotspots cases.csv --regions wards.geojson" in text
    assert wards.source.files[0].path not in page
    assert not re.search(r"\b([Cc]lick|nan|None)\b", re.sub("<[^>]*>", " ", prose(page)))
    np.testing.assert_allclose(
        2 ** embedded(page)[0][1]["values"]["value"], result["relative_risk"].sel(time="2020-12-01"), rtol=1e-5
    )


def test_a_view_that_the_data_cannot_feed_says_so_and_is_not_cited(page):
    assert "Not answered." in page
    assert "Mosammam" not in page


def test_users_text_stays_text_and_nothing_is_fetched(page):
    assert HOSTILE not in page
    assert html.escape(HOSTILE) in page
    assert "<b>lab</b>" not in page
    assert "default-src 'none'" in page
    assert not re.search(r"<(link|img|iframe)\b|<script [^>]*src", prose(page))


def test_measurements_get_their_own_methods_and_are_never_masked():
    choices = Choices()
    choices.settings.update({view: {"end": "1961"} for view in ("data", "hotspots", "fpca", "spectral")})
    page = report(sample_source("irish_wind"), choices, ["hotspots", "fpca", "spectral"], mask=5)
    assert all(REFERENCES[key] in page for key in ("Benjamini and Hochberg 1995", "Stein 2005"))
    assert not any(word in prose(page) for word in ("Kulldorff", "masked", "Not answered", "is left out"))
    assert len(page.encode()) < 10e6
    assert prose(page).count("1 Jan 1961 to 31 Dec 1961, by day · 12 stations") >= 3


def test_data_with_no_dates_and_no_files_get_a_report():
    data = stmodels.SiteSeries.from_arrays(np.arange(12.0).reshape(4, 3), np.eye(3, 2))
    assert len(embedded(report(Source(data), Choices("data"), []))) == 3


def test_the_first_page_stands_alone_and_a_saved_analysis_keeps_its_cover_and_its_mask(tmp_path):
    cover = ("--title", "Ward <7>", "--author", "A. Nalyst", "--text", "For the board.")
    run = ("run", VERSION_1 / "analysis.json", "--view", "hotspots", "--mask", 5, *cover)
    assert command(*run, "--save", tmp_path / "a.json")[0] == 0
    assert command("run", tmp_path / "a.json", "--report", tmp_path / "r.html", "--one-page")[0] == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    text = html.unescape(prose(page))
    expected = ["<h1>Ward <7></h1>", "A. Nalyst", "For the board.", "beyond chance", "Counts below 5 are masked"]
    assert [part for part in expected if part not in text] == []
    assert "Ask the <b>lab</b>" in text.partition("Reviewer's notes")[2]
    assert (len(embedded(page)), text.count("<table>"), "<h2>" in text) == (2, 1, False)
    assert figures("run", tmp_path / "a.json", "--view", "data", "--no-mask")["rows_read"] == 600
    assert figures("run", tmp_path / "a.json", "--view", "data")["rows_read"] is None


@pytest.mark.parametrize("mask", [None, 5])
def test_a_report_as_of_a_date_tells_nothing_of_later_ones(mask):
    choices = Choices("monitor")
    choices.settings["monitor"] = {"as_of": "2011-11-13"}
    text = prose(report(sample_source("salmonella_newport"), choices, ["monitor"], mask))
    findings = text.partition("What was read")[0]
    assert "13 Nov 2011" in findings and "14 Nov 2011" not in findings and "Feb 2014" not in findings
