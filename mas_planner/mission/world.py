"""Build the area, the simulated truth and the prior readings that a mission describes."""

import math
from dataclasses import replace

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.area.ground import ground_near
from mas_planner.area.lattice import cell_means
from mas_planner.errors import InputError
from mas_planner.files.examples import salish_sea
from mas_planner.files.points import Points
from mas_planner.files.resampling import resampled
from mas_planner.journal.world import World
from mas_planner.mission.areas import Shapes
from mas_planner.mission.classes import settle_classes, with_class_layers, with_costs
from mas_planner.mission.currents import current_of
from mas_planner.mission.keys import Table
from mas_planner.mission.loading import Source
from mas_planner.mission.robot_keys import SensorSection
from mas_planner.mission.schema import Mission
from mas_planner.mission.synthetic import drawn_prior, drawn_truth
from mas_planner.models.geostatistics.terrain import COVARIATE
from mas_planner.models.readings import is_usable


def build_world(mission: Mission, source: Source) -> World:
    field, model, shapes = mission.field, mission.model, Shapes(mission.area, source)
    prior = _read(mission.prior, "prior", source) if mission.prior and mission.prior.file else None
    if field and not field.random:
        points = salish_sea() if field.example else _read(field, "field", source)
        world = _measured_world(shapes, points)
    elif area := shapes.area() or (prior and not mission.robots and _ground(shapes, prior)):
        world = World(area, None, np.zeros((0, 3)), "class" if model.discrete else "value")
    else:
        raise source.error(
            ("area",), "no cells to map; give area.grid, area.boundary or field.file"
        )
    if prior:
        world = _with_prior(world, prior, source)
    if model.discrete:
        truth = np.zeros(0) if world.truth is None else world.truth
        settle_classes(mission, source, {"field": truth, "prior": world.prior[:, 2]})
    world = replace(world, area=_with_layers(world.area, mission, source))
    if field and field.random:
        world = replace(world, truth=drawn_truth(mission, world.area))
    if not prior:
        world = replace(world, prior=drawn_prior(world.area, world.truth, mission, source))
    world = _with_currents(world, mission, source) if mission.robots else world
    sensor = mission.robots[0].sensor if mission.robots else SensorSection()
    sensed = sensor.variable or sensor.name or (sensor.field != "data" and sensor.field)
    unused = [
        key
        for key, usual in (("outcomes", 2), ("gap", 0))
        if getattr(mission.planner, key) != usual
    ]
    if unused and mission.family == "routes":
        note = f"planner.{' and '.join(unused)} had no effect: routes are annealed, with no URTDP"
        world = replace(world, notes=(*world.notes, note))
    return replace(world, quantity=mission.quantity or sensed or world.quantity)


def _with_currents(world: World, mission: Mission, source: Source) -> World:
    longest, found = max(robot.duration or math.inf for robot in mission.robots), {}
    for name, section in (("area", mission.area), ("field", mission.field)):
        if section and section.current:
            with source.blaming((name, "current")):
                found[name], notes = current_of(section.current, world.area, longest)
            world = replace(world, notes=(*world.notes, *(f"{name}.current: {n}" for n in notes)))
    return replace(world, forecast=found.get("area"), current=found.get("field", found.get("area")))


def _read(table: Table, section: str, source: Source) -> Points:
    with source.blaming((section, "file")):
        return table.read()


def _ground(shapes: Shapes, points: Points) -> Area:
    """For a map with no area: the ground near its readings."""
    points, frame = points.subset(is_usable(points.positions, points.values)), shapes.frame()
    if not len(points.values):
        why = "; ".join(points.notes) or "choose another column"
        raise shapes.source.error(("prior", "file"), f"{points.name} has no readings; {why}")
    frame = frame or points.frame or (Frame.around(points.positions) if points.in_degrees else None)
    xy = points.metres(Area.grid(1, 1, (1.0, 1.0), frame))
    with shapes.source.blaming(("area", "cell")):
        return shapes.fenced(ground_near(xy, frame, shapes.section.cell))


def _measured_world(shapes: Shapes, points: Points) -> World:
    source, section, usable = (
        shapes.source,
        shapes.section,
        is_usable(points.positions, points.values),
    )
    if not usable.any():
        raise source.error(("field",), f"column {points.name} has no numbers; choose another")
    points = points.subset(usable)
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

    area = with_class_layers(area, mission, source, by_cell)
    for k, covariate in enumerate(mission.model.covariates):
        with source.blaming(key := ("model", "covariates", k)):
            points = covariate.read()
        _in_metres(points, area, "model", source)
        if np.isnan(values := resampled(points, area)).all():
            raise source.error(key, f"{covariate.file}: it has no value in the area; check both")
        area = replace(area, layers={**area.layers, f"{COVARIATE}{k + 1}": values})
    if mission.cost:
        seconds = by_cell(mission.cost, "cost")
        if missing := int(np.isnan(seconds).sum()):
            raise source.error(("cost", "file"), f"it has no value for {missing} cells; add them")
        area = with_costs(area, mission, source, seconds)
    return area


def _with_prior(world: World, points: Points, source: Source) -> World:
    area = world.area
    xy, notes = _in_metres(points, area, "prior", source), world.notes + points.notes
    placed = xy[np.isfinite(xy).all(axis=1)]
    if outside := int((area.locate(placed) < 0).sum()):
        notes += (
            f"{outside} of {len(xy)} prior readings lie outside the area; only gp and lgp use them",
        )
    quantity = points.name if world.quantity in ("value", "class") else world.quantity
    censoring = points.censoring if np.any(points.censoring) else None
    prior = np.column_stack([xy, points.values])
    return replace(world, prior=prior, quantity=quantity, notes=notes, censoring=censoring)
