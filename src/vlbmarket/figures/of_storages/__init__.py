"""The figures that show one storage in detail."""
