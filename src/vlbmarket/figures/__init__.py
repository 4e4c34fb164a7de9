"""Figures and summary tables, drawn from a study's tables alone.

`catalogue`, `headline` and `knowledge` load neither matplotlib nor pandas, as the Snakefile imports them.
"""
