"""Send each robot as much of its stretch as is clear, and untangle those that block each other."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import shapely

from mas_planner.area.route import Route
from mas_planner.area.water import NoWayError
from mas_planner.journal.records import HOME, SURVEY
from mas_planner.team.fleet import Fleet
from mas_planner.team.member import Event, Member, Phase, Stretch
from mas_planner.traffic.clearance import Party, clearance
from mas_planner.traffic.detours import way_aside, way_round

MOST_TRIES = 8  # at untangling a robot, between two of its stretches' ends


class TrafficControl:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.blocked: dict[str, str] = {}  # who cannot be got past whom
        self._tries = Counter[str]()
        self._passing: set[tuple[str, str]] = set()  # who must pass whose dock
        self._overtaken: dict[str, object] = {}  # by robot: the waypoint that it last tried to pass
        self._too_near: set[tuple[str, str]] = set()
        self._hopeless: dict[str, object] = {}  # by robot: the jam that there was no way out of

    def release(self, now: float) -> None:
        fleet = self.fleet
        waiting = [m for m in fleet.all if m.stretch and not m.away]
        if not fleet.orders.separation or len(fleet.members) < 2:
            for member in waiting:
                self._send(member, math.inf)
            return
        parties = {m.name: party for m in fleet.all if (party := self._party(m, now))}
        self._watch(parties, now)
        blockers = {}
        for member in sorted(
            waiting, key=lambda m: m.orders.budget.seconds
        ):  # the most pressed first
            if member.stretch and (blocker := self._clear(member, parties)):
                blockers[member.name] = blocker
            if party := self._party(member, now):
                parties[member.name] = party
        self.blocked = {name: self.blocked[name] for name in self.blocked if name in blockers}
        jams = (name for name in blockers if self._is_jammed(name, blockers, parties))
        late = [name for name in blockers if self._mind_the_clock(fleet.members[name])]
        if late:
            return
        slow = (name for name in blockers if self._overtake(name, blockers[name], parties))
        if any(self._untangle(name, blockers, parties) for name in jams) or any(slow):
            self.release(now)

    def _overtake(self, name: str, blocker: str, parties: dict[str, Party]) -> bool:
        """One that has a duration goes round one that is sampling, if that is quicker."""
        member, other = self.fleet.members[name], self.fleet.members[blocker]
        if (
            math.isinf(member.orders.budget.seconds)
            or member.link.busy
            or parties[blocker].claim.length
        ):
            return False
        if (
            not (other.link.sampling and member.stretch)
            or self._overtaken.get(name) == other.link.waypoint
        ):
            return False
        self._overtaken[name], party = other.link.waypoint, parties[name]
        route = way_round(party, parties[blocker], self._resting(parties))
        if route is None or party.intent is None:
            return False
        metres, _ = member.spare(route, member.stretch.sample, self.fleet.elapsed, 0.5)
        if (
            metres < 0
            or route.length - party.intent.length > other.budget.stop * member.budget.speed
        ):
            return False
        member.divert(replace(member.stretch, route=route))
        self.fleet.note_tight_turn(member, route.corners[0])
        return True

    def _resting(self, parties: dict[str, Party]) -> list[Party]:
        return [
            p for p in parties.values() if not p.claim.length or self.fleet.members[p.name].away
        ]

    def _send(self, member: Member, metres: float) -> None:
        self.fleet.outbox.append(member.send(metres, self.fleet.elapsed))
        if not member.stretch and not member.giving_way:
            self._tries[member.name] = 0

    def _party(self, member: Member, now: float) -> Party | None:
        orders, link = member.orders, member.link
        claim = link.ahead() or orders.budget.approach and orders.budget.approach.until(0)
        if claim is None or (link.status is None and orders.budget.dock is None):
            return None
        dock, docked = np.array(orders.budget.dock or claim.corners[0]), member.is_at_dock()
        if orders.home_if_lost and link.is_lost(now, self.fleet.orders.lost_after):
            try:
                claim = member.and_home(claim)
            except NoWayError:
                pass
            else:  # it has had time to get there, even at half its speed
                docked = now - link.heard_at > 2 * claim.length / orders.budget.speed + 30
                claim = Route.of(dock) if docked else claim
        intent = Route.of(claim.corners[-1]).then(member.stretch.route) if member.stretch else None
        return Party(member.name, member.water, claim, intent, orders.radius, dock, docked)

    def _clear(self, member: Member, parties: dict[str, Party]) -> str:
        """Send what is clear. Returns who keeps it waiting, if anybody does."""
        link, party, lead = (
            member.link,
            parties.get(member.name),
            self.fleet.lead(member, member.orders.radius),
        )
        assert member.stretch is not None
        if party is None:  # a sensor that is put out by hand
            self._send(member, math.inf)
            return ""
        assert party.intent is not None
        if link.busy and not (link.can_go_on and party.claim.length < lead):
            return ""
        others = [
            p for p in parties.values() if not (p.docked and (party.name, p.name) in self._passing)
        ]
        most = 2 * lead + 2 * party.radius - party.claim.length
        most = most if party.intent.length > most + lead else math.inf
        stays = party.docked and member.is_within_dock(party.intent)
        metres, blocker = (party.intent.length, "") if stays else clearance(party, others, most)
        left = party.intent.length - metres
        if not left or (metres > party.radius / 2 and left < member.stretch.route.length):
            self._send(member, member.stretch.route.length - left)
            return ""
        if link.status and not link.busy and (not link.waypoint or link.status.dropped):
            self.fleet.outbox.append(member.stay(self.fleet.elapsed))  # or it would drift
        return blocker

    def _watch(self, parties: dict[str, Party], now: float) -> None:
        """Stop a robot before it runs into one that has strayed, and report any breach."""
        fleet, too_near = self.fleet, set()
        heard = [
            party
            for party in parties.values()
            if not (party.docked or fleet.members[party.name].link.is_lost(now, 2.0))
        ]
        for a, b in combinations(heard, 2):
            apart, least = (
                math.dist(a.claim.corners[0], b.claim.corners[0]),
                fleet.orders.separation,
            )
            if apart < least - 1e-3:
                too_near.add(pair := (a.name, b.name))
                if pair not in self._too_near:
                    fleet.report(
                        f"{a.name} and {b.name} at {fleet.elapsed:.0f} s: they came within "
                        f"{apart:.1f} m, and safety.separation is {least:g} m"
                    )
            least += (a.gap_to(b) - least) / 4
            for mover, other in ((a, b), (b, a)):
                nearest = mover.claimed.distance(shapely.Point(other.claim.corners[0]))
                if nearest < min(least - 1e-3, apart - 1):
                    fleet.stop(fleet.members[mover.name])
        self._too_near = too_near

    def _mind_the_clock(self, member: Member) -> bool:
        """Take back a stretch that waiting has left no time for, to be planned again. True if so."""
        stretch = member.stretch
        if not (stretch and stretch.planned) or math.isinf(member.budget.seconds):
            return False
        if member.spare(member.committed(), stretch.sample, self.fleet.elapsed, 0.3)[1] >= 0:
            return False
        member.give_up()
        return True

    def _finish(self, member: Member, why: str) -> None:
        member.give_up()
        member.happen(Event.DONE, why)
        member.why_done = why

    def _is_parked(self, member: Member, party: Party) -> bool:
        """Whether it will not move unless it is told to."""
        if member.away:
            return True
        idle = not (party.claim.length or member.busy)
        return idle and (member.is_done() or self.fleet.orders.strict or not self.fleet.on_routes)

    def _is_jammed(self, name: str, blockers: dict[str, str], parties: dict[str, Party]) -> bool:
        """Whether it waits for a parked robot, or for one that in the end waits for itself."""
        members, blocker = self.fleet.members, blockers[name]
        if members[name].link.busy:
            return False
        if self._is_parked(members[blocker], parties[blocker]):
            return True
        for _ in blockers:
            if blocker == name or blocker not in blockers or members[blocker].link.busy:
                break
            blocker = blockers[blocker]
        return blocker == name

    def _untangle(self, name: str, blockers: dict[str, str], parties: dict[str, Party]) -> bool:
        """Take the cheapest way out of a jam that a robot can afford. False if there is none."""
        fleet = self.fleet
        member, other = fleet.members[name], fleet.members[blockers[name]]
        party, blocker = parties[name], parties[other.name]
        jam = member.stretch, other.link.sequence, other.away, other.stretch
        if self._hopeless.get(name) == jam:
            return False
        self._tries[name] += 1
        assert member.stretch is not None and party.intent is not None
        goal = shapely.Point(party.intent.corners[-1])
        parked = other.away or other.is_done()
        if (
            parked
            and member.stretch.planned
            and goal.distance(blocker.claimed) < party.gap_to(blocker)
        ):
            if not (member.stretch.purpose == HOME and member.returns):
                self._pass_over(member, party.gap_to(blocker), other.name)
                return True

        options = (
            self._options(member, other, blockers, parties)
            if self._tries[name] <= MOST_TRIES
            else []
        )
        affordable = [option for option in options if option[0] >= 0]
        if affordable:
            _, _, mover, stretch = min(affordable, key=lambda option: option[1])
        elif blocker.docked and (name, other.name) not in self._passing:
            self._passing.add((name, other.name))
            fleet.note(
                member, other.name, f"has no room to keep its distance from {other.name}'s start"
            )
            return True
        elif quitter := next((m for m in (member, other) if m.stretch and m.stretch.planned), None):
            self._finish(quitter, f"{(other if quitter is member else member).name} was in its way")
            self._tries[name] = 0
            return True
        elif options:
            _, _, mover, stretch = max(options, key=lambda option: option[0])
        else:
            self._hopeless[name], self.blocked[name] = jam, other.name
            return False
        mover.divert(stretch)
        fleet.note_tight_turn(mover, stretch.route.corners[0])
        return True

    def _options(
        self, member: Member, other: Member, blockers: dict[str, str], parties: dict[str, Party]
    ) -> list[tuple[float, float, Member, Stretch]]:
        """For each: the metres that its robot would have to spare, its cost, and the stretch."""
        resting = self._resting(parties)
        found = []
        pairs = [(member, other), *[(other, member)] * (blockers.get(other.name) == member.name)]
        for waiter, blocker in pairs:
            waiting, blocking = parties[waiter.name], parties[blocker.name]
            assert waiter.stretch is not None and waiting.intent is not None
            if route := way_round(waiting, blocking, resting):
                extra = route.length - waiting.intent.length
                found.append((extra, waiter, replace(waiter.stretch, route=route)))
            if not (blocker.away or blocking.docked) and (
                route := way_aside(blocking, waiting, resting)
            ):
                purpose = HOME if blocker.phase is Phase.FINISHING and blocker.returns else SURVEY
                aside = Stretch(route, purpose, planned=False, aside=True)
                found.append((2 * route.length + waiting.radius, blocker, aside))
        options = []
        for cost, mover, stretch in found:
            metres, seconds = mover.spare(stretch.route, stretch.sample, self.fleet.elapsed, 1.0)
            options.append((min(metres, seconds * mover.budget.speed), cost, mover, stretch))
        return options

    def _pass_over(self, member: Member, gap: float, other: str) -> None:
        """A goal at which another robot is parked."""
        assert member.stretch is not None
        if not member.on_routes:
            self.fleet.visited.add(member.cell)
            member.give_up()
        elif member.route.length:
            onward, member.route = member.route.until(gap), member.route.after(gap)
            member.divert(
                replace(member.stretch, route=member.stretch.route.then(onward), sample=False)
            )
        else:
            self._finish(member, f"{other} was in its way")
