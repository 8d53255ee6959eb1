"""Readings gathered by voxel; in a field that changes, by visit to one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mas_planner.area.geometry.thinning import compact_blocks
from mas_planner.area.grid import Area
from mas_planner.area.voxels import MAX_LEVELS
from mas_planner.models.instruments.correction import Readings
from mas_planner.models.observations import Observations

# These trade time for detail. By judgement.
VISITS = 200  # intervals that a survey's time is cut into, at least; in each a cell has one site
VISITS_A_TIME_SCALE = 50  # and at least so many in each time scale
BLOCK = 110  # sites that are solved together, in a fit
DOWN_A_CELL = 6  # of those, at most about so many, so that a block of casts holds enough casts


@dataclass(frozen=True, eq=False)
class Sites:
    """A survey's sites, in the order of their first readings, and in the field's units."""

    area: Area
    cells: np.ndarray  # (sites,): -1 outside the area
    xy: np.ndarray  # (sites, 2): the mean position of its readings
    values: np.ndarray
    limit: np.ndarray  # BELOW or ABOVE where every reading is, or else 0
    times: np.ndarray  # of its first reading
    ages: np.ndarray | None  # seconds before the last reading, or the mission's start
    noise: sparse.csr_matrix | None  # these two as in a Belief; None if each site is one reading
    shared_errors: np.ndarray
    depths: np.ndarray | None = None  # in a volume

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def local(self) -> np.ndarray:
        return self.area.local(self.xy)

    @property
    def shared_variance(self) -> float:
        """The mean variance of the errors that sites share, as from an uncertain offset."""
        return float(np.square(self.shared_errors).sum(axis=1).mean())

    @cached_property
    def blocks(self) -> list[np.ndarray]:
        """Rows of sites that are near each other, in time too."""
        places, bands = in_space_and_time(self.local, self.ages), [np.arange(len(self))]
        if self.depths is not None and len(self):
            count = np.ceil(len(self) / len(first_in_each_cell(self.area, self.xy)) / DOWN_A_CELL)
            bands = np.array_split(np.argsort(self.depths, kind="stable"), count)
        return [
            np.sort(band[rows]) for band in bands for rows in compact_blocks(places[band], BLOCK)
        ]

    def steady(self) -> "Sites":
        return replace(self, ages=None)


def in_space_and_time(xy: np.ndarray, ages: np.ndarray | None) -> np.ndarray:
    """`xy`, with any ages as a third coordinate of about the same spread."""
    if ages is None or not len(xy) or not np.ptp(ages):
        return xy
    return np.column_stack([xy, (0.7 * ages * np.ptp(xy, axis=0).max() / np.ptp(ages)).round(6)])


def first_in_each_cell(area: Area, xy: np.ndarray) -> np.ndarray:
    """A row of `xy` for each cell that holds any, in the area or beyond it."""
    return np.unique(area.place(xy) @ [1 << 32, 1], return_index=True)[1]


def voxel_keys(area: Area, rows: Observations) -> np.ndarray:
    """(readings,): equal for those in one voxel, in the area or beyond it."""
    keys = area.place(rows.xy) @ [1 << 32, 1]
    if area.levels:
        return np.unique(keys, return_inverse=True)[1] * MAX_LEVELS + area.levels.at(rows.depth)
    return np.asarray(keys)


def site_numbers(
    area: Area, rows: Observations, ages: np.ndarray | None, time_scale: float
) -> np.ndarray:
    """(readings,): each one's site. Sites are numbered in the order of their first readings."""
    keys = voxel_keys(area, rows)
    if ages is not None:
        interval = min(ages.max(initial=0) / VISITS, time_scale / VISITS_A_TIME_SCALE) or 1.0
        _, voxel = np.unique(keys, return_inverse=True)
        _, visit = np.unique(np.rint(ages / interval), return_inverse=True)
        keys = voxel * len(rows) + visit
    _, first, site = np.unique(keys, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(first))[site])


def ages_of(times: np.ndarray) -> np.ndarray:
    """Seconds before the last, or the mission's start. An unknown time is that start."""
    times = np.nan_to_num(times)
    return np.asarray(times.max(initial=0) - times)


def gathered(
    area: Area, readings: Readings, time_scale: float | None, detection_limit: float | None = None
) -> Sites:
    """Average readings into sites. With a `time_scale`, even an infinite one, each visit is one.

    With a `detection_limit`, a site has the geometric mean of its readings, as in the log-GP.
    """
    rows = readings.log.rows
    ages = None if time_scale is None else ages_of(rows.time)
    site = site_numbers(area, rows, ages, time_scale or np.inf)
    first, counts = np.unique(site, return_index=True)[1], np.bincount(site, readings.counts)
    weights = readings.counts / counts[site]
    mean = sparse.csr_matrix((weights, (site, np.arange(len(site)))), (len(first), len(site)))
    values = mean @ rows.value
    if limit := detection_limit:
        values = np.exp(mean @ np.log(np.where(rows.value < limit, limit / 2, rows.value)))
    noise = None
    if readings.mixing is not None or counts.max(initial=0) > 1:
        mixed = mean if readings.mixing is None else mean @ readings.mixing
        noise = (mixed @ sparse.diags(1 / readings.counts) @ mixed.T).tocsr()
    return Sites(
        area,
        cells=area.locate(rows.xy[first]),
        xy=mean @ rows.xy,
        values=values,
        limit=np.trunc((mean @ rows.limit).round(9)),
        times=np.nan_to_num(rows.time[first]),
        ages=None if ages is None else mean @ ages,
        noise=noise,
        shared_errors=mean @ readings.shared_errors,
        depths=mean @ rows.depth if area.levels else None,
    )
