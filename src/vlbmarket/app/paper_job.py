"""The workflow's step that compares a study with the paper. Planning it imports nothing heavy."""

from dataclasses import dataclass
from pathlib import Path

from vlbmarket.base.folder import OutputFolder
from vlbmarket.config.study import Study
from vlbmarket.paper.cases import MarkedCase, marked_cases
from vlbmarket.paper.tally import DIFFERS, count_verdicts
from vlbmarket.pipeline.fingerprints import code_fingerprint, fingerprint
from vlbmarket.results.reading import open_tables
from vlbmarket.study.terminal import JobLog
from vlbmarket.study.workflow import Workflow

_PAGE = "comparison.md"
_DATA = ("comparison.csv", "comparison.tex", "comparison.parquet")


def paper_files(study: Study) -> list[Path]:
    """The page and then its data, if the study has marked cases."""
    is_marked = any(point.case.paper_example for point in study.points)
    return [study.output / "paper" / name for name in (_PAGE, *_DATA) if is_marked]


def has_comparison(study: Study) -> bool:
    """Whether one has been written to the study's folder."""
    return OutputFolder(study.output / "paper").has_record()


def plan_comparison(workflow: Workflow) -> "PaperComparison":
    """Make every check that needs no results, and write nothing. Raises `InputError`."""
    cases = marked_cases(workflow.plan)
    code = code_fingerprint("app") if cases else ""
    return PaperComparison(workflow.study.output, cases, code)


@dataclass(frozen=True)
class PaperComparison:
    """What `<output>/paper` is made from. Without cases, running it removes an earlier comparison."""

    output: Path
    cases: list[MarkedCase]
    fingerprint: str  # of the code

    @property
    def folder(self) -> OutputFolder:
        return OutputFolder(self.output / "paper")

    @property
    def page(self) -> Path:
        return self.folder.path / _PAGE

    @property
    def seconds(self) -> float:
        return 0.3 * len(self.cases)

    def is_current(self) -> bool:
        if not self.cases:
            return not self.folder.has_record()
        return self.folder.is_complete([_PAGE, *_DATA], self._origin())

    def _origin(self) -> str:
        return fingerprint(OutputFolder(self.output / "tables").origin(), self.fingerprint)

    def run(self, log: JobLog) -> None:
        if not self.cases:
            self.folder.clear()
            return
        from vlbmarket.paper.files import write_comparison  # these bring in pandas
        from vlbmarket.paper.verdicts import compare

        results = open_tables(self.output)
        comparison = compare(results, self.cases)
        self.folder.begin()
        for name in (_PAGE, *_DATA):
            with self.folder.writing(name) as path:
                write_comparison(comparison, path, results.metadata)
        self.folder.finish([_PAGE, *_DATA], self._origin())
        log.write(f"paper: {len(comparison)} printed results; {count_verdicts(comparison['verdict'])}")
        for case, count in comparison["case"][comparison["verdict"] == DIFFERS].value_counts().items():
            log.show(
                f"warning: case {case}: {count} result(s) differ from the paper with no known cause; "
                f"either the case is not the paper's example or vlbmarket is wrong. See {self.page}"
            )
