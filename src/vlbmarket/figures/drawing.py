"""Draw the figures of a case and write them, with their data and the summary tables."""

import warnings
from collections.abc import Callable, Sequence
from io import BytesIO
from pathlib import Path

import pandas as pd

from vlbmarket.base.errors import InputError, VlbWarning
from vlbmarket.base.folder import OutputFolder
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.figures.catalogue import FRONT_PAGE, CaseOutline, Item
from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.source import Tables
from vlbmarket.figures.headline import headline
from vlbmarket.figures.layout.canvas import Canvas
from vlbmarket.figures.layout.style import journal_style
from vlbmarket.figures.of_grids.map import draw_grid
from vlbmarket.figures.of_grids.siting import draw_siting
from vlbmarket.figures.of_methods.guarantees import draw_guarantees
from vlbmarket.figures.of_methods.prices import draw_prices
from vlbmarket.figures.of_methods.spread import draw_spread
from vlbmarket.figures.of_methods.sweeps import draw_heat_map, draw_sweep
from vlbmarket.figures.of_methods.tradeoff import draw_tradeoff
from vlbmarket.figures.of_methods.welfare import draw_differences, draw_welfare
from vlbmarket.figures.of_methods.who_gains import draw_who_gains
from vlbmarket.figures.of_storages.cycles import draw_cycles
from vlbmarket.figures.of_storages.fleet import draw_fleet
from vlbmarket.figures.of_storages.levels import draw_levels
from vlbmarket.figures.of_storages.lots import draw_lots
from vlbmarket.figures.of_storages.split import draw_split
from vlbmarket.figures.of_storages.water_values import draw_water_values
from vlbmarket.figures.output.export import write_csv, write_latex
from vlbmarket.figures.output.front_page import front_page
from vlbmarket.figures.output.saving import save
from vlbmarket.figures.output.summaries import differences_table, guarantees_table, means_table

# Each draws on the canvas and returns the data that it shows.
_OF_CASE: dict[str, Callable[[CaseResults, Canvas], pd.DataFrame]] = {
    "welfare": draw_welfare,
    "who_gains": draw_who_gains,
    "guarantees": draw_guarantees,
    "differences": draw_differences,
    "tradeoff": draw_tradeoff,
    "sweep": draw_sweep,
    "heat_map": draw_heat_map,
    "siting": draw_siting,
    "spread": draw_spread,
    "prices": draw_prices,
    "grid": draw_grid,
    "fleet": draw_fleet,
}
_OF_STORAGE = {
    "cycles": draw_cycles,
    "levels": draw_levels,
    "lots": draw_lots,
    "split": draw_split,
    "water_values": draw_water_values,
}
_TABLES = {
    "table_means": means_table,
    "table_guarantees": guarantees_table,
    "table_differences": differences_table,
}
_ADVICE = {
    "missing from font": "a name has letters that the font lacks; set figures.font to one that has them",
    "constrained_layout not applied": "the text does not fit; shorten it with figures.labels",
}


def draw_study(tables: Path, destination: Path, config: FiguresConfig) -> list[Path]:
    """Draw every case of a `tables` folder into a folder of its own in `destination`. Returns the files."""
    source = Tables(tables)
    folders = {case: OutputFolder(destination / case.folder_name) for case in source.outlines(config)}
    for folder in folders.values():
        if (folder.path / "summary.parquet").exists():  # they are ours too, and would pass for stale figures
            raise InputError(f"{folder.path}: holds a study's tables; choose another folder for the figures")
    for case, folder in folders.items():
        for caution in draw_case(source, case, folder, config, "outside-the-workflow"):
            warnings.warn(caution, VlbWarning, stacklevel=1)
    return [folder.path / name for case, folder in folders.items() for name in case.files(config)]


def draw_figure(
    case: CaseResults, item: Item, config: FiguresConfig, is_final: bool = True
) -> tuple[Canvas, pd.DataFrame]:
    """A finished figure and its data. Call it within `journal_style`."""
    canvas = Canvas(config)
    data = (
        _OF_STORAGE[item.kind](case, canvas, item.storage)
        if item.storage
        else _OF_CASE[item.kind](case, canvas)
    )
    canvas.lay_out(is_final)
    return canvas, data


def write_figure(
    case: CaseResults, item: Item, config: FiguresConfig, folder: OutputFolder, suffixes: Sequence[str]
) -> None:
    """In these formats, of which `csv` is its data. Call it within `journal_style`."""
    canvas, data = draw_figure(case, item, config)
    for suffix in suffixes:
        with folder.writing(f"{item.stem}.{suffix}") as path:
            if suffix == "csv":
                write_csv(data, path)
            else:
                save(canvas.figure, path, suffix)


def draw_case(
    source: Tables, outline: CaseOutline, folder: OutputFolder, config: FiguresConfig, fingerprint: str
) -> list[str]:
    """Write all files of a case, and remove those of ours that it no longer has. Returns any cautions."""
    case = CaseResults(source, outline, config)
    with journal_style(config), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        case.check_choices()  # a wrong choice stops the work before any file changes
        folder.begin()
        for item in outline.figures:
            write_figure(case, item, config, folder, [*config.formats, "csv"])
        if config.of(outline.name).summary:
            summary = headline(source.results, outline.name, config)
            page = front_page(case.label(outline.name), _main_figure(case, folder, config), summary)
            with folder.writing(FRONT_PAGE) as path:
                path.write_text(page, encoding="utf-8", newline="\n")
    for item in outline.tables:
        data, printed, caption = _TABLES[item.kind](case)
        with folder.writing(f"{item.stem}.csv") as path:
            write_csv(data, path)
        with folder.writing(f"{item.stem}.tex") as path:
            write_latex(printed, path, caption=caption)
    folder.finish(outline.files(config), fingerprint)
    texts = (str(warning.message) for warning in caught if issubclass(warning.category, UserWarning))
    advice = (next((plain for sign, plain in _ADVICE.items() if sign in text), text) for text in texts)
    return [f"figures of case {outline.name}: {text}" for text in dict.fromkeys(advice)]


def _main_figure(case: CaseResults, folder: OutputFolder, config: FiguresConfig) -> bytes:
    """As PNG, which is drawn here only if it was not written."""
    if "welfare.png" in case.outline.files(config):
        return (folder.path / "welfare.png").read_bytes()
    canvas, _ = draw_figure(case, Item(kind="welfare", stem="welfare"), config)
    buffer = BytesIO()
    save(canvas.figure, buffer, "png")
    return buffer.getvalue()
