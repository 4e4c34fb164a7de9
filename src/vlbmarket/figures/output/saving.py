"""Write a finished figure."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from fontTools import subset
from matplotlib import get_data_path
from matplotlib.figure import Figure
from matplotlib.text import Text

from vlbmarket.figures.layout.style import BUNDLED_FONT

_COMMON_LETTERS = frozenset(map(chr, range(32, 127))) | frozenset("\n−±Δ…†")


def save(figure: Figure, target: Path | IO[bytes], form: str) -> None:
    """The same figure gives the same bytes. Call it within `journal_style`."""
    if form == "png":
        figure.savefig(target, format=form, dpi=figure.dpi)
    elif form == "svg":
        figure.savefig(target, format=form, metadata={"Date": None})
    else:
        for text in figure.findobj(Text):
            if text.get_fontfamily() == [BUNDLED_FONT] and _COMMON_LETTERS.issuperset(text.get_text()):
                text.get_fontproperties().set_file(_small_font()[0])
        figure.savefig(target, format=form, metadata={"CreationDate": None})


@cache
def _small_font() -> tuple[Path, TemporaryDirectory[str]]:
    """The bundled font with the common letters only, and the folder that holds it until the process ends.

    Each PDF embeds its letters from a font file. From the whole font, that takes as long as drawing the figure.
    """
    options = subset.Options(glyph_names=True, notdef_outline=True, legacy_kern=True, name_IDs=["*"])
    options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH", "FFTM"]  # the table `kern` has the kerning too
    font = subset.load_font(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), options)
    subsetter = subset.Subsetter(options)
    subsetter.populate(text="".join(_COMMON_LETTERS))
    subsetter.subset(font)
    folder = TemporaryDirectory()
    font.save(path := Path(folder.name, "DejaVuSans.ttf"))
    font.close()
    return path, folder
