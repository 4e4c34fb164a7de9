"""Exact shortcuts: fewer orders in an LP, and dynamic programs in place of some LPs."""
