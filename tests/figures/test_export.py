"""Names stay text in a spreadsheet and in LaTeX."""

import csv
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from vlbmarket.figures.output.export import write_csv, write_latex

NAMES = ["=1+1", "+x", "-x", "@x", " =x", "a;=x", r"\input{x} $_^&%#~", "[a]", "*b", "Müller €"]


@pytest.mark.parametrize("kind", ["str", object, "category"])
def test_no_cell_is_a_formula_and_numbers_stay_numbers(tmp_path, kind):
    names = pd.Series([*NAMES, "-0.5", None], dtype=kind)
    write_csv(pd.DataFrame({"=name": names, "value": -1 / 3}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        texts, values = zip(*csv.reader(file), strict=True)
    assert texts == ("'=name", "'=1+1", "'+x", "'-x", "'@x", "' =x", "a;'=x", *NAMES[6:], "-0.5", "")
    assert {float(value) for value in values[1:]} == {-1 / 3}


def test_latex_is_escaped(tmp_path):
    frame = pd.DataFrame({"a_b": [NAMES[6], "[a]"], "n": [-1234.5, np.nan]})
    write_latex(frame, tmp_path / "t.tex", caption="5% & more")
    lines = (tmp_path / "t.tex").read_text().splitlines()
    assert {r"\caption{5\% \& more}", r"\begin{tabular}{lr}", r"a\_b & n \\", r"{[}a{]} & -- \\"} <= set(
        lines
    )
    assert (
        r"\textbackslash{}input\{x\} \$\_\textasciicircum{}\&\%\#\textasciitilde{} & $-$1,234.5 \\" in lines
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("repeats", [1, 12])
def test_latex_compiles_on_one_page_and_on_several(tmp_path, repeats):
    frame = pd.DataFrame({"Two\n[lines]": NAMES * repeats, "n": -np.inf, "mean": "−1.0 ± 0.2"})
    write_latex(frame, tmp_path / "t.tex", caption=NAMES[6])
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\input{t}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
