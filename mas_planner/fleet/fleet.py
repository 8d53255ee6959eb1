"""The members together: the water that each may use, and what has been said of them."""

import math
from dataclasses import replace

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.access import stays_inside
from mas_planner.area.roadmap.water import Water
from mas_planner.area.route import Route
from mas_planner.fleet.course import Stretch
from mas_planner.fleet.link import Link
from mas_planner.fleet.member import Event, Member, Phase
from mas_planner.fleet.orders import Orders
from mas_planner.journal.records import HOME, Waypoint

MOST_INCIDENTS = 100
STRETCHES = 12  # that a whole route is sent in
BRAKING = 5.0  # seconds before its goal at which a real vehicle begins to slow


class Fleet:
    def __init__(self, orders: Orders) -> None:
        self.members: dict[str, Member] = {}
        self.outbox: list[Waypoint] = []
        self.visited: set[int] = set()  # sampled, whether or not a reading came of it
        self.shortfall = math.nan  # under `stop_at`, as the model last judged it
        self.incidents: dict[str, None] = {}
        self.notes: dict[tuple[str, str], str] = {}  # by robot and subject
        self.cut_short: list[str] = []  # for the mission's reason
        self._waters: dict[Area, Water] = {}
        self.orders, self.on_routes = orders, orders.motion == "route"
        self.generation = orders.amendments  # of the orders and the waters
        self._brief({})

    def _brief(self, areas: dict[float, Area]) -> None:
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
        """`areas` are by `min_depth`, where that is not as the orders' domain has it."""
        wider = orders.separation > self.orders.separation  # than their claims were made for
        self.orders, self.generation, known = orders, self.generation + 1, set(self._waters)
        self._brief(areas)
        for member in self.all:
            active = member.busy or member.phase is Phase.SURVEYING
            if (wider and member.busy) or (active and not self._can_carry_on(member, known)):
                member.stop(self.elapsed)

    def _can_carry_on(self, member: Member, known: set[Area]) -> bool:
        course, area = member.committed(), member.water.area
        if area not in known and not stays_inside(area, course.corners, margin=True):
            return False
        return member.taken <= member.budget.samples and (
            min(member.spare(course, member.goal >= 0, self.elapsed, 1.0)) >= 0
        )

    @property
    def all(self) -> list[Member]:
        return list(self.members.values())

    @property
    def sounding(self) -> list[Member]:
        """Those that keep afloat by the map, as there is no chart."""
        return [] if self.orders.domain.bed else [m for m in self.all if m.orders.min_depth]

    @property
    def elapsed(self) -> float:
        return max(member.link.elapsed for member in self.members.values())

    def report(self, incident: str) -> None:
        self.incidents[incident] = None

    def note(self, member: Member, subject: str, text: str) -> None:
        """Only the first on each subject."""
        self.notes.setdefault((member.name, subject), f"{member.name} {text}")

    def call_home(self, member: Member, why: str) -> None:
        """At once, whatever it is doing."""
        if member.happen(Event.CALLED_HOME, why) and (not member.is_at_dock() or member.stretch):
            member.stop(self.elapsed)

    def send_home(self, member: Member) -> None:
        way = member.way_between(member.route.corners[0], member.orders.budget.start)
        self.decide(member, Stretch(way, HOME, planned=False))

    def decide(self, member: Member, stretch: Stretch, rest: Route | None = None) -> None:
        """Queue a stretch, with its corners rounded as widely as the shore allows."""
        route, radius, before = stretch.route, member.orders.first.turn_radius, member.direction
        rounded = member.water.rounded(route, radius)
        has_moved = member.link.sequence > 1
        member.decide(replace(stretch, route=rounded), rest)
        assert member.stretch is not None
        if radius and route.length:
            turned = has_moved if before is None else before @ route.directions[0] < 0.999
            # A real vehicle never rests just where its route begins, so that leg is left out.
            whole = rounded if member.budget.tolerance else member.stretch.route
            if turned or whole.is_too_tight(0.99 * radius):
                self.note_tight_turn(member, route.corners[0])

    def note_tight_turn(self, member: Member, near: np.ndarray) -> None:
        if radius := member.orders.first.turn_radius:
            self.note(
                member,
                "turn",
                f"has no room for a turn, or has to stop, and turns more tightly than its "
                f"turn_radius of {radius:g} m; first after x {near[0]:.0f}, y {near[1]:.0f}",
            )

    def lead(self, member: Member, least: float | None = None) -> float:
        """The metres that it must have in hand, so as never to stop for want of a waypoint.

        They are two cells at `least`, by default.
        """
        budget, allowance = member.orders.budget, member.orders.first.allowance
        carried = budget.learns or budget.current is not None  # so it may be twice as fast
        late = 2 * self.orders.latency + self.orders.heartbeat
        lead = max(late * budget.speed * (1 + carried), least or 2 * budget.step)
        if yoyo := member.orders.first.yoyo:  # or it would begin to come up
            lead += yoyo.climb
        whole = min(allowance.metres, allowance.timed)
        return lead + min(BRAKING * budget.speed, whole / STRETCHES) * (budget.tolerance > 0)

    def stretch_length(self, member: Member) -> float:
        first = member.orders.first
        whole = min(first.allowance.metres, first.allowance.timed)
        charged = member.orders.budget.battery_metres(member.link.status)
        usual = min(min(whole, charged) / STRETCHES, self.orders.longest_stretch)
        return max(usual, self.lead(member), 4 * first.turn_radius)

    def unheard_for(self, member: Member, now: float) -> float:
        """In mission seconds."""
        return (now - member.link.heard_at) * self.orders.speedup

    def is_held(self) -> bool:
        """Under strict timing, whether somebody is moving. Racing the clock home is exempt."""
        if not self.orders.strict:
            return False
        timed = any(math.isfinite(m.orders.budget.seconds) for m in self.all)
        return any(m.busy and not m.away and not (timed and m.has_finished) for m in self.all)

    def spare_those_who_cannot_wait(self, mover: Member, metres: float) -> None:
        """Under strict timing, send home whoever would run out of time while `mover` moves."""
        wait = metres / mover.budget.speed + mover.budget.stop
        for member in self.all if self.orders.strict else ():
            free = member.phase is Phase.SURVEYING and not (member.away or member.busy)
            if member is mover or not (free and member.returns) or member.is_at_dock():
                continue
            if member.spare(Route.of(member.route.corners[0]), False, self.elapsed)[1] < wait:
                member.happen(Event.DONE, "it had no time to wait for its turn")
                self.send_home(member)
