"""Build the area, the simulated truth and the prior readings that a mission describes."""

from dataclasses import dataclass, replace

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.lattice import cell_means
from mas_planner.errors import InputError
from mas_planner.files.examples import salish_sea
from mas_planner.files.points import Points
from mas_planner.files.reading import read_points
from mas_planner.mission.areas import Shapes
from mas_planner.mission.classes import draw_classes, settle_classes, with_costs
from mas_planner.mission.keys import Table
from mas_planner.mission.loading import Source
from mas_planner.mission.model_keys import ModelSection
from mas_planner.mission.schema import Mission
from mas_planner.models.field_model import is_usable
from mas_planner.models.kernels import Parameters
from mas_planner.models.random_field import draw_field

FIELD, PRIOR, NOISE = range(3)  # streams of random numbers, so that one never shifts another


@dataclass(frozen=True, eq=False)
class World:
    area: Area
    truth: np.ndarray | None  # (cells,)
    prior: np.ndarray  # (readings, 3): x, y and value
    quantity: str
    notes: tuple[str, ...] = ()


def build_world(mission: Mission, source: Source) -> World:
    field, model, shapes = mission.field, mission.model, Shapes(mission.area, source)
    if field and not field.random:
        points = salish_sea() if field.example else _read(field, "field", source)
        world = _measured_world(shapes, points)
    elif area := shapes.area():
        world = World(area, None, np.zeros((0, 3)), "class" if model.discrete else "value")
    else:
        raise source.error(
            ("area",), "no cells to map; give area.grid, area.boundary or field.file"
        )
    if mission.prior and mission.prior.file:
        world = _with_prior(world, _read(mission.prior, "prior", source), source)
    if model.discrete:
        truth = np.zeros(0) if world.truth is None else world.truth
        settle_classes(mission, source, {"field": truth, "prior": world.prior[:, 2]})
    world = replace(world, area=_with_layers(world.area, mission, source))
    if field and field.random:
        world = replace(world, truth=_drawn(mission, world.area))
    world, sensor = _with_drawn_prior(world, mission, source), mission.robots[0].sensor
    sensed = sensor.variable or sensor.name or (sensor.field != "data" and sensor.field)
    return replace(world, quantity=mission.quantity or sensed or world.quantity)


class SimulatedSensor:
    """What a look at the simulated truth sees. Called alike, it answers alike."""

    def __init__(self, world: World, mission: Mission) -> None:
        assert world.truth is not None and mission.field is not None
        rng, self._seed = np.random.default_rng([mission.seed, NOISE]), mission.seed
        self.values = world.truth + mission.field.noise * rng.standard_normal(world.area.size)
        self._area, self._detection = world.area, mission.model.active_detection or 1.0

    def read(self, position: tuple[float, float], robot: int, sequence: int) -> float:
        if (cell := int(self._area.locate(np.array([position]))[0])) < 0:
            return float("nan")
        if self._detection < 1:
            luck = np.random.default_rng([self._seed, NOISE, cell, robot, sequence]).random()
            return float(self.values[cell] * (luck < self._detection))
        return float(self.values[cell])


def _read(table: Table, section: str, source: Source) -> Points:
    assert table.file is not None
    with source.blaming((section, "file")):
        return read_points(table.file, table.value, table.coordinates, table.crs, table.select)


def _measured_world(shapes: Shapes, points: Points) -> World:
    source, section, usable = (
        shapes.source,
        shapes.section,
        is_usable(points.positions, points.values),
    )
    if not usable.any():
        raise source.error(("field",), f"column {points.name} has no numbers; choose another")
    points = replace(points, positions=points.positions[usable], values=points.values[usable])
    # A boundary with no cell size keeps the field's own cells.
    area = shapes.area() if section.grid or section.transect or section.cell else None
    if area is None:
        with source.blaming(("field", "file")):
            area = points.area(shapes.frame(), section.cell)
        area = shapes.fenced(area)
    truth = cell_means(area, _in_metres(points, area, "field", source), points.values)
    if not section.grid and np.isnan(truth).any():  # cells that fall between the file's points
        truth = np.where(np.isnan(truth), _underneath(area, points), truth)
    filled, notes = np.isfinite(truth), list(points.notes)
    if not filled.any():
        raise source.error(("area",), "no point of the field is in the area; check both")
    if not usable.all():
        notes.append(f"{(~usable).sum()} rows of the field have no value and were set aside")
    if not filled.all():
        notes.append(f"{(~filled).sum()} cells hold no point of the field and are blocked")
        area = replace(area, lattice=area.lattice[filled])
    return World(area, truth[filled], np.zeros((0, 3)), points.name, tuple(notes))


def _underneath(area: Area, points: Points) -> np.ndarray:
    """The field at each cell's centre, if its points lie on a lattice of their own."""
    try:
        own = points.area(area.frame, None)
    except InputError:
        return np.full(area.size, np.nan)
    return np.append(cell_means(own, points.metres(own), points.values), np.nan)[
        own.locate(area.xy)
    ]


def _in_metres(points: Points, area: Area, section: str, source: Source) -> np.ndarray:
    if points.in_degrees and area.frame is None:
        raise source.error(
            (section, "file"), "it is in degrees and the area is in metres; set area.origin"
        )
    return points.metres(area)


def _with_layers(area: Area, mission: Mission, source: Source) -> Area:
    def by_cell(table: Table, section: str) -> np.ndarray:
        if table.file is None:
            return np.zeros(area.size)
        points = _read(table, section, source)
        usable = np.isfinite(points.values)
        return cell_means(
            area, _in_metres(points, area, section, source)[usable], points.values[usable]
        )

    if mission.model.covariate:
        levels = np.nan_to_num(by_cell(mission.model.covariate, "model"))
        if not np.isin(levels, (0, 1)).all():
            raise source.error(("model", "covariate"), "it must be 0 or 1 in each cell")
        area = replace(area, layers={"covariate": levels})
    if mission.cost:
        seconds = by_cell(mission.cost, "cost")
        if missing := int(np.isnan(seconds).sum()):
            raise source.error(("cost", "file"), f"it has no value for {missing} cells; add them")
        area = with_costs(area, mission, source, seconds)
    return area


def _drawn(mission: Mission, area: Area) -> np.ndarray:
    if mission.model.discrete:
        return draw_classes(mission, area, FIELD)
    rng = np.random.default_rng([mission.seed, FIELD])
    return draw_field(area, _drawn_from(mission.model, area), rng)


def _with_drawn_prior(world: World, mission: Mission, source: Source) -> World:
    """Random cells of the truth, and any reports that passive surveillance makes of it."""
    area, rng = world.area, np.random.default_rng([mission.seed, PRIOR])
    if mission.prior and mission.prior.file:
        return world
    if mission.prior and world.truth is None:
        raise source.error(("prior", "random"), "it draws on the simulated truth; add a field")
    count = mission.prior.random or 0 if mission.prior else 0
    if count > area.size:
        raise source.error(("prior", "random"), f"the area has only {area.size} cells; use fewer")
    if world.truth is None:
        return world
    cells, model = rng.choice(area.size, count, False), mission.model
    values = SimulatedSensor(world, mission).values[cells] if count else np.zeros(0)
    if model.kind == "occurrence":
        values = values * (rng.random(count) < (model.active_detection or 1))
        reported = np.flatnonzero(
            world.truth * (rng.random(area.size) < (model.passive_detection or 0))
        )
        cells, values = np.append(cells, reported), np.append(values, np.ones(len(reported)))
    return replace(world, prior=np.column_stack([area.xy[cells], values]))


def _with_prior(world: World, points: Points, source: Source) -> World:
    area = world.area
    xy, notes = _in_metres(points, area, "prior", source), world.notes + points.notes
    placed = xy[np.isfinite(xy).all(axis=1)]
    if outside := int((area.locate(placed) < 0).sum()):
        notes += (
            f"{outside} of {len(xy)} prior readings lie outside the area; only gp and lgp use them",
        )
    quantity = points.name if world.quantity in ("value", "class") else world.quantity
    return replace(
        world, prior=np.column_stack([xy, points.values]), quantity=quantity, notes=notes
    )


def _drawn_from(model: ModelSection, area: Area) -> Parameters:
    """The model of a random field: hotspots of a moderate size, where the mission does not say."""
    kind, length = model.kind or "lgp", 0.15 * float(np.sqrt(area.extent.prod()))
    signal = model.signal_variance or 1.0
    level = 0.0 if kind == "lgp" else 5 * signal**0.5
    return Parameters(
        kind,
        model.kernel or "matern52",
        level if model.mean is None else model.mean,
        model.length_scale or (length, length),
        signal,
        0.01 * signal if model.noise_variance is None else model.noise_variance,
    )
