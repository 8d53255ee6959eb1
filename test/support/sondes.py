"""Logs of imperfect sondes over a known field. They share no code with the package."""

import numpy as np

SPEED, PERIOD = 1.5, 2.0
GRID = np.indices((32, 32)).reshape(2, -1).T * 10.0


def water(xy):
    x, y = np.transpose(xy)
    return (
        12 + 2 * np.sin(x / 33 + np.cos(y / 51)) + 1.5 * np.cos((x + 2 * y) / 57) + np.sin(y / 23)
    )


def lanes(count=7, across=False):
    """Positions along a lawnmower's track, a reading's travel apart."""
    ends = [(5, 305)[:: (-1) ** k] for k in range(count)]
    corners = np.array(
        [(x, y) for x, ys in zip(np.linspace(10, 300, count), ends, strict=True) for y in ys]
    )
    run = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
    at = np.arange(0, run[-1], SPEED * PERIOD)
    return np.column_stack([np.interp(at, run, axis) for axis in corners.T[:: -1 if across else 1]])


def logged(xy, delay=0, response=0, offset=0, drift=0, noise=0.05, seed=0, start=0):
    """Rows of x, y, time and value. The drift is over the whole log, and is 0 in the middle."""
    time = np.arange(len(xy)) * PERIOD
    fine = np.arange(0, time[-1] + 0.05, 0.1)
    seen = water(np.column_stack([np.interp(fine - delay, time, axis) for axis in xy.T]))
    for k in range(1, len(fine) if response else 0):
        seen[k] = seen[k - 1] + (seen[k] - seen[k - 1]) * 0.1 / response
    errors = (
        offset
        + drift * (time / time[-1] - 0.5)
        + np.random.default_rng(seed).normal(0, noise, len(xy))
    )
    return np.column_stack([xy, start + time, np.interp(time, fine, seen) + errors])


def saved(file, **logs):
    """One table of the logs, which are named for their boats."""
    lines = [
        f"{name},{x},{y},{t},{v}" for name, rows in logs.items() for x, y, t, v in rows.tolist()
    ]
    file.write_text("\n".join(["boat,x,y,time,v", *lines]))
    return str(file)
