"""Build the area, the simulated truth and the prior readings that a mission describes."""

import math
from dataclasses import replace

import numpy as np

from mas_planner.area.current import HEADWAY
from mas_planner.files.points import Points
from mas_planner.files.zones import read_zones
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.robot_keys import RobotSection, SensorSection
from mas_planner.mission.world.areas import Shapes
from mas_planner.mission.world.beds import with_bed
from mas_planner.mission.world.classes import settle_classes
from mas_planner.mission.world.currents import current_of
from mas_planner.mission.world.layers import with_covariates, with_layers
from mas_planner.mission.world.priors import ground_of, read_priors, with_prior, without_strays
from mas_planner.mission.world.synthetic import drawn_prior, drawn_truth
from mas_planner.mission.world.times import with_times
from mas_planner.mission.world.truths import measured_world, on_these_cells, read_field
from mas_planner.mission.world.volumes import with_levels
from mas_planner.models.observations import NOTHING


def build_world(mission: Mission, source: Source, prior: Points | None = None) -> World:
    """`prior` spares reading it again."""
    field, shapes = mission.field, Shapes(mission.area, source)
    missions = {"": mission} | {name: mission.of(name) for name in mission.others}
    priors = read_priors(missions, source, prior)
    fullest = max(priors, key=lambda name: _count(priors[name]))  # which the ground is laid round
    prior = priors[fullest]
    if prior and not (mission.robots or field or mission.area.boundary or mission.area.grid):
        prior = priors[fullest] = without_strays(prior)

    # The cells, and any levels.
    if not field or field.random:
        shapes.choose_lakes([robot.start for robot in mission.robots])
    if field and not field.random:
        world = measured_world(shapes, read_field(mission, source), mission)
    elif area := shapes.area() or (prior and not mission.robots and ground_of(shapes, prior)):
        world = World(area, None, NOTHING, "class" if mission.model.discrete else "value")
        world = with_bed(world, mission, source)
    else:
        raise source.error(
            ("area",), "no cells to map; give area.grid, area.boundary or field.file"
        )
    worlds = {"": world} | {name: World(world.area, None, NOTHING, name) for name in mission.others}
    for name, points in priors.items():
        if points:
            worlds[name] = with_prior(worlds[name], points, missions[name], source)
    world = worlds[""]
    if (mission.in_depth or (prior and prior.depths is not None)) and not world.area.levels:
        sounded = with_levels(replace(world, prior=worlds[fullest].prior), mission, source)
        world = replace(sounded, prior=world.prior)

    # What else is known of them.
    if mission.model.discrete:
        truth = np.zeros(0) if world.truth is None else world.truth
        settle_classes(mission, source, {"field": truth, "prior": world.prior.value})
    area, notes = with_layers(world.area, mission, source)
    worlds[""] = replace(world, notes=(*world.notes, *notes, *shapes.notes))
    for name, own in missions.items():
        world = replace(worlds[name], area=area)
        worlds[name] = _with_readings(world, own, priors[name], source)
    world = with_covariates(replace(worlds.pop(""), others=worlds), mission, source)
    if mission.zones:
        with source.blaming(("zones",)):
            world = replace(world, zones=read_zones(mission.zones, area))
    if mission.robots:
        world = _with_currents(world, mission, source)
    sensor = mission.robots[0].sensor if mission.robots else SensorSection()
    sensed = sensor.variable or sensor.name or (sensor.field != "data" and sensor.field)
    return replace(world, quantity=mission.quantity or sensed or world.quantity)


def _count(points: Points | None) -> int:
    return len(points.values) if points else -1


def _with_readings(world: World, mission: Mission, prior: Points | None, source: Source) -> World:
    """With any truth that it still lacks, a prior drawn from that, and their times."""
    if mission.field and mission.field.random:
        world = replace(world, truth=drawn_truth(mission, world.area))
    elif mission.field and world.truth is None:
        world = on_these_cells(world, read_field(mission, source), source)
    if not prior:
        world = replace(world, prior=drawn_prior(world.area, world.truth, mission, source))
    return with_times(world, mission, prior)


def _longest(robot: RobotSection) -> float:
    """The seconds that it could be out for, were every leg as slow as a leg may be."""
    if robot.range and not robot.duration:
        return robot.range / (HEADWAY * (robot.vehicle.speed or 1.0))
    return robot.duration or math.inf


def _with_currents(world: World, mission: Mission, source: Source) -> World:
    longest, found = max(map(_longest, mission.robots)), {}
    for name, section in (("area", mission.area), ("field", mission.field)):
        if section and section.current:
            with source.blaming((name, "current")):
                found[name], notes = current_of(section.current, world.area, longest)
            world = replace(world, notes=(*world.notes, *(f"{name}.current: {n}" for n in notes)))
    return replace(world, forecast=found.get("area"), current=found.get("field", found.get("area")))
