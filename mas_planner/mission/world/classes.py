"""What a mission adds for a field of classes: its defaults, truth, layers and costs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.mission.loading import Source
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.mission.schema.model_keys import MAX_CLASSES
from mas_planner.mission.schema.value_types import Table
from mas_planner.models.classes.belief import MarkovField
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.models.classes.layers import PASSIVE, UNMAPPED, UNOBSERVABLE, observable
from mas_planner.models.classes.model import is_class, stated_parameters
from mas_planner.models.classes.weeds import quadrat_seconds
from mas_planner.random_numbers import random_source


def settle_classes(mission: Mission, source: Source, values: dict[str, np.ndarray]) -> None:
    """Check that the field and the prior hold classes, and fill in the model's defaults."""
    model = mission.model
    finite = {section: labels[np.isfinite(labels)] for section, labels in values.items()}
    if model.classes is None:
        highest = max(labels.max(initial=0) for labels in finite.values())
        model.classes = int(np.clip(highest + 1, 2, MAX_CLASSES))
    for section, labels in finite.items():
        if len(wrong := labels[~is_class(labels, model.classes)]):
            raise source.error(
                (section, "file"),
                f"it holds {wrong[0]:g}, which is no class from 0 to {model.classes - 1}; number "
                "the classes from 0, with one row for each cell, or set model.classes",
            )
    if isinstance(model.commonest, int) and model.commonest >= model.classes:
        raise source.error(("model", "commonest"), f"give a class below {model.classes}")
    if mission.planner.criterion == "map":
        model.estimate = model.estimate or "map"
    unbiased = model.kind == "potts" and model.bias is None and model.commonest is None
    if mission.planner.policy == "two_pass" and unbiased:
        model.commonest = "seen"


def with_class_layers(
    area: Area, mission: Mission, source: Source, by_cell: Callable[[Table, str], np.ndarray]
) -> Area:
    """Add the model's files as layers. `by_cell` reads one as (cells,), NaN where it has none."""
    layers = dict(area.layers)
    for key, table in mission.model.class_tables.items():
        values, blamed = by_cell(table, f"model.{key}"), ("model", key)
        if key == "passive_detection":
            if missing := int(np.isnan(values).sum()):
                raise source.error(blamed, f"it has no value for {missing} cells; add them")
            if len(wrong := values[(values < 0) | (values >= 1)]):
                raise source.error(blamed, f"it holds {wrong[0]:g}; give chances from 0 to under 1")
            layers[PASSIVE] = values
            continue
        values = np.nan_to_num(values)
        if not np.isin(values, (0, 1)).all():
            raise source.error(blamed, "it must be 0 or 1 in each cell")
        if key == "covariate":
            layers[key] = values
        elif values.any():
            layers[UNMAPPED if key == "mapped" else UNOBSERVABLE] = 1 - values
        else:
            raise source.error(blamed, "it is 1 in no cell of the area; check both")
    return replace(area, layers=layers)


def check_starts(area: Area, starts: tuple[int, ...], source: Source) -> None:
    for robot, cell in enumerate(starts):
        if cell >= 0 and not observable(area)[cell]:
            raise source.error(
                ("robots", robot, "start"),
                "a robot looks at the cell where it starts, and model.observable rules that one "
                "out; start in another",
            )


def draw_classes(mission: Mission, area: Area, stream: int) -> np.ndarray:
    field = MarkovField.of(area, stated_parameters(mission.model.model_dump()))
    return draw_maps(field, 1, random_source(mission.seed, stream))[0].astype(float)


def with_costs(area: Area, mission: Mission, source: Source, by_cell: np.ndarray) -> Area:
    """Add the layer `cost`, (cells, classes): the seconds that a look takes, by what it sees."""
    cost, classes = mission.cost, mission.model.classes or 1
    assert cost is not None
    seconds = np.zeros((area.size, classes)) + by_cell[:, None]
    if cost.by_class:
        if len(cost.by_class) != classes:
            raise source.error(("cost", "by_class"), "give one number for each of model.classes")
        seconds += cost.by_class
    if cost.weeds:
        if not 1 < classes <= 6:
            raise source.error(("cost", "weeds"), "it needs a model of 2 to 6 density classes")
        seconds += quadrat_seconds(**cost.weeds.model_dump())[:classes]
    if seconds.min() < 0:
        raise source.error(("cost",), "a look cannot take less than no time")
    return replace(area, layers={**area.layers, "cost": seconds}, overshoot=cost.overshoot)
