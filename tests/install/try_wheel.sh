#!/usr/bin/env bash
# Build the wheel, install it into a new environment, and use it outside the checkout in a folder with a space.
# Nothing may need a compiler. WHEEL_PYTHON names another Python to install it for.
set -euo pipefail

repository=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$repository/.venv/bin/python" -m build --outdir "$scratch/dist" "$repository" >"$scratch/build.log" 2>&1 ||
  { cat "$scratch/build.log"; exit 1; }
"${WHEEL_PYTHON:-$repository/.venv/bin/python}" -m venv "$scratch/environment"
bin=$scratch/environment/bin
"$bin/python" -m pip install --quiet --only-binary :all: --no-binary connection_pool -c "$repository/requirements.txt" "$scratch"/dist/*.whl

cd "$scratch"
"$bin/vlbmarket" init "my study"
cd "my study"
"$bin/vlbmarket" check study.yaml
"$bin/vlbmarket" run study.yaml --cores 2
"$bin/vlbmarket" run study.yaml --report report.html --quiet all
test -s report.html
"$bin/python" - <<'PYTHON'
from pathlib import Path

import vlbmarket

assert "site-packages" in vlbmarket.__file__, vlbmarket.__file__
results = vlbmarket.open_results("results")
assert len(results["summary"]) == 3 * 5 * 6 and results["audit"]["passed"].all()
assert list(Path("results/figures").rglob("*.pdf"))
print("The installed wheel ran the starter study.")
PYTHON
