"""The figures that compare the methods of a case."""
