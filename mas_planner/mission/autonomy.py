"""What a robot decides for itself while it hears no planner, by the coordinator's own rules."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mas_planner.area.roadmap.water import NoWayError
from mas_planner.area.route import Route
from mas_planner.fleet.course import Stretch
from mas_planner.fleet.fleet import Fleet
from mas_planner.fleet.link import Link
from mas_planner.fleet.member import Member
from mas_planner.fleet.orders import Orders
from mas_planner.journal.records import HOME, SURVEY, RobotStatus, Waypoint
from mas_planner.planners.routes.limits import excess, within_limits
from mas_planner.vehicles.protocol import Point


class Autonomy:
    def __init__(self, orders: Orders, name: str) -> None:
        self._orders, self._name = replace(orders, robots={name: orders.robots[name]}), name
        self._fleet: Fleet | None = None

    def _at_rest(self, status: RobotStatus) -> tuple[Fleet, Member]:
        """A fleet of this robot alone, stopped where it is. The water's roadmap is reused."""
        fleet = self._fleet = self._fleet or Fleet(self._orders)
        water, orders = fleet.members[self._name].water, self._orders.robots[self._name]
        member = fleet.members[self._name] = Member(Link(self._name, []), orders, water)
        member.rest_at(status)
        return fleet, member

    def way_home(self, status: RobotStatus) -> tuple[Point, ...]:
        """The corners of the way home that the planner would give; none if no way is safe."""
        fleet, member = self._at_rest(status)
        if not member.orders.budget.dock or member.stranded():
            return ()
        fleet.send_home(member)
        assert member.stretch is not None
        return tuple((x, y) for x, y in member.stretch.route.corners[1:].tolist())

    def must_turn_back(self, status: RobotStatus) -> bool:
        """Whether the robot has only just enough budget left to get home from where it is."""
        _, member = self._at_rest(status)
        return min(member.spare(member.committed(), False, status.elapsed)) < 0

    def next_stretch(self, status: RobotStatus) -> Waypoint | None:
        """The next stretch of its route, as far as budgets and water allow; None at the end."""
        fleet, member = self._at_rest(status)
        if member.stranded() or (route := _route_left(member, status)) is None:
            return None
        if route.stations.any() or member.orders.surface_every:  # to its next stop or surfacing
            end = min(route.run[route.stations].min(initial=route.length), member.next_dive(route))
        else:  # the first of several equal stretches
            end = route.length / math.ceil(route.length / fleet.stretch_length(member) or 1)
        end = float(route.straights(np.array([end]), member.orders.at_start.turn_radius)[0] or end)
        part, rest = route.until(end), route.after(end)
        ends_in_sample = bool(part.stations[-1])
        purpose = HOME if member.returns and not (rest.length or ends_in_sample) else SURVEY
        fleet.decide(member, Stretch(part, purpose, ends_in_sample), rest)
        member.send(math.inf, status.elapsed)
        assert member.link.waypoint is not None
        return replace(member.link.waypoint, sequence=status.sequence + 1, taken=status.taken)


def _route_left(member: Member, status: RobotStatus) -> Route | None:
    """The robot's route from where it is, cut short where it is barred or cannot be afforded."""
    assert status.waypoint is not None
    water, route = member.water, Route.of(member.route.corners[0])
    if status.waypoint.onward and not member.orders.recalled:
        onward = status.waypoint.onward_route()
        is_clear = water.clear(onward.corners[:-1], onward.corners[1:])
        first_barred = np.append(is_clear, False).argmin()  # the last corner, if no leg is
        onward = onward.until(onward.run[first_barred])
        with suppress(NoWayError):
            near = math.dist(route.corners[0], onward.corners[0]) <= member.budget.step
            skipped = 1 if near and len(onward.corners) > 1 else 0  # not worth turning back for
            ahead = Route(onward.corners[skipped:], onward.stations[skipped:])
            if water.holds(way := water.way(route.corners[0], ahead.corners[0])):
                route = Route.of(way).then(ahead)
    elif member.is_at_dock():
        return None
    robot = member.as_route_robot(status.elapsed)
    if not member.ends_at_dock(route) or excess(water, robot, route) > 0:
        try:
            route = within_limits(water, robot, route)
        except NoWayError:
            return None
    return route if route.length > 1e-3 else None
