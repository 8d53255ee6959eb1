"""What lies ahead of each robot, for an operator to see. No decision depends on it."""

import math
from contextlib import suppress

import numpy as np

from mas_planner.area.roadmap.water import NoWayError
from mas_planner.area.route import Route
from mas_planner.fleet.member import Member, Phase
from mas_planner.journal.records import DONE, HOME, START, SURVEY, VISIT, YIELD, Prospect

# A robot's pace is averaged with so many samples at its stated speed. More keeps an early wait from
# skewing it, and is slower to learn it. By judgement.
PRIOR_SAMPLES = 5


def prospect_of(member: Member, onward: Route, is_open_ended: bool) -> Prospect:
    """`onward` is what is planned and not yet decided. If `is_open_ended`, more will be."""
    link, task = member.link, _task(member)
    known = Prospect(
        member.name, task, member.trouble, goes_on=member.goes_on, returns=member.returns
    )
    if math.isnan(link.position[0]) or task == DONE or (member.trouble and not member.goes_on):
        return known
    unheard = member.unheard_course() if member.goes_on or link.is_diving else None
    course = member.committed()
    if member.goes_on and unheard:
        course = unheard
    elif not member.has_finished:
        course = course.then(onward)
    with suppress(NoWayError):
        course = member.with_way_home(course) if member.returns else course
    stops = int(course.stations.sum()) + (1 if member.goal >= 0 else 0)
    ends_in = _travel_seconds(member, course) + stops * member.budget.stop
    if is_open_ended and not (member.has_finished or member.goes_on):
        ends_in = max(ends_in, _until_its_budget_ends(member))
    due_in = _travel_seconds(member, unheard) if unheard else math.nan
    route = tuple((x, y) for x, y in course.straightened().corners.tolist())
    return known._replace(route=route, ends_in=ends_in, due_in=due_in)


def _task(member: Member) -> str:
    waypoint = member.link.waypoint if member.link.busy else None
    if member.is_done() and not member.busy:
        return DONE
    if member.giving_way or (member.stretch and not member.link.busy):
        return YIELD
    if waypoint and waypoint.visit:
        return VISIT
    if member.phase is Phase.STARTING:
        return START
    homing = waypoint is None or waypoint.purpose == HOME or member.phase is Phase.CALLED_HOME
    return HOME if member.has_finished and member.returns and homing else SURVEY


def _travel_seconds(member: Member, course: Route) -> float:
    budget, now = member.budget, member.link.elapsed
    if not (budget.current and course.length):
        return course.length / budget.speed
    stays = np.zeros(len(course.corners))
    times, _ = budget.current.passage(course.corners, stays, now, budget.speed)
    return float(times[-1] - now)


def _until_its_budget_ends(member: Member) -> float:
    """The mission seconds until its samples, range or duration run out, at its pace so far."""
    budget, link = member.budget, member.link
    taken = link.status.taken if link.status else 0
    stops = not member.on_routes or member.orders.at_start.stations is not None
    elapsed = max(link.elapsed, budget.before.elapsed)  # one that joins has yet to learn the time
    seconds = elapsed - budget.before.elapsed
    seconds += PRIOR_SAMPLES * (budget.step / budget.speed + (budget.stop if stops else 0.0))
    per_sample = seconds / (max(taken - budget.before.taken, 0) + PRIOR_SAMPLES)
    driven = max(link.distance - budget.before.distance, 0)
    per_metre = seconds / (driven + PRIOR_SAMPLES * budget.step)
    by_samples = (budget.samples - taken) * per_sample
    if not stops:
        by_samples = math.inf
    elif member.returns and budget.dock:
        by_samples += math.dist(link.position, budget.dock) / budget.speed
    by_range = (budget.metres - link.distance) * per_metre
    least = min(by_samples, by_range, budget.seconds - elapsed)
    return least if math.isfinite(least) else 0.0
