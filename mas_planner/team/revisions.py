"""The fleet as a planner of routes sees it, and how its routes are cut into stretches.

A robot is committed only to the next stretch, so the rest can be revised while it moves.
"""

import math

import numpy as np

from mas_planner.area.route import RADIUS_SLACK, SAME_PLACE, Route
from mas_planner.fleet.budgets import WORTH_A_ROUTE
from mas_planner.fleet.course import NO_DECISION, DecisionFigures, Stretch
from mas_planner.fleet.fleet import Fleet
from mas_planner.fleet.member import Event, Member, Phase
from mas_planner.journal.records import HOME, SURVEY
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.protocol import Revision, RouteRobot, RouteTeam
from mas_planner.planners.routes.limits import can_steer, excess, reach, within_limits
from mas_planner.planners.routes.readings import cast_voxels, cells_read, voxels_read

# These are set by judgement.
CELLS_CROSSED = 1.15  # for each cell's side of a route at any bearing. It only scales the progress
SHORTEST = 0.05  # cells: a shorter route or stretch is none. Less lets a robot creep on the spot
# With less of its budget left, a robot that is given nothing to do has finished. Less wastes less,
# and makes more unplanned steps.
NEARLY_SPENT = 0.15


class Revisions:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self._pending: list[int] = []  # cells whose readings are to come

    def retire(self, belief: AnyBelief) -> None:
        """End the survey of robots that have no stations left, and no way home of their own."""
        for member in self.fleet.all:
            takes_stations = member.orders.at_start.stations is not None
            spent = takes_stations and member.taken >= member.budget.samples
            homing = member.route.length > 0 and not member.route.stations.any()
            if spent and not homing and member.phase is Phase.SURVEYING:
                member.transition(Event.DONE, "it has taken all its samples")

    def wanted(self, belief: AnyBelief) -> RouteTeam | None:
        """The team to plan for, if a robot waits for a stretch or soon will."""
        fleet = self.fleet
        if not any(self._is_due(member, fleet.lead(member)) for member in fleet.all):
            return None
        fleet.visited -= set(belief.cells.tolist())
        area, goals = fleet.orders.domain.area, [m.goal for m in fleet.all if not m.trouble]
        pending, voxels = [*fleet.visited, *goals], [np.zeros(0, np.int64)]
        for member in fleet.all:
            course = member.unheard_course() if member.goes_on else member.committed()
            if course is None or (member.trouble and not member.goes_on):
                continue
            robot = member.orders.at_start
            if robot.under_way or member.goes_on:
                pending += cells_read(area, robot, course).tolist()
            if area.levels:
                goal = np.array([member.goal] if member.goal >= 0 else [], np.int64)
                voxels += [voxels_read(area, robot, course), cast_voxels(area, robot, goal)]
        robots = {
            k: self._robot(member)
            for k, member in enumerate(fleet.all)
            if not (member.trouble or member.has_finished)
        }
        self._pending = np.setdiff1d(pending, [-1, *belief.sampled]).tolist()
        coming = tuple(np.unique(np.concatenate(voxels)).tolist()) if area.levels else None
        return RouteTeam(robots, tuple(self._pending), fleet.shortfall, coming)

    def _is_due(self, member: Member, within: float) -> bool:
        """Whether it waits for a stretch, or will within so many metres."""
        if member.phase is not Phase.SURVEYING or member.trouble or member.stretch:
            return False
        if member.link.surfaces and member.link.status and member.link.status.unsent:
            return False  # it has yet to hand over what it read
        flowing = member.can_go_on and not self.fleet.orders.strict
        return not member.busy or (flowing and member.committed().length < within - 1e-6)

    def _robot(self, member: Member) -> RouteRobot:
        return member.as_route_robot(self.fleet.elapsed)

    def commit(self, belief: AnyBelief, revision: Revision, figures: DecisionFigures) -> str:
        """Adopt the routes, and queue any stretches that are due. Returns the solver.

        A robot that the revision leaves out keeps its last route.
        """
        fleet = self.fleet
        # Under strict timing only one goes, so the one that has driven least comes first.
        for k, member in sorted(enumerate(fleet.all), key=lambda pair: pair[1].link.sequence):
            if member.has_finished or member.trouble:
                continue
            member.more_to_come = revision.partial
            if not self._adopt(belief, member, revision.routes.get(k)):
                continue
            soon = fleet.lead(member) + fleet.stretch_length(member) / 2
            if self._is_due(member, soon) and not fleet.is_held():
                self._cut_stretch(member, figures)
                figures = NO_DECISION  # a decision is journalled once
        return revision.solver

    def _adopt(self, belief: AnyBelief, member: Member, route: Route | None) -> bool:
        """Give a robot its new route, cut to its limits. False if it has moved on since."""
        robot, water = self._robot(member), member.water
        if route is not None and np.hypot(*(route.corners[0] - robot.start)) > SAME_PLACE:
            return False
        if route is not None and not water.holds(route.corners):
            self.fleet.report(
                f"a route for {member.name} left the area, so it kept to its last one"
            )
            route = None
        route = robot.route if route is None else route
        # A hurried revision, or a tight corner, must not end the survey of one with much left.
        whole, stations = reach(member.orders.at_start), int(route.stations.sum())
        idle = not (route.length if robot.stations is None else stations)
        if idle and robot.stations != 0 and reach(robot) > NEARLY_SPENT * whole:
            route = self._to_unread(belief, member, robot)
        elif self.fleet.orders.adaptive and stations != robot.stations:
            left = -excess(water, robot, route)
            if left > WORTH_A_ROUTE * whole and len(self._unread(belief, member)):
                member.more_to_come = True
        ends_well = robot.home is None or np.hypot(*(route.corners[-1] - robot.home)) < SAME_PLACE
        too_many = route.stations.sum() > (robot.stations or 0)
        if too_many or not ends_well or excess(water, robot, route) > 0:
            route = within_limits(water, robot, route, steerable=can_steer(water, robot, route))
        if robot.home is not None and excess(water, robot, route) > 0:  # it must go straight home
            route = member.way_between(robot.start, member.budget.start)
        member.route = route
        return True

    def _unread(self, belief: AnyBelief, member: Member) -> np.ndarray:
        """The centres of the cells that it can reach, and that nobody has read."""
        area, goals = member.water.area, [other.cell for other in self.fleet.all]
        closed = member.water.motion.mask({*belief.sampled, *self._pending, *goals} - {-1})
        region = area.region[member.water.cells_near(member.route.corners[:1])]
        return np.asarray(area.xy[~closed & (area.region == region)])

    def _to_unread(self, belief: AnyBelief, member: Member, robot: RouteRobot) -> Route:
        """A safe step for a robot that no planner has given a route."""
        water, free = member.water, self._unread(belief, member)
        if not len(free):
            return robot.route
        member.more_to_come |= self.fleet.orders.adaptive
        # One that reads under way goes a whole stretch, or it would only shuffle about its dock.
        wanted = self.fleet.stretch_length(member) if robot.stations is None else 0.0
        off = np.abs(np.hypot(*(free - robot.start).T) - wanted)
        way = water.way(robot.start, free[off.argmin()])
        stations = np.zeros(len(way), bool)
        stations[-1] = robot.stations is not None
        return Route.of(way, stations)

    def _cut_stretch(self, member: Member, figures: DecisionFigures) -> None:
        route, first = member.route, member.orders.at_start
        nothing_to_sample = first.stations is not None and not route.stations.any()
        nowhere = route.length < SHORTEST * member.budget.step
        if nowhere or (nothing_to_sample and not member.returns):
            member.transition(Event.DONE, "its planner found nothing more that it could reach")
            return
        end = self._end_of_stretch(member)
        self.fleet.send_home_any_that_cannot_wait(member, end)
        at_end = route.stations & (np.abs(route.run - end) < 1e-6)
        route = Route(route.corners, at_end | (route.stations & (route.run > end + 1e-6)))
        if at_end.any() and first.turn_radius:
            route, end = _with_station_in_its_turn(member, route, int(at_end.argmax()))
        rest, sample = route.after(end), bool(at_end.any())
        last = not (rest.length or member.more_to_come)
        purpose = HOME if last and member.returns and not sample else SURVEY
        self.fleet.decide(member, Stretch(route.until(end), purpose, sample, figures), rest)
        if last:
            member.transition(Event.DONE)

    def _end_of_stretch(self, member: Member) -> float:
        """The metres along its route of the first possible end that is clear of the others'."""
        route, radius, ends = member.route, member.orders.radius, self._possible_ends(member)
        for other in self.fleet.all:
            if radius and other is not member and not other.is_at_dock():
                apart = np.hypot(*(route.at(ends) - other.route.corners[0]).T)
                ends = ends[apart >= radius + other.orders.radius - 1e-9]
        ends = ends[ends > 0]
        return float(ends[0]) if len(ends) else route.length

    def _possible_ends(self, member: Member) -> np.ndarray:
        """The metres along its route at which its next stretch could end, the best first."""
        route, first, step = member.route, member.orders.at_start, member.budget.step
        stations = route.run[route.stations]
        if member.link.surfaces and not len(stations):
            ends = np.arange(member.next_dive(route), 0, -step)
            if ends[0] >= route.length:
                return np.zeros(0)
            ends = route.straights(ends, first.turn_radius)
            return ends[(ends > SHORTEST * step) & (ends <= member.longest_dive)]
        # On the way home, one that learns its costs may find that it can take more samples.
        if first.stations is not None and (len(stations) or not member.budget.learns):
            return stations
        usual = self.fleet.stretch_length(member)
        wanted = max(usual + self.fleet.lead(member) - member.committed().length, usual / 2)
        ends = np.arange(wanted, route.length - usual / 3, step)
        if not len(ends):
            return ends
        corner = route.run[np.abs(route.run[:-1] - ends[0]).argmin()]
        if not first.turn_radius and abs(corner - ends[0]) < wanted / 4:
            ends[0] = corner  # it has to turn there anyway
        ends = route.straights(ends, first.turn_radius)
        return ends[ends > SHORTEST * step]  # or it would never get into a turn

    def plans(self, revision: Revision) -> dict[str, np.ndarray]:
        return {m.name: m.committed().then(m.route).corners for m in self.fleet.all}

    def onward(self, member: Member) -> tuple[Route, bool]:
        """What is planned beyond all that is decided, and whether more will be."""
        return member.route, member.more_to_come or not member.route.length

    def samples_to_come(self, member: Member) -> int:
        """Roughly the samples that a robot has yet to take."""
        if member.orders.at_start.stations is not None:
            return int(member.route.stations.sum()) + member.due
        metres = member.committed().length + (0 if member.trouble else member.route.length)
        if member.more_to_come and member.phase is Phase.SURVEYING:
            metres = max(metres, reach(self._robot(member)))
        yoyo = member.orders.at_start.yoyo
        step = 2 * yoyo.step if yoyo else member.budget.step
        return math.ceil(CELLS_CROSSED * min(metres / step, 1e9))


def _with_station_in_its_turn(member: Member, route: Route, corner: int) -> tuple[Route, float]:
    """The route with that corner's station half way round the turn, and how far along that is."""
    radius = member.orders.at_start.turn_radius
    only_this = np.arange(len(route.corners)) == corner
    turn = Route(route.corners, only_this).rounded(radius, halved=True)
    fits = not route.is_too_tight(RADIUS_SLACK * radius) and member.water.holds(turn.corners)
    if not (fits and turn.stations.any()):
        return route, float(route.run[corner])
    later = route.stations[corner + 1 :]
    flags = np.concatenate([turn.stations[: len(turn.stations) - len(later)], later])
    return Route(turn.corners, flags), float(turn.run[turn.stations][0])
