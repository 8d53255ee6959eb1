"""Build the area, the simulated truth and the prior readings that a mission describes."""

import math
from dataclasses import replace

import numpy as np

from mas_planner.area.current import HEADWAY
from mas_planner.area.grid import Area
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
from mas_planner.mission.world.truths import measured_world, read_field, with_further_truth
from mas_planner.mission.world.volumes import with_levels
from mas_planner.models.observations import NOTHING


def build_world(mission: Mission, source: Source, prior: Points | None = None) -> World:
    """Build a mission's world. Pass `prior` if its file has been read already."""
    field, shapes = mission.field, Shapes(mission.area, source)
    # The missions, priors and worlds are by quantity, and the first quantity's name is "".
    missions = {"": mission} | {name: mission.for_quantity(name) for name in mission.others}
    priors = read_priors(missions, source, prior)
    fullest = max(priors, key=lambda name: _count(priors[name]))  # its readings shape a map's area
    prior = priors[fullest]
    if prior and not (mission.robots or field or mission.area.boundary or mission.area.grid):
        prior = priors[fullest] = without_strays(prior)

    # The cells, and any levels.
    if field and not field.random:
        world = measured_world(shapes, read_field(mission, source), mission)
    else:
        area = _area_without_a_file(shapes, mission, prior)
        world = World(area, None, NOTHING, "class" if mission.model.discrete else "value")
        world = with_bed(world, mission, source)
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
    for name, keys in missions.items():
        worlds[name] = _with_readings(replace(worlds[name], area=area), keys, priors[name], source)
    world = with_covariates(replace(worlds.pop(""), others=worlds), mission, source)
    if mission.zones:
        with source.blaming(("zones",)):
            world = replace(world, zones=read_zones(mission.zones, area))
    if mission.robots:
        world = _with_currents(world, mission, source)
    sensor = mission.robots[0].sensor if mission.robots else SensorSection()
    sensed = sensor.variable or sensor.name or (None if sensor.field == "data" else sensor.field)
    return replace(world, quantity=mission.quantity or sensed or world.quantity)


def _area_without_a_file(shapes: Shapes, mission: Mission, prior: Points | None) -> Area:
    shapes.choose_lakes([robot.start for robot in mission.robots])
    if area := shapes.area():
        return area
    if prior and not mission.robots:
        return ground_of(shapes, prior)
    message = "no cells to map; give area.grid, area.boundary or field.file"
    raise shapes.source.error(("area",), message)


def _count(points: Points | None) -> int:
    return len(points.values) if points else -1


def _with_readings(world: World, mission: Mission, prior: Points | None, source: Source) -> World:
    """Add any truth that the world still lacks, a prior drawn from that, and their times."""
    if mission.field and mission.field.random:
        world = replace(world, truth=drawn_truth(mission, world.area))
    elif mission.field and world.truth is None:
        world = with_further_truth(world, read_field(mission, source), source)
    if not prior:
        world = replace(world, prior=drawn_prior(world.area, world.truth, mission, source))
    return with_times(world, mission, prior)


def _longest_outing(robot: RobotSection) -> float:
    """The seconds that a robot could be out for, were every leg as slow as a leg may be."""
    if robot.range and not robot.duration:
        return robot.range / (HEADWAY * (robot.vehicle.speed or 1.0))
    return robot.duration or math.inf


def _with_currents(world: World, mission: Mission, source: Source) -> World:
    longest, currents = max(map(_longest_outing, mission.robots)), {}
    for name, section in (("area", mission.area), ("field", mission.field)):
        if section and section.current:
            with source.blaming((name, "current")):
                currents[name], notes = current_of(section.current, world.area, longest)
            world = replace(world, notes=(*world.notes, *(f"{name}.current: {n}" for n in notes)))
    forecast = currents.get("area")
    return replace(world, forecast=forecast, current=currents.get("field", forecast))
