"""Small missions, and ways to read what they leave."""

import csv
import json
import sys

import numpy as np
import yaml

from support.forking import completed, preceded

# Without the working folder on the path, where a checkout would hide the installed messages.
COMMAND = [sys.executable, "-c", "import sys; del sys.path[0]; import mas_planner.__main__"]
# Its pictures are put together, but not turned into pixels, which takes a second each.
NO_PNG = preceded(COMMAND, "import mas_planner.report.pictures.canvas as c; c.png = lambda _: b''")


def small(**changes):
    return {
        "area": {"grid": {"columns": 9, "rows": 7}, "cell": 10},
        "field": {"random": True},
        "prior": {"random": 4},
        "planner": {"policy": "imasp", "timing": "strict", "max_paths": 30},
        "robots": [
            {"name": "alpha", "start": [0, 0], "samples": 5},
            {"name": "bravo", "start": [80, 60], "samples": 5},
        ],
        **changes,
    }


def save(folder, mission, name="mission.yaml"):
    (folder / name).write_text(yaml.safe_dump(mission, sort_keys=False))
    return folder / name


def save_table(path, rows, header="x,y,value"):
    lines = (",".join(repr(float(value)) for value in row) for row in rows)
    path.write_text("\n".join([header, *lines]) + "\n")
    return str(path)


def picture_field(path, picture):
    """A field file from rows of text, north first: '#' is land. Cells are 10 m."""
    rows = picture.split()[::-1]
    cells = [(x, y) for y, row in enumerate(rows) for x, mark in enumerate(row) if mark != "#"]
    return save_table(path, [(10 * x, 10 * y, 3 + np.sin(x) + np.cos(0.7 * y)) for x, y in cells])


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def samples(out, robot=None):
    rows = [row for row in table(out / "samples.csv") if robot in (None, row["robot"])]
    return [(row["robot"], float(row["x"]), float(row["y"]), float(row["value"])) for row in rows]


def summary(out):
    return json.loads((out / "summary.json").read_text())


def cli(*arguments, drawn=True, **how):
    return completed([*(COMMAND if drawn else NO_PNG), *arguments], **how)
