"""What a mission adds for a field of classes: its truth, its covariate, and its detections."""

from dataclasses import replace

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.mission.loading import Source
from mas_planner.mission.model_keys import MOST_CLASSES
from mas_planner.mission.schema import Mission
from mas_planner.models.chance import random_source
from mas_planner.models.classes.belief import Net
from mas_planner.models.classes.gibbs import draw_maps
from mas_planner.models.classes.model import is_class, stated_parameters
from mas_planner.models.classes.weeds import quadrat_seconds


def settle_classes(mission: Mission, source: Source, values: dict[str, np.ndarray]) -> None:
    """Check that the field's and the prior's values are classes, and count them if that is open."""
    model = mission.model
    finite = {section: found[np.isfinite(found)] for section, found in values.items()}
    if model.classes is None:
        model.classes = int(
            np.clip(
                max((v.max(initial=0) for v in finite.values()), default=0) + 1, 2, MOST_CLASSES
            )
        )
    for section, found in finite.items():
        if len(wrong := found[~is_class(found, model.classes)]):
            raise source.error(
                (section, "file"),
                f"it holds {wrong[0]:g}, which is no class from 0 to {model.classes - 1}; number "
                "the classes from 0, with one row for each cell, or set model.classes",
            )
    if (model.commonest or 0) >= model.classes:
        raise source.error(("model", "commonest"), f"give a class below {model.classes}")


def draw_classes(mission: Mission, area: Area, stream: int) -> np.ndarray:
    net = Net.of(area, stated_parameters(mission.model.model_dump()))
    return draw_maps(net, 1, random_source(mission.seed, stream))[0].astype(float)


def with_costs(area: Area, mission: Mission, source: Source, by_cell: np.ndarray) -> Area:
    """The seconds that a look takes, for each cell and each class that it might see."""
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
