from stmodels.wording import listed


def test_names_with_commas_stay_apart_in_a_list():
    assert listed(["Hubei, China", "Henan, China", "Italy"]) == "Hubei, China; Henan, China and Italy"
