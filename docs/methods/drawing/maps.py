"""Pictures of the models. Each function takes a scratch folder, and returns a figure."""

import numpy as np
import pandas as pd
from drawing.fields import area_of, given_model, grid, mapped, posterior, random_field
from drawing.figures import BLUE, GREY, ORANGE, panels, show
from scipy.signal import lfilter

import mas_planner

LINE = pd.DataFrame({"x": [8, 20, 27, 52, 60, 92], "y": 0, "value": [1, 1.6, 0.7, 9, 6, 1.2]})


def on_a_line(model, folder):
    """A figure with the readings of LINE and their map; its axes; and the map."""
    mission = {"area": area_of(101, 1), "prior": {"file": LINE}, "model": model}
    _, result = mapped(mission, folder)
    figure, axes = panels(height=2.2)
    axes.plot(LINE.x, LINE.value, "o", color="black", zorder=3, label="readings")
    axes.plot(result.x, result["mean"], color=BLUE, label="map")
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set(xlabel="x (m)", ylabel="value", xlim=(0, 100))
    return figure, axes, result


def gp(folder):
    figure, axes, result = on_a_line(given_model("gp", 3, 9, 9, 0.001), folder)
    low, high = result["mean"] - 1.96 * result.sd, result["mean"] + 1.96 * result.sd
    axes.fill_between(result.x, low, high, color=BLUE, alpha=0.2, lw=0, label="95% interval")
    figure.legend(loc="outside right center")
    return figure


def log_gp(folder):
    figure, axes, result = on_a_line(given_model("lgp", 0.7, 9, 0.8, 0.0001), folder)
    variance = np.log1p((result.sd / result["mean"]) ** 2)  # of the log
    median, factor = result["mean"] * np.exp(-variance / 2), np.exp(1.96 * np.sqrt(variance))
    low, high = median / factor, median * factor
    axes.fill_between(result.x, low, high, color=BLUE, alpha=0.2, lw=0, label="95% interval")
    figure.legend(loc="outside right center")
    return figure


def variogram(folder):
    cells = grid(50, 40, 10)
    wide, fine = random_field(70, seed=4), random_field(12, seed=5)
    cells["value"] = 10 + wide(cells.x, cells.y) + 0.3 * fine(cells.x, cells.y)
    readings = cells.sample(250, random_state=0)
    curve = mas_planner.fit(readings)["variogram"]
    figure, (left, right) = panels(2)
    dots = left.scatter(readings.x, readings.y, 14, readings.value, cmap="viridis")
    left.set(title="250 readings", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    figure.colorbar(dots, label="value")
    right.plot(curve["lags"], curve["found"], "o", color="black", label="readings")
    right.plot(curve["lags"], curve["model"], color=BLUE, label="learnt model")
    right.set(title="Variogram", xlabel="distance (m)", ylabel="semivariance", xlim=0, ylim=0)
    right.legend(loc="lower right")
    return figure


def error_bars(folder):
    cells = grid(60, 36, 10)
    wide, fine = random_field(120, seed=1), random_field(18, seed=2)
    roughness = 0.05 + 0.7 / (1 + np.exp((350 - cells.x) / 30))
    cells["value"] = 10 + wide(cells.x, cells.y) + roughness * fine(cells.x, cells.y)
    readings = cells[cells.y % 60 == 30]
    _, result = mapped({"area": area_of(60, 36, 10), "prior": {"file": readings}}, folder)
    figure, (left, right) = panels(2, height=2.1, sharey=True)
    figure.colorbar(show(left, cells, "value", "Truth, and six lanes"), label="value")
    left.plot(readings.x, readings.y, ".", color="black", markersize=1.5)
    figure.colorbar(show(right, result, "sd", "The map's sd", (0, None)), label="sd")
    return figure


def faulty_log(field):
    """Two boats mow alternate lanes at 1.5 m/s. Both sondes are 14 s late, and one reads high."""
    along = np.resize([0, 295, 295, 0], 12)
    corner_times = np.append(0, np.resize([295, 50], 11).cumsum()) / 1.5
    time, rng = np.arange(0, corner_times[-1], 2.0), np.random.default_rng(0)
    delay, kept = 8, np.exp(-2 / 6)  # a response of 6 s keeps that share of the last value
    logs = []
    for boat, first_lane, offset in (("a", 10, 0), ("b", 35, 0.8)):
        corners = along, np.repeat(np.arange(first_lane, 300, 50), 2)
        x, y = (np.interp(time, corner_times, axis) for axis in corners)
        water = field(*(np.interp(time - delay, corner_times, axis) for axis in corners))
        value = lfilter([1 - kept], [1, -kept], water - water[0]) + water[0]
        value += 10 + offset + rng.normal(0, 0.03, len(time))
        logs.append(pd.DataFrame({"x": x, "y": y, "time": time, "boat": boat, "value": value}))
    return pd.concat(logs, ignore_index=True)


def calibration(folder):
    cells, field = grid(60, 60, 5), random_field(45, seed=3)
    cells["value"] = 10 + field(cells.x, cells.y)
    log, area = faulty_log(field), area_of(60, 60, 5)
    # With its times, an uncorrected log would pass for a field that changes.
    raw = {"file": log[["x", "y", "value"]], "lag": 0, "offset": 0, "drift": 0}
    _, as_read = mapped({"area": area, "prior": raw}, folder / "as_read")
    timed = {"file": log, "value": "value", "time": "time", "instrument": "boat"}
    timed["offset"] = {"a": 0}
    summary, corrected = mapped({"area": area, "prior": timed}, folder / "corrected")
    learnt, limits = summary["instruments"]["b"], (cells.value.min(), cells.value.max())
    figure, axes = panels(3, sharey=True)
    show(axes[0], cells, "value", "Truth", limits)
    show(axes[1], as_read, "mean", "Mapped as read\nlag 14 s, offset 0.8", limits)
    title = f"Corrected\nlearnt: {learnt['lag']:.0f} s, {learnt['offset']:.2f}"
    figure.colorbar(show(axes[2], corrected, "mean", title, limits), label="value")
    return figure


def intervals(folder):
    cells, model = grid(25, 20, 10), given_model("gp", 10, 40, 1, 0.01)
    readings = cells.sample(15, random_state=0)
    readings["value"] = 10 + random_field(40, seed=0)(readings.x, readings.y)
    mission = {"area": area_of(25, 20, 10), "prior": {"file": readings}, "model": model}
    low, high = mas_planner.make_map(mission)["totals"]["mean"]["interval"]
    mean, covariance = posterior(model, cells, readings)
    covariance += 1e-9 * np.eye(len(mean))
    noise = np.random.default_rng(0).standard_normal((len(mean), 2000))
    together = mean.mean() + (np.linalg.cholesky(covariance) @ noise).mean(axis=0)
    apart = mean.mean() + np.sqrt(np.diag(covariance)) @ noise / len(mean)
    figure, axes = panels(height=2.2)
    bins = np.linspace(together.min(), together.max(), 70)
    axes.axvspan(low, high, color=BLUE, alpha=0.12, lw=0, label="the reported interval")
    axes.hist(together, bins, color=BLUE, label="whole maps, drawn")
    axes.hist(apart, bins, histtype="step", color=ORANGE, label="if cells were independent")
    axes.set(xlabel="mean over the area", ylabel="maps, of 2,000")
    figure.legend(loc="outside right center")
    return figure


def stand_ins(folder):
    cells, area = grid(40, 40, 10), area_of(40, 40, 10)
    pattern = random_field(45, seed=7)(cells.x, cells.y)
    cells["value"] = 10 + 2 * pattern + 0.3 * random_field(100, seed=8)(cells.x, cells.y)
    track = cells.assign(value=50 + 8 * pattern)[cells.y % 50 == 20]
    bottles = cells[(cells.x % 80 == 40) & (cells.y % 100 == 70)]
    mission = {"area": area, "prior": {"file": bottles}}
    _, alone = mapped(mission, folder / "alone")
    _, helped = mapped(mission | {"model": {"covariates": [{"file": track}]}}, folder / "helped")
    figure, axes = panels(3, height=2.3, sharey=True)
    limits = cells.value.min(), cells.value.max()
    show(axes[0], cells, "value", "Truth", limits)
    show(axes[1], alone, "mean", "From 20 bottles", limits)
    mesh = show(axes[2], helped, "mean", "With a sonde's track", limits)
    axes[2].plot(track.x, track.y, ".", color="black", markersize=1)
    for each in axes[1:]:
        each.plot(bottles.x, bottles.y, "o", color=ORANGE, markeredgecolor="black", markersize=4)
    figure.colorbar(mesh, label="value")
    return figure


def hotspotness(folder):
    figure, axes = panels(3, height=2.3, width_ratios=[1, 1, 1.5])
    cells, distance = grid(40, 40, 5), np.linspace(0, 100, 200)
    fields = ("Wide and clear", 30, 0.05, BLUE), ("Small and noisy", 10, 1.0, ORANGE)
    for own, (name, length, noise, colour) in zip(axes, fields, strict=False):
        speckle = np.random.default_rng(0).normal(0, np.sqrt(noise), len(cells))
        cells["value"] = random_field(length, seed=2)(cells.x, cells.y) + speckle
        show(own, cells, "value", name)
        correlation = np.exp(-((distance / length) ** 2) / 2) / (1 + noise)
        index = length * np.sqrt(np.pi / 2) / (1 + noise)
        label = f"{name.split()[0].lower()}: H = {index:.0f} m"
        axes[2].fill_between(distance, correlation, color=colour, alpha=0.6, lw=0, label=label)
    axes[2].set(title="Correlograms", xlabel="distance (m)", ylabel="correlation")
    axes[2].set(xlim=(0, 100), ylim=(0, 1.05))
    axes[2].legend(handlelength=1, borderaxespad=0)
    return figure


PICTURES = gp, log_gp, variogram, error_bars, calibration, intervals, stand_ins, hotspotness
