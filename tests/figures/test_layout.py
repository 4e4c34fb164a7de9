"""Colour scales, and the places of zones without coordinates."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from vlbmarket.figures.layout.colours import equal_classes
from vlbmarket.figures.of_grid import spread_out

USUAL = np.linspace(9000, 11000, 800)


@pytest.mark.parametrize("others", [[0.0] * 3000, [1e6] * 200, np.linspace(-5e4, 0, 200), [np.nan] * 50])
def test_zeros_and_spikes_do_not_make_the_usual_values_one_colour(others):
    scale = equal_classes(np.append(USUAL, others))
    _, counts = np.unique(scale(USUAL), return_counts=True)
    assert counts.max() < 0.2 * len(USUAL)


@pytest.mark.parametrize("value", [0, -3.5, 1e-12, 12_345.678])
def test_rounding_noise_is_not_coloured(value):
    values = value * (1 + np.linspace(0, 1e-9, 50))
    assert len(set(equal_classes(values)(values))) == 1


def test_a_ring_of_zones_is_drawn_as_a_ring():
    places = spread_out(12, np.column_stack([np.arange(12), np.roll(np.arange(12), 1)]))
    radii = np.hypot(*(places - places.mean(axis=0)).T)
    assert radii == pytest.approx(radii.mean(), rel=0.02)


@pytest.mark.parametrize("ends", [[(0, 1)], [(0, leaf) for leaf in range(1, 9)], [(0, 1), (0, 1), (2, 4)]])
def test_leaves_and_islands_do_not_lie_on_each_other(ends):
    assert pdist(spread_out(np.max(ends) + 1, np.array(ends))).min() > 0.4
