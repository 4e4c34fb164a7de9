"""The tables that figures are drawn from."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from vlbmarket.base.errors import InputError
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.figures.catalogue import CaseOutline, require_known_cases, shown_scenario
from vlbmarket.methods.catalogue import BUILT_IN, Recipe
from vlbmarket.results.reading import ResultTables, open_tables, read_columns

_NEEDED = (
    "scenarios",
    "summary",
    "differences",
    "prices",
    "storage",
    "storages",
    "accounts",
    "lots",
    "cycles",
)


class Tables:
    """Results, or a study's output folder, or a copy of its `tables` folder."""

    def __init__(self, origin: Path | ResultTables) -> None:
        self.results = open_tables(origin) if isinstance(origin, Path) else origin
        if missing := [f"{name}.parquet" for name in _NEEDED if name not in self.results]:
            raise InputError(f"{origin}: figures also need {', '.join(missing)}; copy the whole folder")
        self.cases: dict[str, dict[str, Any]] = self.results.metadata["config"]["cases"]

    def outlines(self, config: FiguresConfig) -> Iterator[CaseOutline]:
        """Of the cases that get any file."""
        require_known_cases(config, list(self.cases))
        return (outline for name in self.cases if (outline := self.outline(name, config)).files(config))

    def outline(self, case: str, config: FiguresConfig) -> CaseOutline:
        listing = self.results.read("scenarios", case=case)
        scenarios = listing["scenario"].tolist()
        scenario = scenarios[shown_scenario(case, scenarios, self.cases[case].get("sweep", {}), config)]
        storages = self.results.read("storages", case=case, scenario=scenario)
        return CaseOutline.of(
            name=case,
            case=self.cases[case],
            seeds=listing["seed"].nunique(),
            scenario=scenario,
            recipes=recipes(self.results.read("summary", case=case, scenario=scenario)),
            capacities_mwh=dict(zip(storages["storage"], storages["energy_mwh"], strict=True)),
            config=config,
        )

    def has_column(self, table: str, column: str) -> bool:
        """Older results lack some tables and columns."""
        if table not in self.results:
            return False
        source = self.results.sources[table]
        return column in (pq.read_schema(source) if isinstance(source, Path) else source.schema).names

    def closed_cycles(self, case: str, scenarios: list[str]) -> pd.DataFrame:
        """Only the few columns that the spread needs, as there may be millions of rows."""
        columns = ["method", "storage", "storage_surplus", "cost_recovered"]
        filters = [("case", "==", case), ("scenario", "in", scenarios), ("closed", "==", True)]
        table = read_columns(self.results, "cycles", columns, filters)
        frame: pd.DataFrame = table.to_pandas(strings_to_categorical=True)
        return frame


def recipes(summary: pd.DataFrame) -> dict[str, Recipe]:
    """The parts of each method, as text. Tables without them hold only built-in methods."""
    return {
        row["method"]: BUILT_IN.get(row["method"])
        or Recipe(steer=row["steering"], lots=row["lot_rule"], dispatch=row.get("dispatch_rule", "operator"))
        for row in summary.drop_duplicates("method").to_dict("records")
    }
