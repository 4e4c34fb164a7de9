"""Run the code of docs/tutorial.md. As a script, this draws the tutorial's pictures anew."""

import contextlib
import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

PAGE = Path(__file__).parents[1] / "tutorial.md"
PICTURES = PAGE.with_suffix("")

# A block of code, and the block of output that may follow it.
_STEP = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def run(text, folder):
    """The variables that the page's code leaves, and for each block what it prints and what the page shows."""
    variables, outputs = {}, []
    plt.switch_backend("agg")
    with contextlib.chdir(folder):
        for code, shown in _STEP.findall(text):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(code, variables)
            outputs.append((printed.getvalue(), shown))
    plt.close("all")
    return variables, outputs


if __name__ == "__main__":
    with plt.rc_context({"savefig.dpi": 130}):
        run(PAGE.read_text(encoding="utf-8"), PICTURES)
    for picture in PICTURES.glob("*.png"):  # a palette makes the files a third of the size
        Image.open(picture).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
            picture, optimize=True
        )
