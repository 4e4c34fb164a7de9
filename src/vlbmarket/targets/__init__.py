"""Targets: stated, from the ideal run, or from a look ahead on forecasts."""
