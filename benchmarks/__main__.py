"""Run all benchmarks, or those named on the command line, and print a Markdown table."""

import os
import platform
import sys
from importlib.metadata import version

from benchmarks import growth, studies, years

GROUPS = {
    "peers": years.against_peers,
    "methods": years.between_methods,
    "zones": years.with_zones,
    "study": studies.hundred_years,
    "planning": studies.dry_run,
    "growth": growth.with_size,
    "memory": studies.memory,
}


def main() -> int:
    chosen = sys.argv[1:] or list(GROUPS)
    if unknown := set(chosen) - set(GROUPS):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(GROUPS)}")
    packages = ", ".join(f"{name} {version(name)}" for name in ("cvxpy", "highspy", "snakemake", "pypsa"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}\n")
    print("| Measure | Result | Goal | Met | From |\n|---|---|---|---|---|", flush=True)
    missed = 0
    for name in chosen:
        for result in GROUPS[name]():
            print(result, flush=True)
            missed += not result.met
    return int(missed > 0)


sys.exit(main())
