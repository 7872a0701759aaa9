import stmodels
from tests.browser.driver import App, running_server


def test_a_user_refused_for_another_users_fit_can_try_again(browser):
    long = {"step": "day", "replicates": 99_999}
    steps = stmodels.Hotspots(stmodels.load_sample("meningococcal")).steps
    budget = 1.8 * steps.cost(steps.resolve(long)) / 1e9
    with running_server("--memory-budget", str(budget)) as server:
        first, second = App(browser, server.url), App(browser, server.url)
        second.open(sample="meningococcal", view="data")
        drawn = second.fingerprint()
        second.tab("Hot spots")
        first.page.goto(f"{server.url}?sample=meningococcal&view=hotspots&step=day&replicates=99999")
        first.page.locator(".status", has_text="Testing").wait_for()

        second.choose("step", "day")
        assert "other work holds" in second.answer()
        first.tab("Data")
        second.page.locator(".headline").get_by_role("button", name="Try again").click()
        second.page.locator(".status", has_text="Testing").wait_for()

        # Its hidden view made room meanwhile, and is drawn afresh.
        assert second.tab("Data").fingerprint() == drawn
        for tab in (first, second):
            tab.close()
        assert first.problems + second.problems == [] and "Traceback" not in server.log()
