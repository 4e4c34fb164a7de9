"""Colours, fonts and matplotlib settings."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from zlib import crc32

import matplotlib.style
import seaborn as sns
from matplotlib.font_manager import findSystemFonts, fontManager

from vlbmarket.config.figures import FiguresConfig
from vlbmarket.errors import InputError

# Okabe and Ito's colours, which readers with any common colour blindness tell apart. Markers serve in grey.
_METHOD_STYLES = {
    "ideal": ("#333333", "*"),
    "myopic": ("#999999", "v"),
    "standard": ("#E69F00", "s"),
    "end_value": ("#CC79A7", "P"),
    "vlb": ("#0072B2", "o"),
    "discounted_vlb": ("#56B4E9", "^"),
    "funded_vlb": ("#009E73", "D"),
}
_SPARE_STYLES = (("#332288", "X"), ("#999933", "<"), ("#882255", ">"), ("#D55E00", "h"))
LOSS = "#B2182B"
_BUNDLED_FONT = "DejaVu Sans"


def colour(method: str) -> str:
    return _method_style(method)[0]


def marker(method: str) -> str:
    return _method_style(method)[1]


def _method_style(method: str) -> tuple[str, str]:
    return _METHOD_STYLES.get(method, _SPARE_STYLES[crc32(method.encode()) % len(_SPARE_STYLES)])


def require_font(name: str) -> None:
    """Refuse a font that is not installed, where matplotlib would quietly take another."""
    if name.lower() in _families():
        return
    for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):  # not every font file is one that it can use
            fontManager.addfont(path)  # installed since matplotlib made its list
    families = _families()
    if name.lower() not in families:
        near = [families[key] for key in get_close_matches(name.lower(), families, n=3)]
        choices = ", ".join(dict.fromkeys([*near, _BUNDLED_FONT, "DejaVu Serif", "STIXGeneral"]))
        raise InputError(f"figures.font: '{name}' is not installed; install it, or choose one like {choices}")


def _families() -> dict[str, str]:
    return {font.name.lower(): font.name for font in fontManager.ttflist}


@contextmanager
def journal_style(config: FiguresConfig) -> Iterator[None]:
    """Settings that start from matplotlib's defaults, so that no `matplotlibrc` changes a figure."""
    require_font(config.font)
    settings = {
        "font.family": [config.font, _BUNDLED_FONT],  # the second lends any letter that the first lacks
        "font.size": config.font_size,
        "text.parse_math": False,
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
        "savefig.dpi": 300,
    }
    for axis in ("xtick", "ytick"):
        settings |= {f"{axis}.labelsize": config.font_size * 0.9, f"{axis}.major.size": 2.5}
        settings |= {f"{axis}.major.width": 0.6, f"{axis}.major.pad": 2}
    with matplotlib.style.context(["default", sns.axes_style("ticks"), settings]):
        yield
