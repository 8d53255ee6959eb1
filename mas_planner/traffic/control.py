"""Send each robot as much of its stretch as is clear of the others, and watch the gaps."""

import math
from contextlib import suppress
from itertools import combinations

import numpy as np
import shapely

from mas_planner.area.roadmap.water import NoWayError
from mas_planner.area.route import SAME_PLACE, Route
from mas_planner.fleet.fleet import Fleet
from mas_planner.fleet.member import Member, Phase
from mas_planner.traffic.clearance import Party, clearance
from mas_planner.traffic.jams import Jams

# The others keep from stopping on so many radii of a robot's route beyond its stretch. More makes
# fewer jams, and more waiting. By judgement.
LOOK_AHEAD = 3.0
# An older position shows no breach. More misses fewer, and reports more false ones. By judgement.
FRESH_SECONDS = 4.0


class TrafficControl:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self.jams = fleet, Jams(fleet)
        self._too_near: set[tuple[str, str]] = set()

    def release(self, now: float) -> None:
        fleet = self.fleet
        waiting = [m for m in fleet.all if m.stretch and not (m.trouble or m.link.is_diving)]
        if not fleet.orders.separation or len(fleet.members) < 2:
            for member in waiting:
                member.send(math.inf, fleet.elapsed)
            return
        parties = {m.name: party for m in fleet.all if (party := self._party(m, now))}
        self._watch(parties, now)
        blockers, most_pressed_first = {}, sorted(waiting, key=lambda m: m.orders.budget.seconds)
        for member in most_pressed_first:
            free = member.stretch and not self.jams.must_hold(member)
            if free and (blocker := self._send_what_is_clear(member, parties)):
                blockers[member.name] = blocker
            if party := self._party(member, now):
                parties[member.name] = party
        if self.jams.untangle(parties, blockers):
            self.release(now)

    def _party(self, member: Member, now: float) -> Party | None:
        """A robot as the traffic sees it; None for a sensor that is yet to be put out by hand."""
        orders, link, budget = member.orders, member.link, member.orders.budget
        claim = link.ahead() or (budget.approach.until(0) if budget.approach else None)
        if claim is None:
            return None
        dock = np.array(budget.dock or claim.corners[0])
        docked = member.is_at_dock() and math.dist(claim.corners[0], dock) <= 2 * orders.radius
        if link.is_diving or member.goes_on:  # it has surely left some of its claim behind
            claim = member.unheard_course() or claim
            seconds = self.fleet.unheard_for(member, now) - claim.stations.sum() * budget.stop
            claim = claim.after(min(max(seconds, 0) * member.least_speed, claim.length))
            docked = member.goes_on and member.is_within_dock(claim)
        elif orders.on_lost_link == "home" and link.is_lost(now, self.fleet.orders.lost_after):
            with suppress(NoWayError):
                claim = member.with_way_home(claim)
                at_half_speed = 2 * claim.length / budget.speed + self.fleet.orders.lost_after
                docked = now - link.heard_at > at_half_speed
                claim = Route.of(dock) if docked else claim
        end = Route.of(claim.corners[-1])
        intent = end.then(member.stretch.route) if member.stretch else None
        onward = intent or end
        if (
            not member.trouble
            and math.dist(onward.corners[-1], member.route.corners[0]) < SAME_PLACE
        ):
            onward = onward.then(member.route.until(LOOK_AHEAD * orders.radius))
        return Party(
            member.name,
            member.water,
            claim=claim,
            intent=intent,
            onward=onward,
            radius=orders.radius,
            tolerance=budget.tolerance,
            dock=dock,
            docked=docked,
        )

    def _send_what_is_clear(self, member: Member, parties: dict[str, Party]) -> str:
        """Returns the name of any robot that keeps this one waiting."""
        fleet, link, party = self.fleet, member.link, parties.get(member.name)
        assert member.stretch is not None
        whole, lead = member.stretch.route.length, fleet.lead(member, member.orders.radius)
        left, blocker = 0.0, ""
        if party and party.intent:
            docking = math.dist(party.end, party.dock) <= SAME_PLACE  # those behind come in first
            if link.busy and (docking or not link.can_go_on or party.claim.length >= lead):
                return self.jams.queues.blockers.get(member.name, "")
            # Short claims keep the others waiting less.
            most = 2 * lead + 2 * party.radius - party.claim.length
            most = most if party.intent.length > most + lead else math.inf
            if link.surfaces and member.phase is not Phase.CALLED_HOME:
                most = _dive_short_of_the_dock(member, party)
            if not (party.docked and member.is_within_dock(party.intent)):
                metres, blocker = clearance(party, self.jams.to_avoid(party, parties), most)
                left = party.intent.length - metres
        # One that only edged out of its dock would block it.
        least = member.orders.radius if party and party.docked else member.orders.radius / 2
        yoyo = member.orders.at_start.yoyo
        if blocker and fleet.members[blocker].link.working and (yoyo or link.surfaces):
            least = max(least, min(lead, whole / 2))  # a short hop is no dive
        if not left or whole - left > least:
            member.send(whole - left, fleet.elapsed)
            self.jams.moved(member)
        elif link.status and not link.busy and (not link.waypoint or link.status.dropped):
            link.send((link.position,), member.stretch.purpose, fleet.elapsed)  # or it would drift
        return blocker

    def _watch(self, parties: dict[str, Party], now: float) -> None:
        """Stop a robot before it runs into one that has strayed, and report any breach."""
        fleet, too_near = self.fleet, set()
        heard = [
            party
            for party in parties.values()
            if not (party.docked or fleet.members[party.name].link.is_lost(now, FRESH_SECONDS))
        ]
        for a, b in combinations(heard, 2):
            apart = math.dist(a.claim.corners[0], b.claim.corners[0])
            down = fleet.members[a.name].link.depth - fleet.members[b.name].link.depth
            between = math.hypot(apart, down)
            least = fleet.orders.separation
            if between < least - 1e-3:
                too_near.add(pair := (a.name, b.name))
                if pair not in self._too_near:
                    fleet.report(
                        f"{a.name} and {b.name} at {fleet.elapsed:.0f} s: they came within "
                        f"{between:.1f} m, and safety.separation is {least:g} m"
                    )
            least += (a.gap_to(b) - least) / 4  # stop it while some room for straying is left
            for mover, other in ((a, b), (b, a)):
                nearest = mover.claimed.distance(shapely.Point(other.claim.corners[0]))
                if nearest < min(least - 1e-3, apart - 1):
                    fleet.members[mover.name].stop(fleet.elapsed)
        self._too_near = too_near


def _dive_short_of_the_dock(member: Member, party: Party) -> float:
    """The metres of its next dive. One to the dock would keep the others from it all that while."""
    assert party.intent is not None
    left, last = party.intent.length, LOOK_AHEAD * 2 * party.radius
    docking = member.ends_at_dock(party.intent) and left > 2 * last
    return min(left - last if docking else left, member.longest_dive)
