"""The model that a mission asks for, from its keys as a journal stores them."""

from dataclasses import fields, replace
from typing import Any

from mas_planner.journal.world import World
from mas_planner.models.classes.belief import KINDS
from mas_planner.models.classes.model import ClassModel
from mas_planner.models.gp.learning.fitting import Given
from mas_planner.models.gp.learning.model import Model
from mas_planner.models.gp.learning.survey import Settings
from mas_planner.models.gp.several import SeveralModels
from mas_planner.models.instruments.calibration import AS_READ, Known
from mas_planner.models.registry import FieldModel
from mas_planner.results.quantities import keys_of, weights_of


def make_model(
    world: World,
    mission: dict[str, Any],
    memory: dict[str, Any] | None = None,
    planning: bool = False,
) -> FieldModel:
    """The model, holding the prior readings. For `planning`, it is as the planner needs it."""
    model = _single_model(world, mission, memory, planning)
    weight, others = weights_of(mission)
    if not (planning and others):
        return model
    further = {}
    for name, its_weight in others.items():
        its_model = _single_model(
            world.for_quantity(name), keys_of(mission, name), None, planning=True
        )
        further[name] = its_model, its_weight
    return SeveralModels(model, weight, further)


def _single_model(
    world: World, mission: dict[str, Any], memory: dict[str, Any] | None, planning: bool
) -> Any:
    model: FieldModel
    if mission["model"]["kind"] in KINDS:
        model = ClassModel(world.area, mission["model"], memory)
    else:
        routes = planning and mission["planner"]["motion"] == "route"
        may_change = world.may_change and (routes or not planning)  # other planners need it steady
        model = Model(world.area, _settings(world, mission, may_change), memory, routes)
    model.add(world.prior)
    return model


def _for_instrument(setting: Any, name: str) -> Any:
    """A prior's setting is one value for all its instruments, or a mapping by name."""
    return setting.get(name) if isinstance(setting, dict) else setting


def _settings(world: World, mission: dict[str, Any], may_change: bool) -> Settings:
    keys, prior = mission["model"], mission["prior"] or {}
    given = Given(*(keys.get(field.name) for field in fields(Given)))
    given = given if may_change else replace(given, time_scale=None)
    if "covariates" not in keys:  # a run stored by release 0.1.0 keeps the model that it ran with
        return Settings(given, thesis=True, screened=False, known=lambda *_: AS_READ)

    sensors = {robot["name"]: robot["sensor"] for robot in mission["robots"]}
    simulated = bool(sensors) and world.truth is not None and not world.real_sensors
    perfect = simulated and not any(sensor.get("faults") for sensor in sensors.values())
    # A model that is given in full takes a prior as it is, unless its instruments are described.
    described = any(prior.get(key) is not None for key in ("instrument", "offset", "drift"))

    def known(name: str, is_prior: bool) -> Known:
        """What the mission says of an instrument's lag, offset and drift."""
        if is_prior:
            if given.is_whole and not described:
                return AS_READ
            offset, drift = (_for_instrument(prior.get(key), name) for key in ("offset", "drift"))
            return Known(prior.get("lag"), offset, drift)
        if name not in sensors:
            return AS_READ if given.is_whole else Known()
        # A run stored by release 0.2.0 has no `offset`, and took its sensors as they read.
        if perfect or "offset" not in sensors[name]:
            return AS_READ
        return Known(*(sensors[name][key] for key in ("lag", "offset", "drift")))

    as_read = not described and all(known(name, False) == AS_READ for name in sensors)
    settled = not keys["covariates"] and (given.time_scale is not None or not may_change)
    settled = settled and (given.depth_scale is not None or not world.area.levels)
    return Settings(
        given,
        thesis=given.is_whole and settled and as_read,
        may_change=may_change,
        screened=not (given.is_whole or keys.get("keep_outliers")),
        known=known,
        whole_cells=perfect and not given.is_whole,
        exact=perfect and not mission["field"]["noise"],
    )
