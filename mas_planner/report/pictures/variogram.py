"""The picture of a variogram, with its model."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mas_planner.report.pictures.canvas import COLOURS, literal, png
from mas_planner.report.scales import distance_unit


def variogram_picture(variogram: dict[str, Any], quantity: str) -> bytes:
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes, lags, pairs = figure.subplots(), np.array(variogram["lags"]), np.array(variogram["pairs"])
    unit, scale = distance_unit(lags.max(initial=0))
    x, sizes = lags / scale, 12 + 60 * pairs / pairs.max(initial=1)
    axes.scatter(x, variogram["found"], sizes, COLOURS[1], label="the readings, by pairs")
    axes.plot(x, variogram["model"], color=COLOURS[0], label="the model")
    axes.set(xlabel=f"distance apart ({unit})", xlim=0, ylim=0)
    axes.set(ylabel="semivariance of the logs" if variogram["of_logs"] else "semivariance")
    axes.set_title(literal(f"Variogram of {quantity}"))
    axes.legend(frameon=False)
    return png(figure)
