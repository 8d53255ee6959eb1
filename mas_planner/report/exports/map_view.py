"""One map, with all that its exports show. The writers need not know what made it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.files.writers.features import parts_of
from mas_planner.files.writers.maps import Band
from mas_planner.models.observations import NOTHING, Observations
from mas_planner.report.exports.shapes import Contours, lines_in, take_or_nan, threshold_shapes
from mas_planner.report.exports.water import Water
from mas_planner.results.changes import StoredChange
from mas_planner.results.classes import class_labels
from mas_planner.results.summary import Results, label_of


@dataclass(frozen=True, eq=False)
class MapView:
    area: Area
    columns: dict[str, np.ndarray]  # those of map.csv, by voxel
    quantity: str
    unit: str | None
    threshold: float | None = None
    strata: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)  # a volume's flat maps
    readings: Observations = NOTHING  # as they were logged; a robot is its readings' instrument
    tracks: dict[str, np.ndarray] = field(default_factory=dict)  # by robot: (corners, 2), in metres
    under_way: frozenset[str] = frozenset()  # the robots that read all along their tracks
    class_labels: tuple[str, ...] = ()

    @classmethod
    def of_run(cls, results: Results) -> "MapView":
        world, mission, samples = results.world, results.mission, results.samples
        taken = Observations.of(
            np.column_stack([samples["x"], samples["y"]]),
            samples["value"],
            time=samples["time"],
            depth=samples["depth"],
            instrument=samples["robot"],
        )
        readings = Observations.joined([world.prior, taken])
        names = [robot["name"] for robot in mission["robots"]]
        tracks = {name: results.rows_of(results.track, name)[:, :2] for name in names}
        return cls(
            area=world.area,
            columns=results.columns,
            quantity=world.quantity,
            unit=mission["unit"],
            threshold=mission["threshold"],
            strata=results.strata,
            readings=readings[readings.usable],
            tracks={name: xy for name, xy in tracks.items() if len(np.unique(xy, axis=0)) > 1},
            under_way=frozenset(r["name"] for r in mission["robots"] if r["sensor"]["under_way"]),
            class_labels=tuple(class_labels(mission)),
        )

    @classmethod
    def of_change(cls, change: StoredChange) -> "MapView":
        name = f"change in {change.summary['quantity']}"
        return cls(change.area, change.columns, name, change.summary["unit"])

    @property
    def is_change(self) -> bool:
        return "significant" in self.columns

    @property
    def label(self) -> str:
        return label_of(self.quantity, self.unit)

    @property
    def classes(self) -> int:
        """The number of classes, which have the columns p0, p1 and so on; 0 for numbers."""
        return sum(name[1:].isdigit() for name in self.columns)

    @property
    def values(self) -> np.ndarray:
        return self.columns["class" if self.classes else "mean"]

    @property
    def depths(self) -> list[float]:
        """The middle of each level that holds water, in metres; none if the map is flat."""
        levels = self.area.levels
        return levels.centres[: self.area.voxels.counts.max()].tolist() if levels else []

    @cached_property
    def water(self) -> Water:
        return Water(self.area)

    def sheets(self) -> Iterator["Sheet"]:
        return (Sheet(self, level) for level in range(len(self.depths) or 1))

    def bands(self, stratum: str = "") -> list[Band]:
        """A raster's bands: of the map, or of the flat map of a volume that `stratum` names."""
        name, unit = self.quantity, self.unit
        words = {"mean": name, "class": name, "sd": f"standard deviation of {name}"}
        words["chance_above"] = f"chance that {name} is above {self.threshold}"
        words |= {"depth": "depth", "gradient": f"change of {name} for each metre down"}
        words["chance_of_rise"] = f"chance that the {name} is a rise"
        words["significant"] = "1 for a significant rise, -1 for a significant fall, or else 0"
        words |= {f"p{k}": f"chance of class {k}" for k in range(self.classes)}
        per_metre = f"{unit} m-1" if unit else unit
        units = {"mean": unit, "sd": unit, "depth": "m", "gradient": per_metre}
        where = {"at_bed": ", at the bed", "cline": ", at the sharpest gradient"}.get(stratum, "")
        return [
            Band(key, values, words.get(key, key) + where, units.get(key, "1"))
            for key, values in (self.strata[stratum] if stratum else self.columns).items()
        ]


class Sheet:
    """A flat map, or one level of a volume, as shapes in metres that end with the water."""

    def __init__(self, view: MapView, level: int) -> None:
        self._view, self._voxels = view, view.area.voxels.on_level(level)
        self.level, self.depth = level, view.depths[level] if view.depths else None
        self.water = view.water.shape(self._voxels >= 0)
        self._tracer = view.water.tracer(self._by_cell(view.values))

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return take_or_nan(values, self._voxels)

    def isoline(self, level: float) -> Any:
        return lines_in(self.water, self._tracer.at(level))

    def bands(self, levels: list[float]) -> list[Any]:
        """The ground under the first level, between each and the next, and over the last."""
        edges = [-np.inf, *levels, np.inf]
        shapes = (self._tracer.between(low, high) for low, high in pairwise(edges))
        return [parts_of(shape.intersection(self.water), "Polygon") for shape in shapes]

    def where(self, column: str, value: int) -> Any:
        """The whole cells that have a value, such as a class."""
        return self._view.water.shape(self._by_cell(self._view.columns[column]) == value)

    def classes(self) -> list[Any]:
        return [self.where("class", k) for k in range(self._view.classes)]

    def threshold(self) -> Contours:
        chance = self._by_cell(self._view.columns["chance_above"])
        return threshold_shapes(self._view.water.tracer(chance), self.water)
