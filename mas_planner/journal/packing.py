"""A world as the arrays and the facts that a journal stores, and back."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import shapely

from mas_planner.area.frame import Frame
from mas_planner.area.geometry.fence import Fence
from mas_planner.area.grid import Area
from mas_planner.area.voxels import Levels
from mas_planner.journal.world import History, World
from mas_planner.models.observations import Observations

Arrays = dict[str, np.ndarray]
Facts = dict[str, Any]
NOT_LAYERS = {"columns", "rows", "lattice", "truth", "history", "history_times"}  # of the arrays
NOT_LAYERS |= {"prior", "censoring", "lines", "instruments", "times", "log_times"}
NOT_LAYERS |= {"levels", "bed", "depths"}
FURTHER = "quantity "  # and then its number, a space, and the array's own name


def packed(world: World) -> tuple[Arrays, Facts]:
    area = world.area
    its_arrays, facts = _packed_quantity(world)
    arrays = {"columns": area.columns, "rows": area.rows, "lattice": area.lattice}
    arrays |= its_arrays | area.layers
    if area.levels:
        arrays |= {"levels": area.levels.centres, "bed": area.levels.bed}
    facts |= {
        "step": area.step,
        "frame": asdict(area.frame) if area.frame else None,
        "in_degrees": area.in_degrees,
        "pose": area.pose,
        "bounded": area.bounded,
        "fence": (area.fence.shore.wkb_hex, area.fence.margin) if area.fence else None,
        "real_sensors": world.real_sensors,
    }
    for number, name in enumerate(world.others, 2):
        its_arrays, its_facts = _packed_quantity(world.for_quantity(name))
        arrays |= {f"{FURTHER}{number} {key}": array for key, array in its_arrays.items()}
        facts.setdefault("others", []).append(its_facts)
    return arrays, facts


def _packed_quantity(world: World) -> tuple[Arrays, Facts]:
    prior = world.prior
    names, instruments = np.unique(prior.instrument, return_inverse=True)
    arrays = {
        "prior": np.column_stack([prior.xy, prior.value]),
        "censoring": prior.limit,
        "lines": prior.line,
        "times" if world.may_change else "log_times": prior.time,
        "instruments": instruments,
    }
    if world.truth is not None:
        arrays["truth"] = world.truth
    if world.area.levels:
        arrays["depths"] = prior.depth
    if world.history:
        arrays |= {"history_times": world.history.times, "history": world.history.values}
    facts = {"quantity": world.quantity, "notes": world.notes, "clock": world.clock}
    return arrays, facts | {"instruments": names.tolist()}


def unpacked(arrays: Arrays, facts: Facts) -> World:
    fence = None
    if facts["fence"]:
        shore, margin = facts["fence"]
        fence = Fence(shapely.from_wkb(shore), margin)
    area = Area(
        arrays["columns"],
        arrays["rows"],
        step=tuple(facts["step"]),
        lattice=arrays["lattice"].reshape(-1, 2).astype(np.int64),
        frame=Frame(**facts["frame"]) if facts["frame"] else None,
        in_degrees=facts["in_degrees"],
        pose=tuple(facts["pose"]) if facts["pose"] else None,
        fence=fence,
    )
    layers = {n: a for n, a in arrays.items() if n not in NOT_LAYERS and not n.startswith(FURTHER)}
    if "cost" in layers:
        layers["cost"] = layers["cost"].reshape(area.size, -1)
    levels = Levels(arrays["levels"], arrays["bed"]) if "levels" in arrays else None
    area = replace(area, layers=layers, bounded=facts.get("bounded", True), levels=levels)
    others = {}
    for number, its_facts in enumerate(facts.get("others", []), 2):
        prefix = f"{FURTHER}{number} "
        its_arrays = {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}
        others[its_facts["quantity"]] = _unpacked_quantity(area, its_arrays, its_facts)
    first = _unpacked_quantity(area, arrays, facts)
    return replace(first, real_sensors=facts.get("real_sensors", False), others=others)


def _unpacked_quantity(area: Area, arrays: Arrays, facts: Facts) -> World:
    table, names = arrays["prior"].reshape(-1, 3), np.array(facts.get("instruments", []), str)
    prior = Observations.of(
        table[:, :2],
        table[:, 2],
        time=arrays.get("times", arrays.get("log_times")),
        limit=arrays.get("censoring"),
        instrument=names[arrays["instruments"].astype(int)] if len(names) else None,
        line=arrays.get("lines"),
        prior=True,
        depth=arrays.get("depths"),
    )
    history = None
    if "history" in arrays:
        values = arrays["history"].reshape(-1, area.voxels.size)
        history = History(arrays["history_times"], values)
    return World(
        area,
        arrays.get("truth"),
        prior,
        facts["quantity"],
        tuple(facts["notes"]),
        may_change="times" in arrays,
        history=history,
        clock=tuple(facts["clock"]) if facts.get("clock") else None,
    )
