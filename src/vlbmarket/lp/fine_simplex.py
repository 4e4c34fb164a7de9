"""A `Simplex` for matrices of shift factors."""

from vlbmarket.base.tolerances import Units
from vlbmarket.lp.highs import set_options
from vlbmarket.lp.simplex import Simplex


class FineSimplex(Simplex):
    """HiGHS drops entries below 1e-9 by default. But so small a share of a distant zone's power can still count."""

    def __init__(self, units: Units) -> None:
        super().__init__(units)
        set_options(self._highs, {"small_matrix_value": 1e-12})  # the least that it allows
