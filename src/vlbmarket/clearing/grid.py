"""Find the grid in a compiled clearing."""

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.clearing.compiled import Model
from vlbmarket.lp.layout import GridLayout


def flows_mw(model: Model, x: Floats) -> Floats:
    """The flows of a solution, by period and link."""
    return x[model.lp.columns["flow"]] if model.shape.links else np.empty((len(model.shape.hours), 0))


def grid_layout(model: Model) -> GridLayout:
    assert model.shape.power_flow
    return GridLayout(
        power_flow=model.shape.power_flow,
        hours=np.array(model.shape.hours),
        balance=model.rows["balance"],
        voltage_law=model.rows["voltage_law"],
        offer=model.lp.columns["offer"],
        bid=model.lp.columns["bid"],
        flow=model.lp.columns["flow"],
    )
