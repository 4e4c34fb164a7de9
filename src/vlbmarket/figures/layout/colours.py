"""A colour scale for prices and values, which a few spikes or zeros cannot flatten."""

from math import floor, log10

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.layout.canvas import Canvas

_CLASSES = 10
_RESOLUTION = 1e-4  # the share of a typical value within which two count as one


def equal_classes(values: Floats) -> BoundaryNorm:
    """Classes with round bounds, each of which holds about as many of the different values."""
    values = values[np.isfinite(values)]
    sizes = np.abs(values[np.abs(values) > 1e-9])
    decimals = -floor(log10(_RESOLUTION * np.median(sizes))) if len(sizes) else 0
    distinct = np.unique(values.round(decimals))
    if len(distinct) < 2:
        return BoundaryNorm(distinct.sum() + np.array([-0.5, 0.5]), ncolors=256)
    exact = np.quantile(distinct, np.linspace(0, 1, min(_CLASSES, len(distinct)) + 1))
    step = 10.0 ** floor(log10(np.median(np.diff(exact))))
    bounds = [np.floor(exact[0] / step), *np.round(exact[1:-1] / step), np.ceil(exact[-1] / step)]
    return BoundaryNorm(np.unique(bounds) * step + 0.0, ncolors=256, clip=True)


def add_colour_bar(canvas: Canvas, shapes: ScalarMappable, axes: list[Axes], label: str) -> None:
    """For shapes coloured by `equal_classes`. Every bound is named, as the classes differ in width."""
    assert isinstance(shapes.norm, BoundaryNorm)
    bounds = list(shapes.norm.boundaries)
    height = canvas.figure.get_figheight()  # in inches
    bar = canvas.figure.colorbar(shapes, ax=axes, pad=0.02, aspect=22, shrink=min(1, 3 / height), label=label)
    bar.set_ticks(bounds, labels=[f"{bound:,.10g}".replace("-", "−") for bound in bounds])
    bar.minorticks_off()
