"""The picture of a variogram, with its model."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mas_planner.report.pictures.run import COLOURS, plain, png


def variogram_picture(variogram: dict[str, Any], quantity: str) -> bytes:
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes, lags, pairs = figure.subplots(), np.array(variogram["lags"]), np.array(variogram["pairs"])
    metres = 1000 if lags.max(initial=0) > 5000 else 1
    sizes = 12 + 60 * pairs / pairs.max(initial=1)
    axes.scatter(
        lags / metres, variogram["found"], sizes, COLOURS[1], label="the readings, by pairs"
    )
    axes.plot(lags / metres, variogram["model"], color=COLOURS[0], label="the model")
    axes.set(xlabel=f"distance apart ({'km' if metres > 1 else 'm'})", xlim=0, ylim=0)
    axes.set(ylabel="semivariance" + " of the logs" * variogram["of_logs"])
    axes.set_title(plain(f"Variogram of {quantity}"))
    axes.legend(frameon=False)
    return png(figure)
