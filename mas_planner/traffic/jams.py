"""What to do for a robot that waits for another: go round, have it give way, or give up."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import shapely

from mas_planner.area.roadmap.water import NoWayError
from mas_planner.fleet.course import Stretch
from mas_planner.fleet.fleet import Fleet
from mas_planner.fleet.member import Event, Member
from mas_planner.journal.records import HOME, SURVEY
from mas_planner.traffic.clearance import Party
from mas_planner.traffic.detours import way_aside, way_round
from mas_planner.traffic.queues import WAIT_SHARE, Queues

# Tries at getting a robot to the end of one stretch. More gives up on fewer, and may shuffle the
# robots about for longer. By judgement.
MAX_TRIES = 8


class Manoeuvre(NamedTuple):
    """One robot's way out of a jam."""

    mover: Member
    stretch: Stretch
    cost: float  # metres
    spare: float  # the metres that its mover would have left, with all that it keeps in hand


class Jams:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self.queues = fleet, Queues(fleet, {})
        self.stuck: dict[str, str] = {}  # who cannot get past whom
        self._tries = Counter[str]()
        self._tried: dict[str, object] = {}  # by robot: the last jam that it found no way out of
        self._passing: set[tuple[str, str]] = set()  # who must pass whose dock
        self._replanned: dict[str, float] = {}  # by robot: when it was last late
        self._moored: set[tuple[str, float]] = set()  # who has been moved off, by its deadline
        self._parties: dict[str, Party] = {}

    def to_avoid(self, party: Party, parties: dict[str, Party]) -> list[Party]:
        """The parties, without any docked one that this robot has no room to keep clear of."""
        passed = {other for name, other in self._passing if name == party.name}
        return [p for p in parties.values() if not (p.docked and p.name in passed)]

    def moved(self, member: Member) -> None:
        if not (member.stretch or member.giving_way):
            self._tries[member.name] = 0

    def must_hold(self, member: Member) -> bool:
        """Whether a robot is to come to rest, so that one which is late can get past."""
        stretch = member.stretch
        if not (stretch and stretch.planned):
            return False
        if member.ends_at_dock(stretch.route) and stretch.route.length < 4 * member.orders.radius:
            return False  # to dock is as quick as to give way
        queues = self.queues
        behind = [name for name in queues.late if queues.blockers[name] == member.name]
        return any(queues.has_right_of_way(name) and self._is_untried(name) for name in behind)

    def untangle(self, parties: dict[str, Party], blockers: dict[str, str]) -> bool:
        """`blockers` says who waits for whom. True if a robot has been given another way."""
        self.queues = queues = Queues(self.fleet, blockers)
        self._parties, members = parties, self.fleet.members
        self.stuck = {name: other for name, other in self.stuck.items() if name in blockers}
        if hurried := [members[n] for n in queues.late if self._should_do_less(members[n])]:
            for member in hurried:
                member.give_up()  # and it is planned again, with the time that is left
                self._replanned[member.name] = self.fleet.elapsed
            return False
        for name in queues.in_turn():
            member, other = members[name], members[blockers[name]]
            if member.link.busy or not self._is_untried(name):
                continue
            if self._is_parked(other) or queues.is_deadlocked(name):
                if self._get_past(member, other):
                    return True
                self._tried[name], self._tries[name] = self._jam_state(name), 0
                self.stuck[name] = other.name
            elif queues.has_right_of_way(name) and not other.link.busy:
                self._tried[name] = self._jam_state(name)
                if self._take_cheapest(self._manoeuvres(member, other)):
                    return True
        return any(self._clear_the_way(member) for member in members.values())

    def _clear_the_way(self, member: Member) -> bool:
        """Move a finished robot that does not return off the others' ways home, while it can."""
        ended = member.is_done() and not (member.returns or member.busy or member.cell < 0)
        deadline = member.orders.budget.seconds
        if not ended or math.isinf(deadline) or (member.name, deadline) in self._moored:
            return False
        self._moored.add((member.name, deadline))
        for other in [m for m in self.fleet.all if m.returns and not m.is_at_dock()]:
            with suppress(NoWayError):
                way = other.with_way_home(other.committed())
                homing = replace(self._parties[other.name], onward=way)
                party = self._parties[member.name]
                in_its_way = homing.intended.distance(party.claimed) < party.gap_to(homing)
                if in_its_way and self._take_cheapest([self._go_aside(member, homing)]):
                    return True
        return False

    def _jam_state(self, name: str) -> object:
        """A value that changes whenever a robot's jam does, and so is worth another try."""
        member, other = self.fleet.members[name], self.fleet.members[self.queues.blockers[name]]
        return member.stretch, other.stretch, other.link.sequence, other.trouble, other.busy

    def _is_untried(self, name: str) -> bool:
        return self._tried.get(name) != self._jam_state(name)

    def _should_do_less(self, member: Member) -> bool:
        """Whether waiting has left too little time for its stretch, and less would save some."""
        stretch, elapsed = member.stretch, self.fleet.elapsed
        if not (stretch and stretch.planned) or math.isinf(member.orders.budget.seconds):
            return False
        if self._replanned.get(member.name) == elapsed:  # or it would be asked for ever
            return False
        course = member.committed()
        going_on = member.spare(course, stretch.sample, elapsed, from_hand=WAIT_SHARE)
        turning_back = member.spare(course.until(0), False, elapsed, from_hand=WAIT_SHARE)
        return going_on.seconds < min(turning_back.seconds - 1, 0)

    def _is_parked(self, member: Member) -> bool:
        """Whether a robot may stay where it is unless it is told to move."""
        if member.goes_on and self._parties[member.name].claim.length:
            return False
        in_turns = self.fleet.orders.strict or not self.fleet.on_routes
        return bool(member.trouble) or (not member.busy and (member.is_done() or in_turns))

    def _get_past(self, member: Member, other: Member) -> bool:
        """End a jam by the cheapest affordable manoeuvre, or the least harmful. False if none."""
        if self._blocks_goal(other, member):
            self._skip_goal(member, other)
            return True
        ways = self._manoeuvres(member, other)
        if self._take_cheapest(ways):
            return True
        if self._parties[other.name].docked and (member.name, other.name) not in self._passing:
            self._passing.add((member.name, other.name))
            text = f"has no room to keep its distance from {other.name}'s start"
            self.fleet.note(member, other.name, text)
            return True
        for quitter, cause in ((member, other), (other, member)):
            if quitter.stretch and quitter.stretch.planned:
                self._finish(quitter, cause)
                return True
        return any(ways) and self._take(max(filter(None, ways), key=lambda way: way.spare))

    def _blocks_goal(self, other: Member, member: Member) -> bool:
        """Whether the other is parked for good where a planner's stretch ends."""
        stretch, blocker = member.stretch, self._parties[other.name]
        if not (stretch and stretch.planned and (other.trouble or other.is_done())):
            return False
        apart = blocker.claimed.distance(shapely.Point(stretch.route.corners[-1]))
        return stretch.purpose != HOME and apart < blocker.gap_to(self._parties[member.name])

    def _skip_goal(self, member: Member, other: Member) -> None:
        stretch, gap = member.stretch, member.orders.radius + other.orders.radius
        if not member.on_routes:
            self.fleet.visited.add(member.cell)
            member.give_up()
        elif stretch and member.route.length:
            onward, member.route = member.route.until(gap), member.route.after(gap)
            member.divert(replace(stretch, route=stretch.route.then(onward), sample=False))
        else:
            self._finish(member, other)

    def _finish(self, member: Member, cause: Member) -> None:
        member.give_up()
        member.transition(Event.DONE)
        member.why_done, self._tries[member.name] = f"{cause.name} was in its way", 0

    def _take_cheapest(self, ways: list[Manoeuvre | None]) -> bool:
        affordable = [way for way in ways if way and way.spare >= 0]
        return bool(affordable) and self._take(min(affordable, key=lambda way: way.cost))

    def _take(self, way: Manoeuvre) -> bool:
        way.mover.divert(way.stretch)
        self.fleet.note_tight_turn(way.mover, way.stretch.route.corners[0])
        return True

    def _manoeuvres(self, member: Member, other: Member) -> list[Manoeuvre | None]:
        self._tries[member.name] += 1
        if self._tries[member.name] > MAX_TRIES:
            return []
        parties = self._parties
        ways = [self._go_round(member, other), self._go_aside(other, parties[member.name])]
        affordable = any(way and way.spare >= 0 for way in ways)
        favoured = affordable and self.queues.has_right_of_way(member.name)
        if self.queues.blockers.get(other.name) == member.name and not favoured:
            ways += [self._go_round(other, member), self._go_aside(member, parties[other.name])]
        return ways

    def _go_round(self, member: Member, other: Member) -> Manoeuvre | None:
        route = way_round(self._parties[member.name], self._parties[other.name], self._resting())
        if not (route and member.stretch):
            return None
        extra = route.length - member.stretch.route.length
        return self._priced(member, replace(member.stretch, route=route), extra)

    def _go_aside(self, member: Member, other: Party) -> Manoeuvre | None:
        party = self._parties[member.name]
        if member.trouble or party.docked:
            return None
        if not (route := way_aside(party, other, self._resting())):
            return None
        purpose = HOME if member.has_finished and member.returns else SURVEY
        stretch = Stretch(route, purpose, planned=False, aside=True)
        return self._priced(member, stretch, 2 * route.length + party.radius)

    def _priced(self, member: Member, stretch: Stretch, cost: float) -> Manoeuvre:
        spare = member.spare(stretch.route, stretch.sample, self.fleet.elapsed, from_hand=1)
        metres = min(spare.metres, spare.seconds * member.budget.speed)
        return Manoeuvre(member, stretch, cost, metres)

    def _resting(self) -> list[Party]:
        members = self.fleet.members
        return [p for p in self._parties.values() if not p.claim.length or members[p.name].trouble]
