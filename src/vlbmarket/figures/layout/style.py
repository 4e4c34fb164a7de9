"""Fonts and matplotlib settings."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches

import matplotlib.style
from matplotlib.font_manager import findSystemFonts, fontManager

from vlbmarket.base.errors import InputError
from vlbmarket.config.figures import FiguresConfig

LOSS = "#B2182B"
BUNDLED_FONT = "DejaVu Sans"
_INK = "0.15"


def require_font(name: str) -> None:
    """Refuse a font that is not installed, where matplotlib would quietly take another."""
    if all(font.name.lower() != name.lower() for font in fontManager.ttflist):
        for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
            with suppress(OSError, RuntimeError, ValueError):  # not every font file is one that it can use
                fontManager.addfont(path)  # installed since matplotlib made its list
    families = {font.name.lower(): font.name for font in fontManager.ttflist}
    if name.lower() not in families:
        near = [families[key] for key in get_close_matches(name.lower(), families, n=3)]
        choices = ", ".join(dict.fromkeys([*near, BUNDLED_FONT, "DejaVu Serif", "STIXGeneral"]))
        raise InputError(f"figures.font: '{name}' is not installed; install it, or choose one like {choices}")


@contextmanager
def journal_style(config: FiguresConfig) -> Iterator[None]:
    """Settings that start from matplotlib's defaults, so that no `matplotlibrc` changes a figure."""
    require_font(config.font)
    settings = {
        "font.family": [*dict.fromkeys([config.font, BUNDLED_FONT])],  # the last lends any missing letter
        "font.size": config.font_size,
        "text.parse_math": False,
        "text.hinting": "no_hinting",  # it takes time, and shows only on a screen's coarse pixels
        "axes.facecolor": "none",
        "axes.titlesize": "medium",
        "axes.titlelocation": "left",
        "axes.titlepad": 3,
        "axes.titley": 1.0,  # a fixed place spares a slow search for one
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "figure.labelsize": "medium",
        "figure.titlesize": "small",
        "grid.color": "0.9",
        "grid.linewidth": 0.5,
        "hatch.linewidth": 0.5,
        "image.cmap": "viridis",
        "legend.frameon": False,
        "legend.columnspacing": 1.2,
        "legend.handlelength": 1.6,
        "legend.handletextpad": 0.5,
        "legend.borderpad": 0.1,
        "lines.linewidth": 1.0,
        "lines.markersize": 4,
        "patch.linewidth": 0.6,
        "patch.edgecolor": "black",
        "patch.force_edgecolor": False,  # white edges would hide thin lots
        "pdf.fonttype": 42,  # embedded TrueType: editable, and accepted where Type 3 is not
        "svg.fonttype": "none",
        "svg.hashsalt": "vlbmarket",
        "lines.solid_capstyle": "round",
    }
    for key in ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"):
        settings[key] = _INK
    for axis in ("xtick", "ytick"):
        settings |= {f"{axis}.labelsize": config.font_size * 0.9, f"{axis}.major.size": 2.5}
        settings |= {f"{axis}.major.width": 0.6, f"{axis}.major.pad": 2}
    with matplotlib.style.context(["default", settings]):
        yield
