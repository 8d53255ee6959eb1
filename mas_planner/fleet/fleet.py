"""The members together: the water that each may use, and what has been said of them."""

import math
from dataclasses import replace

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.access import stays_inside
from mas_planner.area.roadmap.water import Water
from mas_planner.area.route import RADIUS_SLACK, Route
from mas_planner.fleet.course import Stretch
from mas_planner.fleet.link import Link
from mas_planner.fleet.member import Event, Member, Phase
from mas_planner.fleet.orders import Orders
from mas_planner.journal.records import HOME, Waypoint

# A whole route is sent in so many stretches. More adapts sooner, and plans more. By judgement.
STRETCHES = 12
# A real vehicle begins to slow so long before its goal. More commits it sooner. By judgement.
BRAKING_SECONDS = 5.0


class Fleet:
    def __init__(self, orders: Orders) -> None:
        self.members: dict[str, Member] = {}
        self.outbox: list[Waypoint] = []
        self.visited: set[int] = set()  # sampled, whether or not a reading came of it
        self.shortfall = math.nan  # under `stop_at`, as the model last judged it
        self.incidents: dict[str, None] = {}  # an ordered set
        self.notes: dict[tuple[str, str], str] = {}  # by robot and subject
        self.cut_short: list[str] = []  # for the mission's reason
        self._waters: dict[Area, Water] = {}
        self.orders, self.on_routes = orders, orders.motion == "route"
        self.generation = orders.amendments  # counts changes, which outdate a decision
        self._give_orders({})

    def _give_orders(self, areas: dict[float, Area]) -> None:
        orders, known, self._waters = self.orders, self._waters, {}
        for name, robot in orders.robots.items():
            area = areas.get(robot.min_depth) or orders.domain.usable(robot.min_depth)
            water = known.get(area) or Water(Motion(area, orders.motion, orders.max_shift))
            known[area] = self._waters[area] = water
            if name in self.members:
                self.members[name].take(robot, water)
            else:
                self.members[name] = Member(Link(name, self.outbox), robot, water)

    def take(self, orders: Orders, areas: dict[float, Area]) -> None:
        """Take new orders, and stop any robot that can no longer carry on as it was.

        `areas` replace the domain's usable water, by `min_depth`.
        """
        wider = orders.separation > self.orders.separation  # than their claims were made for
        self.orders, self.generation, known = orders, self.generation + 1, set(self._waters)
        self._give_orders(areas)
        for member in self.all:
            active = member.busy or member.phase is Phase.SURVEYING
            if (wider and member.busy) or (active and not self._can_carry_on(member, known)):
                member.stop(self.elapsed)

    def _can_carry_on(self, member: Member, known: set[Area]) -> bool:
        course, area = member.committed(), member.water.area
        if area not in known and not stays_inside(area, course.corners, margin=True):
            return False
        if member.taken > member.budget.samples:
            return False
        return min(member.spare(course, member.goal >= 0, self.elapsed, from_hand=1.0)) >= 0

    @property
    def all(self) -> list[Member]:
        return list(self.members.values())

    @property
    def sounding(self) -> list[Member]:
        """The robots that must keep off the shallows by the map, as there is no chart."""
        return [] if self.orders.domain.bed else [m for m in self.all if m.orders.min_depth]

    @property
    def elapsed(self) -> float:
        return max(member.link.elapsed for member in self.members.values())

    def report(self, incident: str) -> None:
        self.incidents[incident] = None

    def note(self, member: Member, subject: str, text: str) -> None:
        """Add a note for the summary, unless this robot has one on the subject."""
        self.notes.setdefault((member.name, subject), f"{member.name} {text}")

    def call_home(self, member: Member, why: str) -> None:
        """Have a robot go home at once, whatever it is doing."""
        is_news = member.transition(Event.CALLED_HOME, why)
        if is_news and (not member.is_at_dock() or member.stretch):
            member.stop(self.elapsed)

    def send_home(self, member: Member) -> None:
        way = member.way_between(member.route.corners[0], member.orders.budget.start)
        self.decide(member, Stretch(way, HOME, planned=False))

    def decide(self, member: Member, stretch: Stretch, rest: Route | None = None) -> None:
        """Queue a stretch, with its corners rounded as widely as the shore allows."""
        route, radius, before = stretch.route, member.orders.at_start.turn_radius, member.direction
        rounded = member.water.rounded(route, radius)
        has_moved = member.link.sequence > 1
        member.decide(replace(stretch, route=rounded), rest)
        assert member.stretch is not None
        if radius and route.length:
            turned = has_moved if before is None else before @ route.directions[0] < 0.999
            # A real vehicle never rests just where its route begins, so that leg is left out.
            whole = rounded if member.budget.tolerance else member.stretch.route
            if turned or whole.is_too_tight(RADIUS_SLACK * radius):
                self.note_tight_turn(member, route.corners[0])

    def note_tight_turn(self, member: Member, near: np.ndarray) -> None:
        if radius := member.orders.at_start.turn_radius:
            self.note(
                member,
                "turn",
                f"has no room for a turn, or has to stop, and turns more tightly than its "
                f"turn_radius of {radius:g} m; first after x {near[0]:.0f}, y {near[1]:.0f}",
            )

    def lead(self, member: Member, least: float | None = None) -> float:
        """The metres that a robot must have been sent, so as never to stop for want of a waypoint.

        They are at least `least`, or by default two cells.
        """
        budget, allowance = member.orders.budget, member.orders.at_start.allowance
        may_be_carried = budget.learns or budget.current is not None
        top_speed = 2 * budget.speed if may_be_carried else budget.speed
        delay = 2 * self.orders.latency + self.orders.heartbeat
        lead = max(delay * top_speed, least or 2 * budget.step)
        if yoyo := member.orders.at_start.yoyo:  # or it would begin to come up
            lead += yoyo.climb
        if budget.tolerance > 0:
            whole = min(allowance.metres, allowance.timed)
            lead += min(BRAKING_SECONDS * budget.speed, whole / STRETCHES)
        return lead

    def stretch_length(self, member: Member) -> float:
        first = member.orders.at_start
        whole = min(first.allowance.metres, first.allowance.timed)
        charged = member.orders.budget.battery_metres(member.link.status)
        usual = min(min(whole, charged) / STRETCHES, self.orders.longest_stretch)
        return max(usual, self.lead(member), 4 * first.turn_radius)

    def unheard_for(self, member: Member, now: float) -> float:
        """The mission seconds since a robot was last heard."""
        return (now - member.link.heard_at) * self.orders.speedup

    def is_held(self) -> bool:
        """Under strict timing, whether somebody is moving. Racing the clock home is exempt."""
        if not self.orders.strict:
            return False
        timed = any(math.isfinite(m.orders.budget.seconds) for m in self.all)
        return any(m.busy and not m.trouble and not (timed and m.has_finished) for m in self.all)

    def send_home_any_that_cannot_wait(self, mover: Member, metres: float) -> None:
        """Under strict timing, send home whoever would run out of time while `mover` moves."""
        if not self.orders.strict:
            return
        wait = metres / mover.budget.speed + mover.budget.stop
        for member in self.all:
            free = member.phase is Phase.SURVEYING and not (member.trouble or member.busy)
            if member is mover or not (free and member.returns) or member.is_at_dock():
                continue
            if member.spare(Route.of(member.route.corners[0]), False, self.elapsed).seconds < wait:
                member.transition(Event.DONE, "it had no time to wait for its turn")
                self.send_home(member)
