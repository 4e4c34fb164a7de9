"""Every method can be told from every other, and looks the same in every study."""

from itertools import combinations

import numpy as np
from matplotlib.colors import rgb_to_hsv, to_rgb

from vlbmarket.figures.layout.palette import looks
from vlbmarket.methods.catalogue import BUILT_IN, Recipe

OWN = Recipe("target", "rules.py:halve")


def test_hue_shows_the_steering_and_the_marker_the_lots():
    found = looks(BUILT_IN)
    operators = [name for name, recipe in BUILT_IN.items() if recipe.dispatch == "operator"]
    owners = BUILT_IN.keys() - operators
    assert {found[name].marker for name in owners}.isdisjoint(found[name].marker for name in operators)
    for one, other in combinations(operators[2:], 2):
        hues = [rgb_to_hsv(to_rgb(found[name].colour))[0] for name in (one, other)]
        assert (np.ptp(hues) < 0.01) == (BUILT_IN[one].steer == BUILT_IN[other].steer)
        assert (found[one].marker == found[other].marker) == (BUILT_IN[one].lots == BUILT_IN[other].lots)


def test_no_two_methods_look_alike():
    found = looks(BUILT_IN | {f"rule_{number}": OWN for number in range(12)})
    assert len({(look.colour.lower(), look.marker) for look in found.values()}) == len(BUILT_IN) + 12
    own = {look.colour.lower() for name, look in found.items() if name not in BUILT_IN}
    assert len(own | {found[name].colour for name in BUILT_IN}) == len(own) + len(BUILT_IN)


def test_a_users_method_keeps_its_colour_in_any_company():
    company = BUILT_IN | dict.fromkeys("abcdefghijklmnop", OWN)
    assert looks({"halved": OWN})["halved"].colour == looks(company | {"halved": OWN})["halved"].colour
