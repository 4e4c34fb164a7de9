"""Write the findings from the finished studies in results/, or in the folder named. It clears nothing."""

import sys
from pathlib import Path

from benchmarks.data import REPOSITORY
from benchmarks.findings.facts import claims, facts
from benchmarks.findings.figure import draw
from benchmarks.findings.pages import write
from benchmarks.findings.runs import Studies
from vlbmarket import VlbError


def main(folder: str = "results") -> None:
    try:
        studies = Studies(Path(folder))
        write(REPOSITORY, facts(studies), claims(studies))
    except (VlbError, LookupError, ValueError) as error:
        sys.exit(f"findings: {error}")
    draw(studies, REPOSITORY / "docs" / "findings.png")
    print("wrote docs/findings.md, docs/findings.png and the README's headline")


main(*sys.argv[1:2])
