import numpy as np


def test_an_order_of_zero_ends_on_a_flat_curve_and_a_click_picks_the_date(app):
    app.open(sample="simulated_counts", view="matern")
    assert np.ptp(app.plotted()["Smoothness ν"]["curve"]["y"]) > 0.1
    assert len(app.plotted()["Smoothness ν"]["single"]["y"]) == 156
    app.nudge("nu_order", -2)
    assert np.ptp(app.plotted()["Smoothness ν"]["curve"]["y"]) == 0
    assert app.page.locator("header:visible", has_text="Smoothness ν").get_by_text("held constant").count()

    def distance_to_one_half(share_of_record):
        app.click_plot("Half-correlation distance", share_of_record)
        curve = app.plotted()["Correlation with distance"]["fitted"]
        return np.interp(-0.5, -np.array(curve["y"]), curve["x"])

    assert distance_to_one_half(0.1) > 2 * distance_to_one_half(0.9)
