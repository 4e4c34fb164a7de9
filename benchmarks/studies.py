"""Whole studies through Snakemake: overhead, use of a second core, planning time and peak memory."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from benchmarks.growth import split, synthetic
from benchmarks.measuring import Result
from benchmarks.ours import RESERVOIR
from vlbmarket.market import Market

_CASE = {
    "market": {"source": "synthetic", "days": 365},
    "storage": {
        "reservoir": {key: value for key, value in vars(RESERVOIR[0]).items() if key not in ("name", "zone")}
    },
    "targets": {"rule": "ideal", "error": 0.1},
    "methods": ["ideal", "standard", "vlb", "funded_vlb"],
}
# A process inherits the peak memory of its parent, so a small one in between does the measuring.
_METER = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:], stdout=sys.stderr); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6); sys.exit(status)"
)


def _run(folder: str, case: dict[str, Any], *arguments: str) -> tuple[float, float]:
    """The seconds that a study takes, and the peak MB of its largest process."""
    (Path(folder) / "study.yaml").write_text(
        yaml.safe_dump({"output": "out", "cases": {"case": _CASE | case}})
    )
    command = [
        sys.executable,
        "-c",
        _METER,
        sys.executable,
        "-m",
        "vlbmarket",
        "run",
        "study.yaml",
        *arguments,
    ]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr[-3000:])
    return time.perf_counter() - start, float(done.stdout)


def hundred_years() -> Iterator[Result]:
    wall, own = {}, {}
    for cores in (2, 1):
        with TemporaryDirectory() as folder:
            wall[cores], _ = _run(folder, {"seeds": 100}, "--cores", str(cores))
            logs = "".join(log.read_text() for log in Path(folder).glob("out/work/logs/*.log"))
            own[cores] = sum(map(float, re.findall(r"^done in ([\d.]+) s", logs, re.MULTILINE)))
    source = f"{own[2]:.0f} s of tasks and tables in {wall[2]:.0f} s on 2 cores"
    measure = "100 years, four methods"
    yield Result(
        f"{measure}: % of core time outside computation", 100 - 50 * own[2] / wall[2], source, at_most=25
    )
    yield Result(f"{measure}: 2 cores over 1", wall[1] / wall[2], f"{wall[1]:.0f} s on 1 core", at_least=1.7)


def dry_run() -> Iterator[Result]:
    sweep = {
        "targets.error": [n / 50 for n in range(10)],
        "storage.reservoir.energy_mwh": [*range(2000, 22000, 2000)],
    }
    with TemporaryDirectory() as folder:
        seconds, _ = _run(folder, {"seeds": 100, "sweep": sweep}, "--dry-run")
    yield Result("Dry run of 10,000 scenarios, seconds", seconds, "100 sweep points, 100 seeds", at_most=60)


def memory() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        per_period = _write_dense_month(Path(folder))
        market = {
            "source": "tables",
            "offers": "offers.parquet",
            "bids": "bids.parquet",
            "period_hours": 0.25,
        }
        case = {"market": market, "targets": {"rule": "fixed", "share": 0.3}, "methods": ["standard", "vlb"]}
        seconds, peak = _run(folder, case, "tables", "--cores", "1")
    source = f"{per_period:,.0f} orders in each of 96 periods a day; {seconds:.0f} s from files to tables"
    yield Result("A dense month: largest process, MB", peak, source, at_most=1000)

    peaks = []
    with TemporaryDirectory() as folder:
        for seeds in (50, 500):  # without errors all seeds share their runs, so only the aggregation grows
            market = {"source": "tables", "offers": "offers.parquet", "bids": "bids.parquet"}
            _write_tables(Path(folder), synthetic(365))
            case = {"market": market, "targets": {"rule": "fixed", "share": 0.3}, "methods": ["vlb"]}
            _run(folder, case, "tables", "--cores", "1")
            peaks.append(_run(folder, case | {"seeds": seeds}, "tables", "--cores", "1")[1])
    source = f"{peaks[1]:.0f} MB for 500 years and {peaks[0]:.0f} MB for 50"
    yield Result("Aggregating ten times the scenarios: memory", peaks[1] / peaks[0], source, at_most=1.2)


def _write_dense_month(folder: Path) -> float:
    month = synthetic(30, period_hours=0.25)
    month = split(month, -(-3000 * month.nodes // len(month.orders)))
    _write_tables(folder, month)
    return len(month.orders) / month.nodes


def _write_tables(folder: Path, market: Market) -> None:
    for name, is_bid in (("offers", False), ("bids", True)):
        orders = market.orders[market.orders.is_bid == is_bid]
        clearing, period = np.divmod(orders.node, market.calendar.periods[0])
        columns = {"clearing": clearing + 1, "period": period + 1, "quantity_mw": orders.quantity_mw}
        names = pa.DictionaryArray.from_arrays(orders.participant, list(market.participants))
        pq.write_table(
            pa.table(columns | {"participant": names, "price": orders.price}), folder / f"{name}.parquet"
        )
