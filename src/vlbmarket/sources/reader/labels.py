"""Columns of text, held as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of text, as its distinct values and each row's index into them."""

    texts: list[str]
    codes: NDArray[np.int32]
    timezone: str | None = None  # if the column's type is a time that names one

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def per_row(self) -> list[str]:
        return [self.texts[code] for code in self.codes]


def merge_labels(columns: Sequence[Labels]) -> tuple[tuple[str, ...], NDArray[np.int32]]:
    """The sorted texts of several columns, and the index into them of all their rows in turn."""
    texts = tuple(sorted({text for column in columns for text in column.texts}))
    index = {text: number for number, text in enumerate(texts)}
    renumbered = [
        np.array([index[text] for text in column.texts], np.int32)[column.codes] for column in columns
    ]
    return texts, np.concatenate(renumbered)
