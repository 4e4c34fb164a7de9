"""Writing figures, their data and the summary tables to files."""
