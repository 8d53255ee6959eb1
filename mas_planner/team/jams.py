"""What to do for a robot that waits for another: go round, have it give way, or give up."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import shapely

from mas_planner.journal.records import HOME, SURVEY
from mas_planner.team.course import Stretch
from mas_planner.team.fleet import Fleet
from mas_planner.team.member import Event, Member
from mas_planner.traffic.clearance import Party
from mas_planner.traffic.detours import way_aside, way_round

MOST_TRIES = 8  # at getting a robot to the end of one stretch
WAITING = 0.3  # of the time that it keeps in hand, which it may lose on one stretch


class Way(NamedTuple):
    """Out of a jam."""

    mover: Member
    stretch: Stretch
    cost: float  # metres
    spare: float  # that its mover would then have, with all that it keeps in hand


class Jams:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.stuck: dict[str, str] = {}  # who cannot get past whom
        self._tries = Counter[str]()
        self._tried: dict[str, object] = {}  # by robot: the last jam that it found no way out of
        self._passing: set[tuple[str, str]] = set()  # who must pass whose dock
        self._replanned: dict[str, float] = {}  # by robot: when it was last late
        self._late: dict[str, float] = {}
        self._parties: dict[str, Party] = {}
        self.blockers: dict[str, str] = {}  # who waits for whom

    def heeded(self, party: Party, parties: dict[str, Party]) -> list[Party]:
        passed = {other for name, other in self._passing if name == party.name}
        return [each for each in parties.values() if not (each.docked and each.name in passed)]

    def moved(self, member: Member) -> None:
        if not (member.stretch or member.giving_way):
            self._tries[member.name] = 0

    def must_hold(self, member: Member) -> bool:
        """Whether it is to come to rest, so that one which is late can get past."""
        stretch, dock = member.stretch, member.orders.budget.dock
        if not (stretch and stretch.planned):
            return False
        docking = dock and math.dist(stretch.route.corners[-1], dock) <= 1e-3
        if docking and stretch.route.length < 4 * member.orders.radius:  # as quick as giving way
            return False
        behind = [name for name in self._late if self.blockers[name] == member.name]
        return any(self._has_right_of_way(name) and self._is_untried(name) for name in behind)

    def untangle(self, parties: dict[str, Party], blockers: dict[str, str]) -> bool:
        """`blockers` says who waits for whom. True if a robot has been given another way."""
        self._parties, self.blockers, members = parties, blockers, self.fleet.members
        self.stuck = {name: other for name, other in self.stuck.items() if name in blockers}
        self._late = self._who_is_late()
        if hurried := [members[name] for name in self._late if self._should_do_less(members[name])]:
            for member in hurried:
                member.give_up()  # and it is planned again, with the time that is left
                self._replanned[member.name] = self.fleet.elapsed
            return False
        for name in dict.fromkeys([*self._late, *blockers]):
            member, other = members[name], members[blocker := blockers[name]]
            if member.link.busy or not self._is_untried(name):
                continue
            if self._is_parked(other) or self._waits_for_itself(name):
                if self._get_past(member, other):
                    return True
                self.stuck[name], self._tried[name], self._tries[name] = blocker, self._jam(name), 0
            elif self._has_right_of_way(name) and not other.link.busy:
                self._tried[name] = self._jam(name)
                if self._take_cheapest(self._ways(member, other)):
                    return True
        return False

    def _jam(self, name: str) -> object:
        member, other = self.fleet.members[name], self.fleet.members[self.blockers[name]]
        return member.stretch, other.stretch, other.link.sequence, other.away, other.busy

    def _is_untried(self, name: str) -> bool:
        return self._tried.get(name) != self._jam(name)

    def _who_is_late(self) -> dict[str, float]:
        """With the seconds that each has to spare, which pass to any going home ahead of it."""
        members, elapsed, late = self.fleet.members, self.fleet.elapsed, dict[str, float]()
        for name in self.blockers:
            member, budget = members[name], members[name].orders.budget
            if math.isinf(budget.seconds):
                continue
            spare = member.spare(member.committed(), member.goal >= 0, elapsed)[1]
            if spare >= 0 and elapsed - member.worked_until <= WAITING * budget.in_hand[1]:
                continue
            while spare < late.get(name, math.inf):
                late[name], ahead = spare, self.blockers[name]
                name = ahead if ahead in self.blockers and members[ahead].has_finished else name
        return dict(sorted(late.items(), key=lambda pair: pair[1]))

    def _has_right_of_way(self, name: str) -> bool:
        """Over the one that it waits for."""
        return self._late.get(name, math.inf) < self._late.get(self.blockers[name], math.inf)

    def _should_do_less(self, member: Member) -> bool:
        """Whether waiting has left too little time for its stretch, and less would save some."""
        stretch, elapsed = member.stretch, self.fleet.elapsed
        if not (stretch and stretch.planned) or math.isinf(member.orders.budget.seconds):
            return False
        if self._replanned.get(member.name) == elapsed:  # or it would be asked for ever
            return False
        course = member.committed()
        spare = member.spare(course, stretch.sample, elapsed, WAITING)[1]
        return spare < min(member.spare(course.until(0), False, elapsed, WAITING)[1] - 1, 0)

    def _is_parked(self, member: Member) -> bool:
        """Whether it may not move unless it is told to."""
        in_turns = self.fleet.orders.strict or not self.fleet.on_routes
        return bool(member.away) or (not member.busy and (member.is_done() or in_turns))

    def _waits_for_itself(self, name: str) -> bool:
        blocker = self.blockers[name]
        for _ in self.blockers:
            if blocker == name or self.fleet.members[blocker].link.busy:
                break
            blocker = self.blockers.get(blocker, blocker)
        return blocker == name

    def _get_past(self, member: Member, other: Member) -> bool:
        """By the cheapest way that a robot can afford, or else the least harmful."""
        if self._has_its_goal(other, member):
            return self._pass_over(member, other)
        ways = self._ways(member, other)
        if self._take_cheapest(ways):
            return True
        if self._parties[other.name].docked and (member.name, other.name) not in self._passing:
            self._passing.add((member.name, other.name))
            text = f"has no room to keep its distance from {other.name}'s start"
            self.fleet.note(member, other.name, text)
            return True
        for quitter, cause in ((member, other), (other, member)):
            if quitter.stretch and quitter.stretch.planned:
                return self._finish(quitter, cause)
        return bool(ways) and self._take(max(ways, key=lambda way: way.spare))

    def _has_its_goal(self, other: Member, member: Member) -> bool:
        """Whether the other is parked for good where a planner's stretch ends."""
        stretch, blocker = member.stretch, self._parties[other.name]
        if not (stretch and stretch.planned and (other.away or other.is_done())):
            return False
        apart = blocker.claimed.distance(shapely.Point(stretch.route.corners[-1]))
        return stretch.purpose != HOME and apart < blocker.gap_to(self._parties[member.name])

    def _pass_over(self, member: Member, other: Member) -> bool:
        stretch, gap = member.stretch, member.orders.radius + other.orders.radius
        if not member.on_routes:
            self.fleet.visited.add(member.cell)
            member.give_up()
        elif stretch and member.route.length:
            onward, member.route = member.route.until(gap), member.route.after(gap)
            member.divert(replace(stretch, route=stretch.route.then(onward), sample=False))
        else:
            self._finish(member, other)
        return True

    def _finish(self, member: Member, cause: Member) -> bool:
        member.give_up()
        member.happen(Event.DONE)
        member.why_done, self._tries[member.name] = f"{cause.name} was in its way", 0
        return True

    def _take_cheapest(self, ways: list[Way]) -> bool:
        affordable = [way for way in ways if way.spare >= 0]
        return bool(affordable) and self._take(min(affordable, key=lambda way: way.cost))

    def _take(self, way: Way) -> bool:
        way.mover.divert(way.stretch)
        self.fleet.note_tight_turn(way.mover, way.stretch.route.corners[0])
        return True

    def _ways(self, member: Member, other: Member) -> list[Way]:
        self._tries[member.name] += 1
        if self._tries[member.name] > MOST_TRIES:
            return []
        ways = [self._round(member, other), self._aside(other, member)]
        favoured = self._has_right_of_way(member.name) and any(w and w.spare >= 0 for w in ways)
        if self.blockers.get(other.name) == member.name and not favoured:
            ways += [self._round(other, member), self._aside(member, other)]
        return [way for way in ways if way]

    def _round(self, member: Member, other: Member) -> Way | None:
        route = way_round(self._parties[member.name], self._parties[other.name], self._resting())
        if not (route and member.stretch):
            return None
        extra = route.length - member.stretch.route.length
        return self._priced(member, replace(member.stretch, route=route), extra)

    def _aside(self, member: Member, other: Member) -> Way | None:
        party = self._parties[member.name]
        if member.away or party.docked:
            return None
        if not (route := way_aside(party, self._parties[other.name], self._resting())):
            return None
        purpose = HOME if member.has_finished and member.returns else SURVEY
        stretch = Stretch(route, purpose, planned=False, aside=True)
        return self._priced(member, stretch, 2 * route.length + party.radius)

    def _priced(self, member: Member, stretch: Stretch, cost: float) -> Way:
        metres, seconds = member.spare(stretch.route, stretch.sample, self.fleet.elapsed, 1.0)
        return Way(member, stretch, cost, min(metres, seconds * member.budget.speed))

    def _resting(self) -> list[Party]:
        members = self.fleet.members
        return [p for p in self._parties.values() if not p.claim.length or members[p.name].away]
