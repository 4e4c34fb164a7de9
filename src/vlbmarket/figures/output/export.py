"""Write tables for people: CSV that is safe in a spreadsheet, and LaTeX. Names stay text in both."""

import math
import re
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import is_bool_dtype, is_datetime64_any_dtype, is_numeric_dtype

_FORMULA_START = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
# A spreadsheet set to another separator splits a line at these, also within quotes.
_FORMULA_INSIDE = re.compile(r"([;\t\r\n])(?=[\s\"]*[=+\-@])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_LATEX = str.maketrans(
    {letter: rf"\{letter}" for letter in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # at the start of a row, these would be read as arguments of the line break before it
        "]": "{]}",
        "*": "{*}",
        "€": r"\texteuro{}",
        "−": "$-$",
        "±": r"$\pm$",
        "†": r"\dag{}",
        "∞": r"$\infty$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "\n": " ",
        "\r": " ",
    }
)
_COMPACT = r"\footnotesize\setlength{\tabcolsep}{4pt}"
_MOST_FLOATING_ROWS = 45  # about a page


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8 with a byte-order mark, which Excel needs. Text that could be a formula gets an apostrophe."""
    safe = frame.copy()
    for position, kind in enumerate(frame.dtypes):
        if not (is_numeric_dtype(kind) or is_datetime64_any_dtype(kind)):
            column = frame.iloc[:, position].astype(object)
            texts = {value: _inert(value) for value in column.unique() if isinstance(value, str)}
            if changed := {text: inert for text, inert in texts.items() if text != inert}:
                safe.isetitem(position, column.replace(changed).to_numpy())
    header = [_inert(str(name)) for name in frame.columns]
    safe.to_csv(path, index=False, header=header, encoding="utf-8-sig", lineterminator="\n")


def _inert(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return text
    guarded = _FORMULA_INSIDE.sub(r"\1'", text)
    return f"'{guarded}" if _FORMULA_START.match(text) else guarded


def write_latex(frame: pd.DataFrame, path: Path, caption: str) -> None:
    """A booktabs table, or a longtable if it is longer than a page. All text is escaped, the caption too.

    Columns of numbers, also those formatted already, align right. A line break in a header is kept.
    """
    sides = "".join("r" if _holds_numbers(column) else "l" for _, column in frame.items())
    header = _row([_heading(str(name), side) for name, side in zip(frame.columns, sides, strict=True)])
    rows = [_row([_cell(value) for value in row]) for row in frame.itertuples(index=False)]
    head = [r"\toprule", header, r"\midrule"]
    title = rf"\caption{{{_escaped(caption)}}}"
    if len(rows) > _MOST_FLOATING_ROWS:
        opening = [r"% Needs \usepackage{booktabs,longtable}", rf"{{{_COMPACT}\begin{{longtable}}{{{sides}}}"]
        opening += [rf"{title} \\", *head, r"\endfirsthead", *head, r"\endhead"]
        closing = [r"\end{longtable}}"]
    else:
        opening = [r"% Needs \usepackage{booktabs}", r"\begin{table*}", rf"\centering{_COMPACT}", title]
        opening += [rf"\begin{{tabular}}{{{sides}}}", *head]
        closing = [r"\end{tabular}", r"\end{table*}"]
    lines = [*opening, *rows, r"\bottomrule", *closing]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def _holds_numbers(column: "pd.Series[Any]") -> bool:
    if is_numeric_dtype(column):
        return not is_bool_dtype(column)
    return all(re.fullmatch(r"[-−+±\d.,\s]*|none closed", str(value)) for value in column.dropna())


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _heading(text: str, side: str) -> str:
    lines = r" \\ ".join(map(_escaped, text.split("\n")))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines}\end{{tabular}}" if "\n" in text else lines


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "--"
    if isinstance(value, float):
        digits = "∞" if math.isinf(value) else f"{abs(value):,.10g}"
        return _escaped(f"−{digits}" if value < 0 else digits)
    return _escaped(str(value))


def _escaped(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", text.translate(_LATEX))
