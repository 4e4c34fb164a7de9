"""Compare the tables of two runs."""

from numpy.testing import assert_allclose

AGREEMENT = 1e-6  # absolute; money in realistic markets gets the relative room of double precision as well


def assert_same_tables(tables, expected, names=None):
    """Both map names to DataFrames with rows in the same order. The audit only measures rounding."""
    for name in names or expected.keys() - {"audit"}:
        assert tables[name].shape == expected[name].shape, name
        for column, values in expected[name].items():
            place = f"{name}.{column}"
            if values.dtype.kind == "f":
                assert_allclose(tables[name][column], values, atol=AGREEMENT, rtol=1e-13, err_msg=place)
            else:
                assert tables[name][column].astype(str).tolist() == values.astype(str).tolist(), place
