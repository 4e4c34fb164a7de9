"""Whether a run ends at the `final_mwh` that its method aims at."""

import numpy as np

from vlbmarket.base.arrays import Bools
from vlbmarket.base.errors import InputError
from vlbmarket.base.tolerances import AUDIT
from vlbmarket.run import Run


def missed_final_levels(run: Run) -> Bools:
    """By storage, judged by the level that it reached. Under `unreachable_target: error`, a miss is an error."""
    setup, last = run.setup, run.solves[-1].clearing
    if not setup.method.steering.aims_at_final_mwh:
        return np.zeros(len(setup.storages), dtype=bool)
    final_mwh, level_mwh = setup.per_storage("final_mwh"), run.operation.level_mwh[-1]
    is_upper_limit = last.is_exact & ~np.isnan(last.terms.target_mwh)
    miss_mwh = np.maximum(final_mwh - level_mwh, (level_mwh - final_mwh) * is_upper_limit)
    is_missed: Bools = miss_mwh > AUDIT * run.units.mwh
    if is_missed.any() and setup.options.unreachable_target == "error":
        index = int(is_missed.argmax())
        raise InputError(
            f"storage '{setup.storages[index].name}' ends at {level_mwh[index]:g} MWh, and not at its final_mwh of "
            f"{final_mwh[index]:g}. Change final_mwh, or set unreachable_target: nearest"
        )
    return is_missed
