"""The logger plugin behind `snakemake --logger vlbmarket`. Snakemake finds it by the name of this package."""

from vlbmarket.app.display import Display as LogHandler

__all__ = ["LogHandler"]
