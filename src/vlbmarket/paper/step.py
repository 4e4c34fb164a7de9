"""The workflow's step that compares a study with the paper. Planning it imports nothing heavy."""

from dataclasses import dataclass
from pathlib import Path

from vlbmarket.folder import OutputFolder
from vlbmarket.paper.cases import MarkedCase, marked_cases
from vlbmarket.paper.tally import DIFFERS
from vlbmarket.study.fingerprints import code_fingerprint, fingerprint
from vlbmarket.study.jobs import JobLog
from vlbmarket.study.store import Store
from vlbmarket.study.workflow import Workflow

_PAGE = "comparison.md"
_DATA = ("comparison.csv", "comparison.tex", "comparison.parquet")


def plan_comparison(workflow: Workflow) -> "PaperComparison":
    """Make every check that needs no results, and write nothing. Raises `InputError`."""
    cases = marked_cases(workflow.plan)
    identity = fingerprint(
        workflow.tables.fingerprint, code_fingerprint("paper.cases", "paper.files", "paper.verdicts")
    )
    step = PaperComparison(workflow.plan.output, cases, identity)
    if cases:
        step.folder.require_free([_PAGE, *_DATA])
    return step


@dataclass(frozen=True, repr=False)
class PaperComparison:
    """What `<output>/paper` is made from. Without cases, running it removes an earlier comparison."""

    output: Path
    cases: list[MarkedCase]
    fingerprint: str

    @property
    def folder(self) -> OutputFolder:
        return OutputFolder(self.output / "paper")

    @property
    def page(self) -> Path:
        return self.folder.path / _PAGE

    @property
    def data_files(self) -> list[Path]:
        return [self.folder.path / name for name in _DATA]

    @property
    def stamp(self) -> Path:
        return self.folder.stamp(self.fingerprint)

    @property
    def targets(self) -> list[Path]:
        """What the workflow must make: the comparison, a note that an earlier one was removed, or nothing."""
        if self.cases:
            return [self.page, *self.data_files, self.stamp]
        record = self.stamp.parent
        if not record.is_dir():
            return []
        return [Store(self.output).folder / f"paper-{record.stat().st_mtime_ns}.removed"]

    def __repr__(self) -> str:
        return f"PaperComparison({self.fingerprint})"

    def run(self, log: JobLog) -> None:
        if not self.cases:
            self.folder.clear()
            return
        from vlbmarket.paper.files import write_comparison  # these bring in pandas
        from vlbmarket.paper.verdicts import compare, count_verdicts
        from vlbmarket.tables.results import open_results

        results = open_results(self.output)
        comparison = compare(results, self.cases)
        self.folder.begin()
        for name in (_PAGE, *_DATA):
            with self.folder.writing(name) as path:
                write_comparison(comparison, path, results.metadata)
        self.folder.finish([_PAGE, *_DATA], self.fingerprint)
        log.write(f"paper: {len(comparison)} printed results; {count_verdicts(comparison)}")
        for case, count in comparison["case"][comparison["verdict"] == DIFFERS].value_counts().items():
            log.show(
                f"warning: case {case}: {count} result(s) differ from the paper with no known cause; "
                f"either the case is not the paper's example or vlbmarket is wrong. See {self.page}"
            )
