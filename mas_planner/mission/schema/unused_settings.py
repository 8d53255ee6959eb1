"""Notes on the settings that a mission gives and that cannot take effect in it."""

from mas_planner.mission.schema.mission_keys import Mission, PlannerSection
from mas_planner.mission.schema.robot_keys import RobotSection
from mas_planner.planners.settings import unused_keys
from mas_planner.results.quantities import PLANS_FOR_SEVERAL

FOR_EVERY_POLICY = {"policy", "motion", "timing", "stop_at"}


def unused_settings(mission: Mission) -> tuple[str, ...]:
    planner, notes = mission.planner, []
    defaults = PlannerSection().model_dump()
    if planner.time_limit is None:  # as it is when only max_paths is given
        defaults["time_limit"] = None
    given = planner.model_dump(exclude=FOR_EVERY_POLICY)
    changed = {key: value for key, value in given.items() if value != defaults[key]}
    if mission.model.weights:
        changed["weights"] = mission.model.weights
    unused = unused_keys(mission.family, planner.policy, changed)
    for key in unused:
        section = "model" if key == "weights" else "planner"
        notes.append(
            f"{section}.{key} has no effect on policy {planner.policy} with motion {planner.motion}"
        )
    if "scale" in changed and "scale" not in unused and mission.model.kind == "gp":
        notes.append("planner.scale has no effect on kind gp, which takes no logs")
    headed = [robot.name for robot in mission.robots if robot.heading is not None]
    if headed and planner.motion not in ("forward", "route"):
        notes.append(f"the heading of {', '.join(headed)} has no effect on motion {planner.motion}")
    needs_bed = mission.in_depth or any(robot.vehicle.min_depth for robot in mission.robots)
    if mission.area.bed and not needs_bed:
        notes.append("area.bed has no effect, as no robot has a vehicle.min_depth")
    plans_for_all = (planner.policy, planner.motion, planner.goal) == PLANS_FOR_SEVERAL
    if not plans_for_all and any(not keys.bottles for keys in mission.others.values()):
        notes.append(
            "every quantity is read and mapped, and the plan is for the first alone; weights count "
            "with policy masp, motion route and goal map"
        )
    real = [robot.name for robot in mission.robots if robot.real]
    if len(real) > 1 and not mission.safety.separation:
        notes.append(
            f"warning: nothing keeps {', '.join(real)} from running into each other; set "
            "safety.separation"
        )
    unheard = [robot.name for robot in mission.robots if robot.on_lost_link == "continue"]
    if unheard and mission.safety.separation and len(mission.robots) > 1:
        notes.append(
            f"safety.separation cannot be assured while {', '.join(unheard)} goes on with no "
            "planner; robots that are still heard keep off its route"
        )
    for robot in mission.robots:
        notes += _depth_notes(mission, robot)
    return tuple(notes)


def _depth_notes(mission: Mission, robot: RobotSection) -> list[str]:
    vehicle = robot.vehicle
    if mission.in_depth and (vehicle.max_pitch or vehicle.winch):
        return []
    keys = ("max_pitch", "clearance", "max_depth", "winch")
    given = [key for key, value in vehicle.model_dump(exclude_defaults=True).items() if value]
    unused = " and ".join(key for key in keys if key in given)
    if mission.in_depth:
        also = f", and its {unused} has no effect" if unused else ""
        return [
            f"{robot.name} has no max_pitch and no winch, so it reads only at the surface{also}"
        ]
    if unused:
        return [f"{robot.name}'s {unused} has no effect, as the field has no depth; see area.level"]
    return []
