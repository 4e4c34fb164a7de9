"""Figures and summary tables, drawn from a study's tables alone.

`catalogue`, `headline` and `knowledge` load neither matplotlib nor pandas, as the Snakefile imports them.
"""

from pathlib import Path

from vlbmarket.config.figures import FiguresConfig


def draw_study(tables: Path, destination: Path, config: FiguresConfig) -> list[Path]:
    """Draw every case of a `tables` folder into a folder of its own in `destination`. Returns the files."""
    from vlbmarket.figures.drawing import draw_cases

    return draw_cases(tables, destination, config)
