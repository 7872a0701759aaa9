"""The import dialog in Chromium."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from stmodels.io.common.limits import LIMITS
from stmodels.samples import SAMPLE_FOLDER

CODE = "<img src=x onerror=alert(1)>"
DROP = """text => {
    const dataTransfer = new DataTransfer()
    dataTransfer.items.add(new File([text], "small.csv"))
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true})) }"""


def give(app, *paths):
    app.page.get_by_label("Data files", exact=True).set_input_files(paths)
    return app.page.get_by_role("dialog", name="Open your own data")


def expect_fact(dialog, label, value):
    expect(dialog.locator(f".facts dt:text-is('{label}') + dd")).to_have_text(value, timeout=60_000)


def test_guesses_can_be_changed_and_the_data_reach_the_page(app):
    app.open(sample="flu_bybw", view="data")
    dialog = give(app, SAMPLE_FOLDER / "meningococcal/cases.csv")
    expect_fact(dialog, "Events", "636")
    expect(dialog.locator("th.used")).to_have_text(["xlon", "ylat", "timedate"])
    assert dialog.locator(".map .points").get_attribute("d").count("M") == 636

    give(app, SAMPLE_FOLDER / "meningococcal/districts.geojson")
    expect_fact(dialog, "Regions", "413")
    dialog.get_by_label("Filter by column").select_option("type")
    dialog.get_by_label("Value to keep").select_option(label="B")
    expect_fact(dialog, "Events", "336")
    dialog.get_by_label("Study end").fill("2008-12-31")
    dialog.get_by_label("Study end").press("Enter")
    expect(dialog.locator(".facts")).to_contain_text("to 2008-12-31", timeout=60_000)
    dialog.locator("#field-time_step").select_option("quarter")
    expect_fact(dialog, "Step", "1 quarter")
    dialog.locator("#field-count_into").select_option("regions")
    expect_fact(dialog, "Total count", "336")

    dialog.get_by_role("button", name="Open the data").click()
    expect(dialog).to_be_hidden(timeout=60_000)
    expect(app.page.locator(".card-body .facts:visible")).to_contain_text("336", timeout=60_000)
    app.page.get_by_role("button", name="Change how they are read").click()
    expect_fact(dialog, "Total count", "336")


def test_questions_errors_and_large_files_leave_the_page_alive(app, tmp_path):
    app.open(sample="flu_bybw", view="data")
    before = app.answer()
    rows = [f"{site},0{day}/04/2021,{day}.5" for site in (f"{CODE},10,50", "B,11,51") for day in (3, 4)]
    app.page.evaluate(DROP, "\n".join(["station,lon,lat,date,level", *rows]))
    dialog = app.page.get_by_role("dialog", name="Open your own data")
    expect(dialog.get_by_role("alert")).to_contain_text("03/04/2021", timeout=60_000)
    expect(dialog.get_by_role("button", name="Open the data")).to_be_disabled()
    expect(dialog.locator("td").first).to_have_text(CODE)
    dialog.get_by_role("button", name="Day first").click()
    expect_fact(dialog, "Period", "2021-04-03 to 2021-04-04")

    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(LIMITS["bytes"] + 1)
    give(app, tmp_path / "huge.csv")
    expect(dialog.get_by_role("alert")).to_contain_text("the limit is 500,000,000 bytes", timeout=60_000)
    dialog.get_by_role("button", name="Cancel").click()
    expect(dialog).to_be_hidden(timeout=60_000)
    assert app.answer() == before

    block = "".join(
        f"{10 + i / 1000:.6f},{50 + i % 37 / 37:.6f},2021-03-{i % 28 + 1:02d},{'x' * 68}\n" for i in range(1000)
    )
    (tmp_path / "large.csv").write_text("lon,lat,date,remark\n" + block * 600)
    app.page.locator("dialog .progress").evaluate(
        "status => new MutationObserver(() => (window.said ??= []).push(status.textContent))"
        ".observe(status, {childList: true})"
    )
    give(app, tmp_path / "large.csv")
    expect_fact(dialog, "Events", "600,000")
    assert "Uploading: 31 of 60 MB" in app.page.evaluate("said")


def test_diseases_are_switched_and_oddities_put_right_in_the_page(app, tmp_path):
    rng = np.random.default_rng(0)
    states = ["Bayern", "Sachsen", "Hessen", "Thüringen", "Brandenburg", "Niedersachsen", "unbekannt"]
    keys = [states, pd.date_range("2020-01-06", periods=80, freq="7D"), ["measles", "mumps"]]
    table = pd.MultiIndex.from_product(keys, names=["state", "week", "disease"]).to_frame(index=False)
    table["cases"] = rng.poisson(np.where((table["state"] == "Hessen") & (table["week"] > "2020-10"), 120, 30))
    table.to_csv(path := tmp_path / "weekly.csv", index=False)
    totals = table.groupby("disease")["cases"].sum()

    app.open(sample="flu_bybw", view="data")
    dialog = give(app, path)
    dialog.get_by_role("button", name="disease=measles").click()
    expect_fact(dialog, "Total count", f"{totals['measles']:,}")
    expect(dialog.locator(".doubts")).to_contain_text("'unbekannt'")
    dialog.get_by_role("button", name="Open the data").click()
    answer = app.page.locator(".answer:visible")
    expect(answer).to_contain_text(f"{totals['measles']:,} cases", timeout=60_000)

    app.page.get_by_role("combobox").filter(has_text="measles").click()
    app.page.get_by_text("mumps", exact=True).click()
    expect(answer).to_contain_text(f"{totals['mumps']:,} cases", timeout=60_000)
    expect(app.page.locator(".card-body .doubts:visible")).to_contain_text("lasting jump")
    app.page.get_by_role("button", name="Change how they are read").click()
    expect_fact(dialog, "Total count", f"{totals['mumps']:,}")
    expect(dialog.locator("form .chip span")).to_have_text(["disease=mumps"])
    dialog.get_by_role("button", name="Cancel").click()
    app.section("Quality")
    app.page.get_by_role("cell", name="Leave out Hessen").click()
    expect(answer).to_contain_text("1 thing to check", timeout=60_000)
