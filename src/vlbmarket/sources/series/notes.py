"""Tells how the files are read that a case names beside its market."""

from pathlib import Path

from vlbmarket.config.schema import Case
from vlbmarket.config.targets import GivenTargets
from vlbmarket.sources.common.outline import Outline
from vlbmarket.sources.series import series_notes
from vlbmarket.sources.series.targets import target_notes


def file_notes(case: Case, outline: Outline) -> list[str]:
    """Lines on the files of inflows, link capacities and targets."""
    notes = []
    for name, storage in case.storage.items():
        notes += series_notes(storage.inflow_mw, outline.calendar, f"storage.{name}.inflow_mw", name)
    links = getattr(case.market, "links", None)
    if isinstance(links, Path):
        notes.append(f"market.links: {links}")
    for index, link in enumerate(links if isinstance(links, tuple) else ()):
        for key in ("capacity_mw", "reverse_capacity_mw"):
            notes += series_notes(getattr(link, key), outline.calendar, f"market.links.{index}.{key}")
    if isinstance(case.targets, GivenTargets) and case.targets.file:
        storages = {*(storage.name for storage in outline.storages), *case.storage}
        notes += target_notes(case.targets, outline.calendar, len(storages))
    return notes
