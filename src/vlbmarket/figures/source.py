"""The tables that figures are drawn from."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from vlbmarket.config.figures import FiguresConfig
from vlbmarket.errors import InputError
from vlbmarket.figures.catalogue import Outline, in_order, require_known_cases, shown_scenario, varied_keys
from vlbmarket.tables.results import open_results
from vlbmarket.tables.writing import table_path

_NEEDED = "scenarios summary differences prices storage storages accounts lots cycles"


class Source:
    """A study's output folder, or a copy of its `tables` folder."""

    def __init__(self, folder: Path) -> None:
        self.results = open_results(folder)
        self.folder = folder / "tables" if (folder / "tables").is_dir() else folder
        if missing := [f"{name}.parquet" for name in _NEEDED.split() if name not in self.results]:
            raise InputError(f"{self.folder}: figures also need {', '.join(missing)}; copy the whole folder")
        self.cases: dict[str, dict[str, Any]] = self.results.metadata["config"]["cases"]

    def outlines(self, config: FiguresConfig) -> Iterator[Outline]:
        require_known_cases(config, list(self.cases))
        for name, case in self.cases.items():
            listing = self.results.read("scenarios", case=name)
            scenarios = listing["scenario"].tolist()
            scenario = scenarios[shown_scenario(name, scenarios, case["sweep"], config)]
            runs = self.results.read("storages", case=name, scenario=scenario)
            methods, storages = in_order(runs["method"].tolist()), tuple(sorted(set(runs["storage"])))
            yield Outline(
                name, varied_keys(case["sweep"]), listing["seed"].nunique(), scenario, methods, storages
            )

    def closed_cycles(self, case: str, scenarios: Sequence[str]) -> pd.DataFrame:
        """Only the few columns that the spread needs, as there may be millions of rows."""
        frame: pd.DataFrame = pq.read_table(
            table_path(self.folder, "cycles"),
            columns=["method", "storage", "storage_surplus", "cost_recovered"],
            filters=[("case", "==", case), ("scenario", "in", list(scenarios)), ("closed", "==", True)],
            read_dictionary=["method", "storage"],
        ).to_pandas()
        return frame
