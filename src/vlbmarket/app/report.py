"""Where each figure and table stands in Snakemake's HTML report."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from vlbmarket.app.figure_jobs import FigureJob
from vlbmarket.config.figures import TITLES
from vlbmarket.figures.catalogue import FRONT_PAGE, TABLE_FORMATS

_BEST_IN_A_BROWSER = ("png", "svg", "pdf")


@dataclass(frozen=True)
class Entry:
    """The arguments of `report`. Categories end up in reStructuredText, so they never hold a user's name."""

    path: Path
    kind: str  # names the caption's file
    category: str
    subcategory: str
    labels: dict[str, str]


def report_entries(job: FigureJob) -> Iterator[Entry]:
    """Each figure once, in the format that a browser shows best, and each table."""
    suffix = min(job.config.formats, key=_BEST_IN_A_BROWSER.index)
    names = job.config.labels
    for case in job.cases:
        folder = job.folder(case).path
        heading = _inert(_named(case.name, names))
        figure = partial(Entry, category="Figures", subcategory=heading)
        table = partial(Entry, category="Tables", subcategory=heading)
        if job.config.of(case.name).summary:
            yield table(
                path=folder / FRONT_PAGE, kind="summary", labels={"Table": "Summary", "Format": "html"}
            )
        for item in case.figures:
            storage = f": {_named(item.storage, names)}" if item.stem != item.kind else ""
            labels = {"Figure": _inert(TITLES[item.kind] + storage)}
            yield figure(path=folder / f"{item.stem}.{suffix}", kind=item.kind, labels=labels)
        for item in case.tables:
            for form in TABLE_FORMATS:
                labels = {"Table": TITLES[item.kind], "Format": form}
                yield table(path=folder / f"{item.stem}.{form}", kind=item.kind, labels=labels)


def _named(name: str, labels: dict[str, str]) -> str:
    """The name stays beside its label, because the report merges entries that read the same."""
    return f"{labels[name]} ({name})" if name in labels else name


def _inert(text: str) -> str:
    """An invisible word joiner keeps `{x}` from being a wildcard and `</script>` from being a tag."""
    return re.sub(r"[{<]", "\\g<0>\N{WORD JOINER}", text)
