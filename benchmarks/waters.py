"""The real fields that whole missions are flown on, and which of them a constant may be set on."""

import numpy as np
import pandas as pd
import rasterio
from matplotlib import cbook
from scipy import interpolate, ndimage

from benchmarks.cases import data_file

CELL = 10.0
FIRST = {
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
NIDELVA = {"Nidelva, salinity": ("../volumes/nidelva.csv", "salinity")}
# The top level of a volume, or the first hour of a tide.
SLICES = {
    "Øresund, salinity": ("../volumes/oresund.csv", "salinity"),
    "Dogger Bank, nitrate": ("../volumes/dogger_nitrate.csv", "nitrate"),
    "Headland, temperature": ("nz_headland_tide_hourly.csv", "temp"),
}
TUNING = FIRST | LATER | NIDELVA
# Set no constant by looking at these.
UNSEEN = SLICES | {
    "Chesapeake and shelf, salinity": ("../files/geotiff_cbofs_salinity_southup.tif", "value"),
    "Jacksboro, elevation": ("jacksboro_fault_dem.npz", "value"),
    "Soil, resistivity": ("soil_resistivity.csv", "resistivity"),
}
WATERS = TUNING | UNSEEN


def lattice(file: str, *columns: str, cells: int = 2500) -> tuple[np.ndarray, np.ndarray]:
    """The largest body of the first column, averaged in blocks down to about so many cells."""
    table = _table(file, cells)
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


def _table(file: str, cells: int) -> pd.DataFrame:
    """Its first two columns are a lattice."""
    if file.endswith(".npz"):
        return _pixels(cbook.get_sample_data(file)["elevation"], "value")
    if file.endswith(".tif"):
        with rasterio.open(data_file(file)) as raster:
            return _pixels(raster.read(1), "value")
    table = pd.read_csv(data_file(file))
    if "track" not in table:
        return table
    # Readings along tracks are interpolated linearly between them.
    xy, name = table[["x", "y"]].to_numpy(), table.columns[2]
    step = np.sqrt(np.ptp(xy, axis=0).prod() / cells)
    x, y = np.meshgrid(*(np.arange(axis.min(), axis.max(), step) for axis in xy.T))
    return _pixels(interpolate.griddata(xy, table[name], (x, y)), name)


def _pixels(image: np.ndarray, name: str) -> pd.DataFrame:
    y, x = np.indices(image.shape).reshape(2, -1)
    return pd.DataFrame({"x": x, "y": y, name: image.ravel().astype(float)})
