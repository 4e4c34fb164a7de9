"""Columns of text, held as numbers."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Text pasted from web pages brings no-break and zero-width spaces, which would make twins of a name.
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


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


def plain_label(text: str) -> str:
    """One spelling for texts that look the same."""
    return (
        text.strip() if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()
    )


def merge_labels(columns: Sequence[Labels]) -> tuple[tuple[str, ...], NDArray[np.int32]]:
    """The sorted texts of several columns, and the index into them of all their rows in turn."""
    texts = tuple(sorted({text for column in columns for text in column.texts}))
    index = {text: number for number, text in enumerate(texts)}
    renumbered = [
        np.array([index[text] for text in column.texts], np.int32)[column.codes] for column in columns
    ]
    return texts, np.concatenate(renumbered)
