"""Write the findings from the finished studies in results/, or in the folder named. It clears nothing."""

import sys
from pathlib import Path

from benchmarks.data import REPOSITORY
from benchmarks.findings import facts, figure, grid, owners
from benchmarks.findings.pages import write
from benchmarks.findings.runs import Studies
from vlbmarket import VlbError


def main(folder: str = "results") -> None:
    try:
        studies = Studies(Path(folder))
        write(
            REPOSITORY,
            owners.facts(studies) | facts.facts(studies) | grid.facts(studies),
            owners.claims(studies) | facts.claims(studies) | grid.claims(studies),
        )
    except (VlbError, LookupError, ValueError) as error:
        sys.exit(f"findings: {error}")
    for name, question in {"findings-owners": owners, "findings": figure, "findings-grid": grid}.items():
        question.draw(studies, REPOSITORY / "docs" / f"{name}.png")
    print("wrote docs/findings.md, its figures and the README's headline")


main(*sys.argv[1:2])
