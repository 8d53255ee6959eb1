"""The commonest mission, on whole real fields: two boats, one dock, a battery and a sonde."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from benchmarks import surveyor
from benchmarks.cases import data_file

CELL, BOATS = 10.0, 2
SIDES = [(0, -1), (1, 0), (0, 1), (-1, 0)]
FIELDS = {
    "Champlain, depth": ("champlain_depth.csv", "depth"),
    "Chesapeake, chlorophyll": ("chesapeake_chl_modis.csv", "chl_jul"),
    "SRTM, elevation": ("srtm_N47W124.csv", "elevation"),
    "California, sea temperature": ("california_sst_mur.csv", "sst"),
    "Klamath, chlorophyll": ("klamath_chl.csv", "day194"),
    "Arousa, depth": ("arousa_depth.csv", "depth"),
}
LATER = {
    "Belgian coast, chlorophyll": ("belgian_coast.csv", "chlorophyll"),
    "Columbia estuary, temperature": ("columbia_estuary.csv", "temperature"),
    "Erie, bottom temperature": ("erie_bottom.csv", "temperature"),
    "Greifswald, larvae": ("greifswald_larvae.csv", "larvae"),
    "Peru, chlorophyll": ("peru_upwelling.csv", "chlorophyll"),
    "Odense, oxygen": ("odense_oxygen.csv", "oxygen"),
}
# Set no constant by looking at these.
UNSEEN = {
    "Øresund, salinity": ("../volumes/oresund.csv", "salinity"),
    "Dogger Bank, nitrate": ("../volumes/dogger_nitrate.csv", "nitrate"),
    "Nidelva, salinity": ("../volumes/nidelva.csv", "salinity"),
    "Headland, temperature": ("nz_headland_tide_hourly.csv", "temp"),
}


def lattice(file: str, *columns: str, cells: int = 2500) -> tuple[np.ndarray, np.ndarray]:
    """The largest body of the first column, averaged in blocks down to about so many cells."""
    table = pd.read_csv(data_file(file))
    for axis in {"depth", "time_h"} & {table.columns[2]} - set(columns):  # the top, or the start
        table = table[table[axis] == table[axis].min()]
    steps = [np.median(np.diff(np.unique(table.iloc[:, axis].round(7)))) for axis in (0, 1)]
    table = table.dropna(subset=columns[0])
    xy = table.iloc[:, :2].to_numpy(float)
    block = max(1, round((len(xy) / cells) ** 0.5))
    index = tuple((np.rint((xy - xy.min(0)) / steps).astype(int) // block).T)
    totals, counts = np.zeros((2, len(columns), *(axis.max() + 1 for axis in index)))
    for total, count, column in zip(totals, counts, columns, strict=True):
        np.add.at(total, index, table[column].fillna(0).to_numpy())
        np.add.at(count, index, table[column].notna().to_numpy())
    parts = ndimage.label(counts[0] > block**2 / 2)[0]
    keep = parts == np.bincount(parts[parts > 0]).argmax()
    with np.errstate(invalid="ignore"):
        return np.argwhere(keep) * CELL, totals[:, keep] / counts[:, keep]


class Outing(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    dock: np.ndarray
    budget: float  # metres for each boat
    mown: list[np.ndarray]  # the surveyor's tracks

    def cells_along(self, tracks: list[np.ndarray]) -> np.ndarray:
        """It reads three times in each cell's length, as our boats do."""
        spots = np.concatenate([surveyor.along(track, CELL / 3) for track in tracks])
        return np.unique(surveyor.spatial.cKDTree(self.points).query(spots)[1])

    def kriged(self, tracks: list[np.ndarray]) -> float:
        """The squared error of the surveyor's kriging, from the readings along these tracks."""
        cells, (points, values) = self.cells_along(tracks), self[:2]
        chart = surveyor.best_map(points[cells], values[cells], points, values)
        return float(np.mean((chart - values) ** 2))

    def mission(self, folder: Path, **more: object) -> Path:
        boat = {"start": self.dock.tolist(), "range": self.budget, "return_home": True, **more}
        robots = [{"name": f"boat{k}", **boat, "sensor": {"under_way": True}} for k in range(BOATS)]
        field = {"file": saved(folder / "field.csv", self.points, self.values)}
        (folder / "mission.yaml").write_text(json.dumps({"field": field, "robots": robots}))
        return folder / "mission.yaml"


def saved(file: Path, points: np.ndarray, values: np.ndarray) -> str:
    pd.DataFrame(np.c_[points, values], columns=["x", "y", "v"]).to_csv(file, index=False)
    return str(file)


@cache
def outing(name: str, side: int) -> Outing:
    points, (values,) = lattice(*(FIELDS | LATER | UNSEEN)[name])
    water = surveyor.Water(points, CELL)
    dock, budget = dock_and_range(water, side)
    return Outing(points, values, dock, budget, surveyor.lawnmower(water, dock, BOATS, budget))


def dock_and_range(water: surveyor.Water, side: int) -> tuple[np.ndarray, float]:
    """A dock on one side's shore, not far from the middle, and a range that reaches every cell."""
    points = water.points
    shore = np.flatnonzero(water.tree.query(points, 5)[0][:, 4] > CELL * 1.01)
    farthest = water.by_water[shore].max(1)
    shore, farthest = (a[farthest <= 1.15 * farthest.min()] for a in (shore, farthest))
    aim = points[shore].mean(0) + np.multiply(SIDES[side], np.ptp(points[shore], axis=0)) / 2
    best = np.linalg.norm(points[shore] - aim, axis=1).argmin()
    return points[shore[best]], float(round(max(len(points) * CELL / 12, 2.8 * farthest[best])))
