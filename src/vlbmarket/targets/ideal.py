"""Targets that are the ideal run's levels, with errors."""

from collections.abc import Sequence

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.values.market import Storage, per_storage

_STREAM = 1  # keeps these draws apart from all others of the same seed


def ideal_targets(
    ideal_mwh: Floats, storages: Sequence[Storage], error: float, bias: float, seed: int
) -> Floats:
    """Add normal errors to the ideal levels, which are by clearing and storage.

    The draws depend on the seed alone, so sweep points are paired. All storages share them, as they share the
    operator who errs. A `final_mwh` is known, and stays the last target.
    """
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
    draws = rng.standard_normal(len(ideal_mwh))
    capacity_mwh = per_storage(storages, "energy_mwh")
    targets: Floats = np.clip(ideal_mwh + np.outer(bias + error * draws, capacity_mwh), 0.0, capacity_mwh)
    has_final = [storage.final_mwh is not None for storage in storages]
    targets[-1, has_final] = ideal_mwh[-1, has_final]
    return targets
