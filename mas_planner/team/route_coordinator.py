"""Keep the robots on whole routes, and have those revised before a robot runs out of stretch."""

import math

import numpy as np

from mas_planner.area.route import Route
from mas_planner.area.water import Water
from mas_planner.journal.records import HOME, RUNNING
from mas_planner.models.belief import Belief
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.protocol import Revision, RouteRobot, RouteTeam
from mas_planner.planners.routes.limits import can_steer, cells_read, excess, reach, within_limits
from mas_planner.team.coordinator import Coordinator, Rules
from mas_planner.team.route_state import RouteState

CELLS_CROSSED = 1.15  # for each cell's side of a route at any bearing
SPENT = 0.15  # of its budget: with less left, a robot that is given nothing to do has finished


class RouteCoordinator(Coordinator[RouteState]):
    def __init__(
        self, water: Water, members: list[RouteState], rules: Rules, budget: int, starts: int
    ) -> None:
        """`starts` counts the readings at the starts, which are no part of the budget."""
        super().__init__(water.motion, members, rules, budget)
        self.water, self._starts, self._read = water, starts, 0

    def hear_belief(self, belief: AnyBelief, answered: dict[str, int]) -> None:
        super().hear_belief(belief, answered)
        if isinstance(belief, Belief):
            self._read = max(self._read, belief.taken - self._starts)
        if self._state == RUNNING:
            self._budget = self._samples() + sum(map(self._to_come, self.members))

    def _samples(self) -> int:
        stopping = all(member.first.stations is not None for member in self.members)
        return super()._samples() if stopping else self._read

    def _wanted(self, belief: AnyBelief) -> RouteTeam | None:
        present = [member for member in self.members if member.started and not member.away]
        for member in present:
            member.catch_up()
            spent = member.first.stations is not None and member.taken >= member.budget.samples
            member.finished |= (spent and not self._is_homing(member)) or self.shortfall <= 1
            if member.finished and not (member.busy or member.is_home() or self._held()):
                self._send(member, member.budget.start, HOME, False)
        if self.model_is_late or self._held() or not any(self._is_due(m, m.lead) for m in present):
            return None
        self._visited -= set(belief.cells.tolist())
        pending = [*self._visited, *(member.goal for member in present)]
        for member in present:
            if member.first.under_way:
                pending += cells_read(self.water, member.first, member.ahead()).tolist()
        robots = {
            k: member.on_route(self._elapsed)
            for k, member in enumerate(self.members)
            if member in present and not member.finished
        }
        unread = np.setdiff1d(pending, [-1, *belief.sampled])
        return RouteTeam(robots, tuple(unread.tolist()), self.shortfall)

    def _is_homing(self, member: RouteState) -> bool:
        """Whether what is left of its plan is a way home, which keeps to its turning circle."""
        return member.route.length > 0 and not member.route.stations.any()

    def _is_due(self, member: RouteState, within: float) -> bool:
        """Whether it waits for a waypoint, or will within so many metres."""
        if not member.started or member.finished or member.away:
            return False
        flowing = member.can_go_on and not self.rules.strict
        return not member.busy or (flowing and member.ahead().length < within - 1e-6)

    def commit(self, decision: Revision, seconds: float) -> None:
        """A robot that the revision leaves out keeps its last route."""
        if self.belief is None or self._state != RUNNING:
            return
        figures = *self._note(decision), seconds
        # Under strict timing only one goes, so the one that has driven least comes first.
        order = sorted(enumerate(self.members), key=lambda pair: pair[1].sequence)
        for k, member in order:
            if not member.started or member.finished or member.away:
                continue
            member.catch_up()
            member.more_to_come = decision.partial
            if not self._adopt(member, decision.routes.get(k)):
                continue
            if self._is_due(member, member.lead + member.stretch / 2) and not self._held():
                self._dispatch(member, figures)
                figures = (np.nan,) * 3  # a decision is journalled once
        self._budget = self._samples() + sum(map(self._to_come, self.members))

    def _adopt(self, member: RouteState, route: Route | None) -> bool:
        """Make it the member's, within its limits. False if the robot has moved on since."""
        robot = member.on_route(self._elapsed)
        if route is not None and np.hypot(*(route.corners[0] - robot.start)) > 1e-3:
            return False
        if route is not None and not self.water.holds(route.corners):
            self.report(f"a route for {member.name} left the area, so it kept to its last one")
            route = None
        route = robot.route if route is None else route
        # One hurried revision must not end the survey of a robot that has much left.
        idle = not (route.length if robot.stations is None else route.stations.any())
        if idle and robot.stations != 0 and reach(robot) > SPENT * reach(member.first):
            route = self._nearest_unread(robot)
        ends_well = robot.home is None or np.hypot(*(route.corners[-1] - robot.home)) < 1e-3
        too_many = route.stations.sum() > (robot.stations or 0)
        if too_many or not ends_well or excess(self.water, robot, route) > 0:
            route = within_limits(self.water, robot, route, steerable=True)
        if not can_steer(self.water, robot, route):
            self.report(
                f"{member.name} had no room for a turn, and made it tighter than turn_radius"
            )
        member.route = route
        return True

    def _nearest_unread(self, robot: RouteRobot) -> Route:
        """A safe step for a robot that no planner has given a route."""
        assert self.belief is not None
        area, goals = self.water.area, [member.cell for member in self.members]
        closed = self.motion.mask({*self.belief.sampled, *self._visited, *goals} - {-1})
        free = np.flatnonzero(
            ~closed & (area.region == area.region[self.water.cells_near(robot.start[None])])
        )
        if not len(free):
            return robot.route
        way = self.water.way(
            robot.start, area.xy[free[np.square(area.xy[free] - robot.start).sum(axis=1).argmin()]]
        )
        return Route.of(way, np.arange(len(way)) == len(way) - 1 + (robot.stations is None))

    def _dispatch(self, member: RouteState, figures: tuple[float, ...]) -> None:
        route, stops = member.route, member.first.stations is not None
        if route.length == 0 or (stops and not route.stations.any() and not member.budget.returns):
            member.finished = True
            return
        others = [m.route.corners[0] for m in self.members if m is not member and m.started]
        apart = np.reshape(others, (-1, 2)), self.rules.separation
        end = member.end_of_stretch(*apart)
        sample = bool(route.stations[np.abs(route.run - end) < 1e-6].any())
        sample = sample and (np.hypot(*(apart[0] - route.at(end)).T) >= apart[1] - 1e-9).all()
        self._spare_those_who_cannot_wait(member, end)
        self.outbox.append(member.send_stretch(end, bool(sample), self._elapsed, *figures))

    def _to_come(self, member: RouteState) -> int:
        """Roughly the samples that a robot has yet to take."""
        if member.first.stations is not None:
            return int(member.route.stations.sum()) + member.surveying
        metres = member.ahead().length + member.route.length * (not member.away)
        if member.more_to_come and member.status and not member.finished:
            metres = max(metres, reach(member.first) - member.status.distance)
        return math.ceil(CELLS_CROSSED * metres / member.budget.step)

    def plans(self, decision: Revision) -> dict[int, np.ndarray]:
        return {k: m.ahead().then(m.route).corners for k, m in enumerate(self.members)}
