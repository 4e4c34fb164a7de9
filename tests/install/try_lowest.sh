#!/usr/bin/env bash
# Run the starter study, its report and each solver on the lowest versions that pyproject.toml allows.
set -euo pipefail

repository=$(cd "$(dirname "$0")/../.." && pwd)
python=${LOWEST_PYTHON:-$repository/.venv/bin/python}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Each lower bound becomes an exact version. A dependency without one is an error.
"$python" - "$repository/pyproject.toml" >"$scratch/lowest.txt" <<'PYTHON'
import sys
import tomllib

with open(sys.argv[1], "rb") as file:
    for requirement in tomllib.load(file)["project"]["dependencies"]:
        assert ">=" in requirement.partition(";")[0], f"{requirement} has no lower bound"
        print(requirement.replace(">=", "==", 1))
PYTHON
"$python" -m venv "$scratch/environment"
bin=$scratch/environment/bin
unset PYTHONPATH
"$bin/python" -m pip install --quiet --no-compile --only-binary :all: --no-binary connection_pool \
  -r "$scratch/lowest.txt" "$repository"

cd "$scratch"
"$bin/vlbmarket" init study
cd study
"$bin/vlbmarket" run study.yaml --cores 2
"$bin/vlbmarket" run study.yaml --report report.html --quiet all
test -s report.html
"$bin/python" - <<'PYTHON'
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

import vlbmarket

results = vlbmarket.open_results("results")
assert len(results["summary"]) == 3 * 5 * 6 and results["audit"]["passed"].all()
assert list(Path("results/figures").rglob("*.pdf")) and list(Path("results/figures").rglob("*.png"))

pd.read_csv("offers.csv").to_excel("offers.xlsx", index=False)
market = vlbmarket.load_market(source="tables", offers="offers.xlsx", bids="bids.csv", timezone="Europe/Copenhagen")
storage = {"battery": dict(energy_mwh=40, charge_mw=20, discharge_mw=20, charge_efficiency=0.9, discharge_efficiency=0.9)}
solvers = ["highs", "scs", "clarabel", *["ecos"] * bool(find_spec("ecos"))]
gains = [
    vlbmarket.clear(**market.arguments(storage=storage, methods=["ideal"], solver=solver))["summary"]["welfare_gain"][0]
    for solver in solvers
]
assert gains[0] > 0 and max(gains) - min(gains) < 1e-6 * gains[0], gains
print("The lowest versions ran the starter study, and", ", ".join(solvers), "agree.")
PYTHON
