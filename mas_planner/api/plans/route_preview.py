"""The first plan of a mission on routes."""

import time
from dataclasses import replace
from functools import partial

from mas_planner.api.plans.cell_preview import Preview, itinerary
from mas_planner.area.route import Route
from mas_planner.mission.scenario import Scenario
from mas_planner.models.belief import Belief
from mas_planner.models.gp.expected_error import THOROUGH
from mas_planner.planners.by_water import Question
from mas_planner.planners.protocol import Options, Revision
from mas_planner.planners.routes.bounds import Goal, with_bounds
from mas_planner.planners.routes.limits import can_steer, within_limits


def route_preview(scenario: Scenario, question: Question) -> Preview:
    belief, team, given = question.belief, question.team, scenario.options()
    assert isinstance(belief, Belief)
    options = single_pass(given)
    planners = scenario.planners(question, options)
    began = time.perf_counter()
    first = planners.decide(question)
    seconds, waters = time.perf_counter() - began, [planners.water(a) for a in question.waters]
    routes = {
        k: within_limits(waters[k], r, first.routes.get(k, r.route)) for k, r in team.robots.items()
    }
    goal = Goal.of(belief, options, squared=scenario.mission.planner.policy != "imasp")
    revision = with_bounds(waters[0].area, belief, team, routes, goal._replace(effort=THOROUGH))

    itineraries, notes = [], []
    for k, keys in enumerate(scenario.mission.robots):
        robot, budget = team.robots[k], scenario.orders.robots[keys.name].budget
        assert budget.approach is not None
        route = waters[k].rounded(routes[k], robot.turn_radius)
        route = budget.approach.then(route) if route.length else budget.approach.until(0)
        if budget.returns and route.length:
            route = route.then(Route.of(budget.approach.corners[::-1]))
        planned = itinerary(keys, budget.dock, route.corners[1:], route.stations[1:])
        itineraries.append(planned._replace(under_way=robot.stations is None))
        if route.length and not can_steer(waters[k], robot, routes[k]):
            notes.append(tight_turn_note(keys.name))
        if route.stations.sum() < (keys.samples or 0):
            notes.append(
                f"{keys.name}'s route stops at {route.stations.sum()} of its {keys.samples} samples"
            )
    if options != given:
        notes.append("a plan spends the whole budget; only a mission stops early, or goes back")
    reward = "squared_error" if goal.criterion.squared else "entropy"
    now, at_end = revision.expected
    extras = {
        "reward": reward if goal.threshold is None else "bernoulli_variance",
        "expected_rmse": {"now": now, "at_end": at_end},
    }
    replay = partial(_replay, routes)
    return Preview(itineraries, replay, revision.bounds, seconds, [first.solver], extras, notes)


def tight_turn_note(name: str) -> str:
    return f"{name} has no room for a turn, and makes it tighter than turn_radius"


def _replay(routes: dict[int, Route], question: Question) -> Revision:
    """Each robot is given its route once, and keeps it."""
    return Revision({k: routes.pop(k) for k in question.team.robots if k in routes})


def single_pass(options: Options) -> Options:
    """An exported plan can neither stop early nor go back, so it spends the whole budget once."""
    return replace(options, stops_early=False, may_change=False)
