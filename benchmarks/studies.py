"""Whole studies through Snakemake: their time, overhead, use of a second core, planning and peak memory."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from benchmarks.data import REPOSITORY
from benchmarks.launching import Usage, run_study, study_command
from benchmarks.markets import RESERVOIR, split, synthetic
from benchmarks.measuring import CannotMeasure, Result, Scale, race
from benchmarks.turns import Contender, in_turns
from vlbmarket import open_results
from vlbmarket.values.market import Market

_KEYS = ("energy_mwh", "charge_mw", "discharge_mw", "charge_efficiency", "discharge_efficiency", "final_mwh")
_CASE = {
    "storage": {"reservoir": {key: getattr(RESERVOIR[0], key) for key in _KEYS}},
    "targets": {"rule": "ideal", "error": 0.1},
    "methods": ["ideal", "standard", "vlb", "funded_vlb"],
}
_FIXED = {"targets": {"rule": "fixed", "share": 0.3}}
_TABLES = {"source": "tables", "offers": "offers.parquet", "bids": "bids.parquet"}


def _config(folder: str, case: dict[str, Any]) -> Path:
    path = Path(folder) / "study.yaml"
    path.write_text(yaml.safe_dump({"output": "out", "cases": {"case": _CASE | case}}))
    return path


def _run(folder: str, case: dict[str, Any], *arguments: str) -> Usage:
    return run_study(folder, _config(folder, case), *arguments)


def _years(scale: Scale, count: int) -> dict[str, Any]:
    return {"market": {"source": "synthetic", "days": scale.pick(365, 5)}, "seeds": scale.pick(count, 1)}


def _computation_seconds(folder: str) -> float:
    logs = "".join(log.read_text() for log in Path(folder).glob("out/work/logs/*.log"))
    if not (seconds := re.findall(r"^done in ([\d.]+) s", logs, re.MULTILINE)):
        raise CannotMeasure("the study's logs do not say how long its tasks took")
    return sum(map(float, seconds))


def default_study(scale: Scale) -> Iterator[Result]:
    config = REPOSITORY / "config" / "config.yaml"
    with TemporaryDirectory() as folder:
        usage = run_study(folder, config, "--cores", "2", *scale.pick([], ["--dry-run"]))
    yield Result("`make study`, seconds", usage.seconds, "into an empty folder, on 2 cores", at_most=60)


def fair_accounts(scale: Scale) -> Iterator[Result]:
    with TemporaryDirectory() as parent:

        def study(like_for_like: bool) -> str:
            folder = mkdtemp(dir=parent)
            _run(
                folder, _years(scale, 8) | _FIXED | {"like_for_like": like_for_like}, "tables", "--cores", "2"
            )
            return folder

        (fair, on), (plain, off) = race(partial(study, True), partial(study, False), rounds=scale.rounds(2))
        with_it, without = (
            open_results(Path(f) / "out")["summary"].query("method != 'ideal'") for f in (on, off)
        )
        tasks = f"{_computation_seconds(on):.1f} and {_computation_seconds(off):.1f} s"
    is_contrast = with_it["regret"].notna().all() and without["regret"].isna().all()
    is_hard = (with_it["final_level_mwh"] > 1).all()
    yield Result(
        "A study with the fair accounts over one without",
        fair / plain,
        f"{fair:.1f} and {plain:.1f} s on 2 cores; their tasks take {tasks}",
        at_most=1.25,
        fault=""
        if is_contrast and is_hard
        else "only the first should have regret, of runs that do not end empty",
    )


def hundred_years(scale: Scale) -> Iterator[Result]:
    measure, case = "100 years, four methods", _years(scale, 100)
    with TemporaryDirectory() as folder:
        two, own = _run(folder, case, "--cores", "2").seconds, _computation_seconds(folder)
    source = f"{own:.0f} s of tasks and tables in {two:.0f} s on 2 cores"
    yield Result(f"{measure}: % of core time outside computation", 100 - 50 * own / two, source, at_most=25)
    with TemporaryDirectory() as first, TemporaryDirectory() as second:
        # With turns in the ratio of their work, the two end at about the same time.
        one, two = in_turns(
            Contender(study_command(_config(first, case), "--cores", "1"), first, turn_seconds=6),
            Contender(study_command(_config(second, case), "--cores", "2"), second, turn_seconds=3.3),
        )
    yield Result(
        f"{measure}: 2 cores over 1", one / two, f"{one:.0f} and {two:.0f} s, in turns", at_least=1.7
    )


def dry_run(scale: Scale) -> Iterator[Result]:
    sweep = {
        "targets.error": [n / 50 for n in range(10)],
        "storage.reservoir.energy_mwh": [*range(2000, 22000, 2000)],
    }
    with TemporaryDirectory() as folder:
        seconds = _run(folder, _years(scale, 100) | {"sweep": sweep}, "--dry-run").seconds
    yield Result("Dry run of 10,000 scenarios, seconds", seconds, "100 sweep points, 100 seeds", at_most=60)


def dense_month(scale: Scale) -> Iterator[Result]:
    month = synthetic(scale.pick(30, 1), period_hours=0.25)
    month = split(month, -(-3000 * month.zone_periods // len(month.orders)))
    case = _FIXED | {"market": _TABLES | {"period_hours": 0.25}, "methods": ["standard", "vlb"]}
    with TemporaryDirectory() as folder:
        _write_tables(Path(folder), month)
        seconds, peak, _ = _run(folder, case, "tables", "--cores", "1")
    per_period = len(month.orders) / month.zone_periods
    source = f"{per_period:,.0f} orders in each of 96 periods a day; {seconds:.0f} s from files to tables"
    yield Result("A dense month: largest process, MB", peak, source, at_most=1000)


def aggregation(scale: Scale) -> Iterator[Result]:
    """Without errors all seeds share their runs, so after the first study only the aggregation is left."""
    case, counts = _FIXED | {"market": _TABLES, "methods": ["vlb"]}, (1, 50, 500)
    with TemporaryDirectory() as folder:
        _write_tables(Path(folder), synthetic(scale.pick(365, 2)))
        _, few, many = (_run(folder, case | {"seeds": n}, "tables", "--cores", "1").megabytes for n in counts)
    source = f"{many:.0f} MB for 500 years and {few:.0f} MB for 50"
    yield Result("Aggregating ten times the scenarios: memory", many / few, source, at_most=1.2)


def _write_tables(folder: Path, market: Market) -> None:
    for name, is_bid in (("offers", False), ("bids", True)):
        orders = market.orders[market.orders.is_bid == is_bid]
        clearing, period = np.divmod(orders.zone_period, market.calendar.periods[0])
        columns = {"clearing": clearing + 1, "period": period + 1, "quantity_mw": orders.quantity_mw}
        names = pa.DictionaryArray.from_arrays(orders.participant, list(market.participants))
        pq.write_table(
            pa.table(columns | {"participant": names, "price": orders.price}), folder / f"{name}.parquet"
        )
