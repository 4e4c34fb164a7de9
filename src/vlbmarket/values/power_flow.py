"""The DC power flow of a meshed grid: its loops and its shift factors.

A *line* is a link with a reactance. All other links are *controllable*. An *island* is a group of zones that lines
join, so only controllable links run between islands.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vlbmarket.base.arrays import Bools, Floats, Ints
from vlbmarket.base.errors import InputError
from vlbmarket.base.tolerances import SHIFT_FACTOR
from vlbmarket.values.topology import Ends, Islands, incidence


@dataclass(frozen=True)
class PowerFlow:
    """How power spreads over the links of a market."""

    zones: int
    ends: Ends
    reactances: tuple[float | None, ...]  # by link

    @cached_property
    def is_line(self) -> Bools:
        return np.array([reactance is not None for reactance in self.reactances], dtype=bool)

    @cached_property
    def incidence(self) -> Floats:
        return incidence(self.zones, self.ends)

    @property
    def is_meshed(self) -> bool:
        """Whether the lines form a loop. Without one, the reactances have no bearing on any flow."""
        return len(self._forest.tree) < int(self.is_line.sum())

    @property
    def is_in_loop(self) -> Bools:
        """By link: whether it is a line that the voltage law applies to."""
        return np.asarray(self._loops.any(axis=0))

    @property
    def reference(self) -> Ints:
        """By zone: the first zone of its island, which is the island's reference (or slack) bus."""
        return self._forest.root

    @cached_property
    def islands(self) -> Floats:
        """By island and zone: 1 if the zone belongs to the island."""
        return self._forest.members

    @cached_property
    def voltage_law(self) -> Floats:
        """By loop and link. Kirchhoff's voltage law says that `voltage_law @ flow` is zero.

        A row adds up reactance times flow around one loop. It is divided by the loop's greatest reactance.
        """
        drops = self._loops * self._reactance
        return np.asarray(drops / np.abs(drops).max(axis=1, keepdims=True))

    @cached_property
    def shift_factors(self) -> Floats:
        """By link and zone: the flow that one MW causes on its way from the zone to its reference (the PTDF).

        The MW first takes the tree. Flows around the loops then restore the voltage law.
        """
        try:
            circling = np.linalg.solve(self.voltage_law @ self._loops.T, self.voltage_law @ self._tree_flows)
        except np.linalg.LinAlgError:
            raise InputError(
                "market.links: the reactances around a loop add up to 0, so they fix no flow. Correct them"
            ) from None
        factors = self._tree_flows - self._loops.T @ circling
        return np.where(np.abs(factors) < SHIFT_FACTOR, 0.0, factors)

    def flows_mw(self, injected_mw: Floats, controlled_mw: Floats) -> Floats:
        """All flows by period and link, from the zones' net injections. Only controllable links' flows are read."""
        controllable = ~self.is_line
        into_lines_mw = injected_mw - controlled_mw[:, controllable] @ self.incidence[controllable]
        return np.where(controllable, controlled_mw, into_lines_mw @ self.shift_factors.T)

    def prices(self, price: Floats, shadow_price: Floats) -> Floats:
        """By period and zone: the reference's price, less the congestion that a MW from the zone would add."""
        return np.asarray(price[:, self.reference] - shadow_price @ self.shift_factors)

    @cached_property
    def _reactance(self) -> Floats:
        return np.array([reactance or 0.0 for reactance in self.reactances])

    @cached_property
    def _forest(self) -> Islands:
        """Its spanning trees prefer the lines with small reactances."""
        by_reactance = np.argsort(np.abs(self._reactance), kind="stable")
        return Islands.of(self.zones, self.ends, links=by_reactance[self.is_line[by_reactance]].tolist())

    @cached_property
    def _tree_flows(self) -> Floats:
        """As `shift_factors`, if the tree's lines were the only ones."""
        tree_by_zone = np.ix_(sorted(self._forest.tree), self.reference != np.arange(self.zones))
        flows = np.zeros(self.incidence.shape)
        flows[tree_by_zone] = np.linalg.inv(self.incidence[tree_by_zone].T).round()
        return flows

    @cached_property
    def _loops(self) -> Floats:
        """By loop and link: one MW that runs along a line outside the tree, and back through the tree."""
        closing = np.setdiff1d(np.flatnonzero(self.is_line), self._forest.tree)
        loops = -self.incidence[closing] @ self._tree_flows.T
        loops[np.arange(len(closing)), closing] = 1.0
        return loops
