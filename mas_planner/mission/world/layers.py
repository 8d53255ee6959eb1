"""What else is known of the cells: covariates, costs, and the layers of a model of classes."""

from dataclasses import replace

import numpy as np

from mas_planner.area.geometry.lattice import cell_means
from mas_planner.area.grid import Area
from mas_planner.files.coordinates.misplaced import describe_mismatch
from mas_planner.files.coordinates.resampling import is_scattered, resampled
from mas_planner.journal.world import World
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.field_keys import PriorSection
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.value_types import Table
from mas_planner.mission.world.classes import with_class_layers, with_costs
from mas_planner.mission.world.points import in_area_frame, metres_of, read_table, with_values
from mas_planner.mission.world.priors import with_prior
from mas_planner.mission.world.times import is_run, readings_of_run, with_times
from mas_planner.models.gp.terrain import COVARIATE
from mas_planner.models.observations import NOTHING
from mas_planner.results.quantities import covariate_name


def with_layers(area: Area, mission: Mission, source: Source) -> tuple[Area, list[str]]:
    """The area with its layers of classes and costs, and notes on reading their files."""
    notes: list[str] = []

    def by_cell(table: Table, section: str) -> np.ndarray:
        if table.file is None:
            return np.zeros(area.size)
        points = in_area_frame(read_table(table, section, source), area)
        notes.extend(points.notes)
        usable = np.isfinite(points.values)
        xy = metres_of(points, area, section, source)
        return cell_means(area, xy[usable], points.values[usable])

    area = with_class_layers(area, mission, source, by_cell)
    if mission.cost:
        seconds = by_cell(mission.cost, "cost")
        if missing := int(np.isnan(seconds).sum()):
            raise source.error(("cost", "file"), f"it has no value for {missing} cells; add them")
        area = with_costs(area, mission, source, seconds)
    return area, notes


def with_covariates(world: World, mission: Mission, source: Source) -> World:
    """Add each covariate: a map as a layer of the area, and scattered readings as a stand-in."""
    area = world.area
    for k, covariate in enumerate(mission.model.covariates):
        keys = PriorSection(**covariate.model_dump())
        with source.blaming(key := ("model", "covariates", k)):
            points = readings_of_run(covariate) if is_run(keys.file) else covariate.read()
        points = in_area_frame(points, area)
        metres_of(points, area, "model", source)  # refuses degrees in an area of metres
        if is_scattered(points, area) and not area.levels:
            name, alone = covariate_name(covariate.model_dump()), Mission(prior=keys)
            points = with_values(read_table(keys, "model", source))
            stand_in = with_prior(World(area, None, NOTHING, name), points, alone, source)
            stand_in = with_times(stand_in, alone, points)
            world = replace(world, others=world.others | {name: stand_in})
        elif np.isnan(values := resampled(points, area)).all():
            where = describe_mismatch(points, area)
            raise source.error(key, f"{covariate.file}: it has no value in the area. {where}")
        else:
            area = replace(area, layers={**area.layers, f"{COVARIATE}{k + 1}": values})
            world = replace(world, notes=(*world.notes, *points.notes))
    return replace(world, area=area)
