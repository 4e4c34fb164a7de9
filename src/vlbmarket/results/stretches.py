"""Welfare and surpluses over stretches of clearings, for the `cycles` and `comparison` tables."""

from collections.abc import Mapping

import numpy as np

from vlbmarket.base.arrays import Floats, Ints

MARKET_TOTALS = ("welfare", "generator_surplus", "load_surplus", "congestion_rent")


def over_stretches(
    clearings: Mapping[str, Floats], storage_surplus: Floats, storage: Ints, first: Ints, stop: Ints
) -> dict[str, Floats]:
    """Totals over the clearings from each `first` up to its `stop`, seen from the storage given for it.

    `clearings` has the columns of that table, and `storage_surplus` is by clearing and storage.
    """
    gain = clearings["welfare"] - clearings["welfare_no_storage"]
    market = np.column_stack([*(clearings[name] for name in MARKET_TOTALS), gain])
    totals = np.zeros((len(storage), market.shape[1] + 2))
    for row, s, start, end in zip(totals, storage, first, stop, strict=True):
        surplus = storage_surplus[start:end].sum(axis=0)
        row[:] = *market[start:end].sum(axis=0), surplus[s], surplus.sum() - surplus[s]
    names = (*MARKET_TOTALS, "welfare_gain", "storage_surplus", "other_storage_surplus")
    return dict(zip(names, totals.T.copy(), strict=True))
