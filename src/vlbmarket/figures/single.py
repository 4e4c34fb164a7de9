"""One figure of some results, for a notebook or a script."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from vlbmarket.base.errors import InputError, suggest
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.config.messages import validate
from vlbmarket.figures.catalogue import FIGURES, require_known_cases
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.source import Tables
from vlbmarket.figures.drawing import draw_figure
from vlbmarket.figures.layout.style import journal_style
from vlbmarket.results.reading import ResultTables, read_columns

_SCREEN_DPI = 130


def single_figure(
    results: ResultTables,
    name: str,
    case: str | None,
    storage: str | None,
    detail: Mapping[str, Any],
    settings: Mapping[str, Any],
) -> Figure:
    source = Tables(results)
    name = _chosen("figure", name, FIGURES)
    case = _chosen("case", case, list(source.cases))
    config = validate(FiguresConfig, dict(settings))
    require_known_cases(config, list(source.cases))
    given = config.of(case).model_dump() | {key: value for key, value in detail.items() if value is not None}
    config = validate(FiguresConfig, {**settings, "detail": {case: given}})
    outline = source.outline(case, config)
    if "market" not in source.cases[case]:  # results of `clear` have no such section to tell of links
        outline = replace(outline, has_links=read_columns(results, "flows", ["clearing"], []).num_rows > 0)
    items = {item.storage: item for item in outline.in_full().figures if item.kind == name}
    if not items:
        need, _ = outline.needs()[name]
        raise InputError(f"case '{case}' has no figure '{name}', which needs {need}")
    if "" in items and storage is not None:
        raise InputError(f"the figure '{name}' is of all storages; leave out `storage`")
    item = items[_chosen("storage", storage, sorted(items))]
    case_results = CaseResults(source, outline, config)
    case_results.check_choices()
    with journal_style(config):
        canvas, _ = draw_figure(case_results, item, config, is_final=False)
    canvas.figure.set_dpi(_SCREEN_DPI)
    return canvas.figure


def _chosen(what: str, name: str | None, known: Sequence[str]) -> str:
    if name is None and len(known) > 1:
        raise InputError(f"say which {what} to draw: add {what}= with one of {', '.join(map(repr, known))}")
    if name is not None and name not in known:
        raise InputError(f"there is no {what} '{name}'. {suggest(str(name), known)}")
    return known[0] if name is None else name
