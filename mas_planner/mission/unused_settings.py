"""Notes on the settings that a mission gives and that cannot take effect in it."""

from mas_planner.mission.schema import DEFAULT_TIME_LIMIT, Mission, PlannerSection
from mas_planner.planners.settings import unused_keys

FOR_EVERY_POLICY = {"policy", "motion", "timing", "stop_at"}


def unused_settings(mission: Mission) -> tuple[str, ...]:
    planner, notes = mission.planner, []
    usual = PlannerSection().model_dump() | {
        "time_limit": planner.time_limit and DEFAULT_TIME_LIMIT
    }
    given = planner.model_dump(exclude=FOR_EVERY_POLICY)
    changed = {key: value for key, value in given.items() if value != usual[key]}
    changed |= {"weights": mission.model.weights} if mission.model.weights else {}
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
    if mission.area.bed and not any(robot.vehicle.min_depth for robot in mission.robots):
        notes.append("area.bed has no effect, as no robot has a vehicle.min_depth")
    real = [robot.name for robot in mission.robots if robot.real]
    if len(real) > 1 and not mission.safety.separation:
        notes.append(
            f"warning: nothing keeps {', '.join(real)} from running into each other; set "
            "safety.separation"
        )
    return tuple(notes)
