"""The figures that show one storage in detail, and the overview of all."""
