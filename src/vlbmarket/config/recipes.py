"""The built-in methods, each as the names of its steering rule and its lot rule."""

from typing import NamedTuple


class Recipe(NamedTuple):
    """A part is a built-in name, or `file.py:function` for the user's own."""

    steer: str
    lots: str = "none"


STEERING_RULES = ("none", "target", "end_value", "look_ahead", "water_value")
LOT_RULES = ("none", "as_bought", "discounted", "funded")

# In the order in which methods are shown and compared. `ideal` is the benchmark, and its steering is no part.
BUILT_IN = {
    "ideal": Recipe("ideal"),
    "myopic": Recipe("none"),
    "standard": Recipe("target"),
    "end_value": Recipe("end_value"),
    "vlb": Recipe("target", "as_bought"),
    "discounted_vlb": Recipe("target", "discounted"),
    "funded_vlb": Recipe("target", "funded"),
    "look_ahead": Recipe("look_ahead"),
    "funded_look_ahead": Recipe("look_ahead", "funded"),
    "water_value": Recipe("water_value"),
    "funded_water_value": Recipe("water_value", "funded"),
}
