"""Where each figure and table stands in Snakemake's HTML report."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from vlbmarket.app.figure_jobs import FigureJob
from vlbmarket.config.figures import TITLES
from vlbmarket.figures.catalogue import FIGURES, FRONT_PAGE, TABLE_FORMATS, TABLES

_BEST_IN_A_BROWSER = ("png", "svg", "pdf")


def report_entries(job: FigureJob) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each figure once, in the format that a browser shows best, and each table, with its arguments of `report`."""
    for case in job.cases:
        folder, names = job.folder(case).path, case.config.labels
        suffix = min(case.config.formats, key=_BEST_IN_A_BROWSER.index)
        entry = partial(_entry, _named(case.name, names))
        if case.detail.summary:
            yield folder / FRONT_PAGE, entry("Tables", "summary", Table="Summary", Format="html")
        for item in case.wanted(FIGURES):
            storage = f": {_named(item.storage, names)}" if item.stem != item.kind else ""
            title = _inert(TITLES[item.kind] + storage)
            yield folder / f"{item.stem}.{suffix}", entry("Figures", item.kind, Figure=title)
        for item, form in product(case.wanted(TABLES), TABLE_FORMATS):
            title = TITLES[item.kind]
            yield folder / f"{item.stem}.{form}", entry("Tables", item.kind, Table=title, Format=form)


def _entry(case: str, category: str, kind: str, **labels: str) -> dict[str, Any]:
    """Categories end up in reStructuredText, so they never hold a user's name."""
    caption = f"../report/{kind}.rst"
    return {"caption": caption, "category": category, "subcategory": _inert(case), "labels": labels}


def _named(name: str, labels: dict[str, str]) -> str:
    """The name stays beside its label, because the report merges entries that read the same."""
    return f"{labels[name]} ({name})" if name in labels else name


def _inert(text: str) -> str:
    """An invisible word joiner keeps `{x}` from being a wildcard and `</script>` from being a tag."""
    return re.sub(r"[{<]", "\\g<0>\N{WORD JOINER}", text)
