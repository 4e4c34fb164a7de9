"""Against the first release, which is taken from the project's git history."""

import compileall
import io
import pickle
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.data import REPOSITORY
from benchmarks.launching import SOURCE, environment, run_study
from benchmarks.markets import jepx
from benchmarks.measuring import CannotMeasure, Result, Scale, equal_welfare, race

COMMIT = "415e9b6"


@contextmanager
def _unpacked() -> Iterator[Path]:
    advice = (
        f"needs git, and commit {COMMIT} in this clone's history; in a shallow one, run git fetch --unshallow"
    )
    try:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=REPOSITORY, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise CannotMeasure(advice) from None
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
        root = Path(folder).resolve()
        for source in (root / "src", SOURCE):  # as an installation would
            compileall.compile_dir(source, quiet=1)
        where = [sys.executable, "-P", "-c", "import vlbmarket; print(vlbmarket.__file__)"]
        found = subprocess.check_output(where, env=environment(root / "src"), text=True).strip()
        if not Path(found).is_relative_to(root):
            raise CannotMeasure(f"Python ignores PYTHONPATH, and loads {found} in place of the baseline")
        yield root


def jepx_year(scale: Scale) -> Iterator[Result]:
    with _unpacked() as root:
        system = jepx(scale.pick(365, 10))
        market, (storage,) = system.market, system.storages
        arrays = {
            "calendar": {
                field.name: getattr(market.calendar, field.name) for field in fields(market.calendar)
            },
            "orders": vars(market.orders),
            "zones": market.zones,
            "participants": market.participants,
            "storage": vars(storage),
            "targets_mwh": system.targets_mwh,
        }
        arrays["orders"]["node"] = arrays["orders"]["zone_period"]
        with (root / "system.pickle").open("wb") as file:
            pickle.dump(arrays, file)
        command = [sys.executable, "-P", Path(__file__).with_name("in_baseline.py"), root / "system.pickle"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, env=environment(root / "src", root), text=True, **pipes) as process:

            def theirs() -> float:
                print(file=process.stdin, flush=True)
                if not (answer := process.stdout.readline()):
                    raise CannotMeasure(f"the baseline ended with status {process.wait()}")
                return float(answer)

            ours = partial(system.welfare, "standard")
            race(ours, theirs, rounds=1)  # neither is timed while it loads code or data
            (new, welfare), (old, found) = race(ours, theirs, rounds=scale.rounds(3))
    remark, fault = equal_welfare(welfare, found)
    measure = "`standard` on JEPX, times faster than the baseline"
    yield Result(measure, old / new, f"{new:.2f} against {old:.2f} s a year{remark}", at_least=2, fault=fault)


def starter_study(scale: Scale) -> Iterator[Result]:
    smaller = ["--config", "cases={my_market: {seeds: 1, methods: [ideal, vlb]}}"]
    with _unpacked() as root:

        def study(source: Path) -> None:
            with TemporaryDirectory() as folder:
                shutil.copytree(root / "src" / "vlbmarket" / "starter", folder, dirs_exist_ok=True)
                run_study(folder, "study.yaml", "--cores", "2", *scale.pick([], smaller), source=source)

        (new, _), (old, _) = race(
            partial(study, SOURCE), partial(study, root / "src"), rounds=scale.rounds(2)
        )
    source = f"{new:.1f} and {old:.1f} s on 2 cores"
    yield Result("The baseline's starter study, time over the baseline's", new / old, source, at_most=0.5)
