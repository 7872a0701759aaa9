"""Data that do not suit a method, and the sample that each tab opens on."""

from numpy.testing import assert_equal

from stmodels.samples import SAMPLES


def data_shown(app):
    return app.page.get_by_role("combobox", name="Data").inner_text().strip()


def test_plots_go_while_the_data_do_not_suit_and_the_remedy_brings_them_back(app):
    before = app.open(sample="irish_wind", view="spectral", end="1962").plotted()
    app.choose("step", "month")
    assert (app.state(), app.plotted()) == ("error", {})
    assert app.page.get_by_role("button", name="Open a sample that suits").count() == 0
    app.page.get_by_role("button", name="Use steps of 1 week").click()
    assert app.settle(["finished"]).plotted()
    assert_equal(app.choose("step", "day").plotted(), before)


def test_each_tab_opens_on_its_own_sample_until_data_are_chosen(app):
    app.open(view="spectral")
    assert data_shown(app) == SAMPLES["irish_wind"].title
    assert data_shown(app.tab("Data")) == SAMPLES["irish_wind"].title
    assert data_shown(app.tab("Hot spots")) == SAMPLES["meningococcal"].title
    assert "east" in app.tab("Coherence").answer()
    app.page.get_by_role("combobox", name="Data").click()
    app.page.get_by_text(SAMPLES["meningococcal"].title).click()
    assert data_shown(app.tab("Data").tab("Coherence")) == SAMPLES["meningococcal"].title
    assert app.plotted() == {}
    app.page.get_by_role("button", name="Open a sample that suits").click()
    assert "east" in app.settle(["finished"]).answer()
