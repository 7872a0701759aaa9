"""Hovering, typing, clicking and uploading in the Predict view."""

import numpy as np
import pandas as pd

SHORT = {"sample": "german_pm10", "end": "2005-02"}


def test_an_old_link_opens_the_map_whose_hover_and_limit_work(app):
    app.open(**SHORT, view="matern", section="Maps", limit=20)
    assert app.answer().startswith("Between the sites")
    app.click_plot("Predicted", 0.5, 0.45).page.get_by_text("(95%:").first.wait_for()

    def chances():
        return np.array(app.plotted()["Chance"]["surface"]["image"], float)

    def type_limit(text):
        app.control("limit").fill(text)
        app.control("limit").press("Enter")
        app.settle()

    before = chances()
    type_limit("60")
    assert np.nansum(chances()) < np.nansum(before) / 1.5
    type_limit("12,5")
    app.page.get_by_text("must be a number; got '12,5'").first.wait_for()


def test_points_come_by_click_and_by_upload(app, tmp_path):
    app.open(**SHORT, view="predict", section="Points").click_plot("Your points")
    assert app.answer().startswith("The prediction at point 1")
    (path := tmp_path / "points.csv").write_text("name;lat;lon\n<b>Kassel</b>;51,31;9,5\n")
    app.page.get_by_label("Points file").set_input_files(path)
    app.page.locator(".answer", has_text="The prediction at <b>Kassel</b>").wait_for()
    app.page.get_by_role("button", name="Keep", exact=True).click()
    with app.page.expect_download() as download:
        app.page.get_by_role("button", name="Table (CSV)").click()
    table = pd.read_csv(download.value.path())
    assert (len(table), table["site"][0], table["latitude"][0]) == (59, "<b>Kassel</b>", 51.31)
    path.write_text("name,street\nhome,High St\n")
    app.page.get_by_label("Points file").set_input_files(path)
    app.page.get_by_text("points.csv has no positions").wait_for()
