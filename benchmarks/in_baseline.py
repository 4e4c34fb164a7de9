"""A script for the baseline's process, where `vlbmarket` and `benchmarks` are those of that commit.

For each line on standard input, it clears the given arrays under `standard` from cold and prints the welfare.
"""

import gc
import pickle
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

from vlbmarket.market import Calendar, Market, Orders, Storage

from benchmarks.ours import welfare


def _known(kind: Any, values: dict[str, Any]) -> Any:
    return kind(**{field.name: values[field.name] for field in fields(kind)})


def main() -> None:
    given = pickle.loads(Path(sys.argv[1]).read_bytes())
    for _ in sys.stdin:
        calendar, orders = _known(Calendar, given["calendar"]), _known(Orders, given["orders"])
        market = Market(calendar, given["zones"], (), given["participants"], orders)
        print(
            welfare(market, (_known(Storage, given["storage"]),), "standard", given["targets_mwh"]),
            flush=True,
        )
        gc.collect()


if __name__ == "__main__":
    main()
