"""Figures and summary tables, drawn from a study's tables alone."""
