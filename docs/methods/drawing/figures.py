"""The look that the pictures share."""

from io import BytesIO

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

BLUE, ORANGE, GREY = "#1f5fa8", "#d95f02", "#666666"
# Light enough to lie under tracks and marks. Land is grey.
SHADES = ListedColormap(matplotlib.colormaps["YlGnBu"](np.linspace(0, 0.72, 10)))
SHADES.set_bad("#c8c8c8")
matplotlib.rcParams.update({"font.size": 9, "axes.titlesize": 9.5, "legend.frameon": False})


def panels(columns=1, rows=1, height=2.5, **options):
    """A figure up to 700 pixels wide and 100 × `height` high, and its axes."""
    figure = Figure((7, height), dpi=100, layout="compressed")
    return figure, figure.subplots(rows, columns, **options)


def show(axes, table, column, title, limits=(None, None), unit="m", shades=SHADES):
    """Draw a column of a table that has a row for each cell. A cell with no row is land."""
    grid = table.pivot(index="y", columns="x", values=column)
    low, high = limits
    mesh = axes.pcolormesh(grid.columns, grid.index, grid, cmap=shades, vmin=low, vmax=high)
    axes.set(title=title, xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect="equal")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True))
    if len(axes.get_shared_y_axes().get_siblings(axes)) > 1:
        axes.label_outer()
    return mesh


def save(figure, file):
    """With a palette, which keeps the file small."""
    drawn = BytesIO()
    figure.savefig(drawn, format="png", bbox_inches="tight", pad_inches=0.06)
    image = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(file, optimize=True)
