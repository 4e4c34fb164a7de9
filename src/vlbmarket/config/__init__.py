"""The study file: its schema, how it is read, and the scenarios it describes."""
