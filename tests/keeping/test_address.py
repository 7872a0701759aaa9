from urllib.parse import parse_qs

from dashboard.state.address import address, choices_from, correct
from dashboard.state.workspace import Choices, declared_settings
from dashboard.views import TITLES, load_view


def opened(text, view="hotspots"):
    return choices_from(parse_qs(text, keep_blank_values=True), view)


def test_a_link_gives_back_the_same_choices(wards):
    choices = Choices("hotspots", {"hotspots": "Check"}, date="2020-12-01", site="06")
    settings = {"exclude_site": ("01", "a&b=c"), "standardise_by": (), "clumps": False, "level": 0.1 + 0.02, "seed": 0}
    choices.settings["hotspots"], choices.options["hotspots"] = settings | {"step": "3 months"}, {"candidates": True}
    assert opened(address(wards.source, choices, from_server=True)) == (choices, [])


def test_a_link_to_an_upload_holds_nothing_from_the_file(wards):
    assert address(wards.source, wards.choices, from_server=False) == "data=uploaded&view=hotspots"


def test_no_two_things_in_a_link_share_a_name():
    for view in TITLES:
        options = {option.name for section in load_view(view).sections for option in section.options}
        names = [*declared_settings(view), *options, "sample", "data", "view", "section", "date", "site", "theme"]
        assert len(names) == len(set(names)), view


def test_each_bad_value_gets_a_notice_and_the_good_ones_stay(wards):
    bad = "section=No&levle=1&seed=x&scan=no&step=fortnite&start=soon&exclude_site=99&date=1990&site=99"
    choices, notices = opened(f"{bad}&threshold=2&theme=dark&utm_source=mail")
    notices += correct(wards.source, choices)
    assert len(notices) == bad.count("=")
    assert choices.settings["hotspots"] == {"threshold": 2.0}
    assert (choices.date, choices.site, choices.sections) == ("2020-01-01", None, {})
