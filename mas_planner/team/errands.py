"""What a robot does with no planner: sample its start, visit a spot, and come home when it must."""

import math
from collections import Counter
from contextlib import suppress

import numpy as np

from mas_planner.area.roadmap.water import NoWayError
from mas_planner.area.route import Route
from mas_planner.fleet.budgets import WORTH_A_ROUTE
from mas_planner.fleet.course import Stretch
from mas_planner.fleet.fleet import Fleet
from mas_planner.fleet.member import Event, Member, Phase
from mas_planner.fleet.orders import Visit
from mas_planner.journal.records import GOOD_ENOUGH, START
from mas_planner.models.registry import AnyBelief

# Shares of the battery's metres, which are themselves on the safe side. A robot turns back when its
# way home needs the first, and is planned again when its stretch and way home need the second.
# More surveys for longer, and risks the reserve. By judgement.
TURN_BACK, REPLAN = 0.95, 1.15
RECALLED = "it was recalled"


class Errands:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self._missed: set[int] = set()  # the visits that were given up, by amendment
        self._reconsidered = Counter[str]()  # by robot: its waypoint when last asked to go on

    def review(self, member: Member) -> None:
        """Change a robot's phase if it must come home now, or may go out again."""
        fleet = self.fleet
        if member.has_finished and self._has_more_to_do(member):
            member.transition(Event.MORE_TO_DO)
            member.stop(fleet.elapsed)
        if member.orders.recalled:
            fleet.call_home(member, RECALLED)
        elif fleet.shortfall <= 1 and member.phase is not Phase.STARTING:
            member.transition(Event.DONE, GOOD_ENOUGH)
        self._check_battery(member)

    def _check_battery(self, member: Member) -> None:
        """Turn for home while it can; and plan again if its stretch has come to be too long."""
        fleet, link = self.fleet, member.link
        budget = member.orders.budget
        metres = budget.battery_metres(link.status)
        if math.isinf(metres) or not (link.status and budget.dock and (ahead := link.ahead())):
            return
        home = member.phase is Phase.CALLED_HOME or (member.is_done() and member.is_at_dock())
        if home or member.trouble:
            return
        with suppress(NoWayError):
            if member.with_way_home(ahead.until(0)).length >= TURN_BACK * metres:
                why = f"its battery was down to {link.status.charge:.0%}"
                fleet.note(member, "battery", f"was sent home at {fleet.elapsed:.0f} s, as {why}")
                fleet.call_home(member, why)
            elif member.returns:
                needed = member.with_way_home(member.committed()).length
                if needed > REPLAN * metres:
                    member.stop(fleet.elapsed)

    def _has_more_to_do(self, member: Member) -> bool:
        """Whether enough budget is left, after an amendment or a too cautious return home."""
        orders, sequence, elapsed = member.orders, member.link.sequence, self.fleet.elapsed
        timed = orders.budget.learns and math.isfinite(orders.budget.seconds)
        rested = member.is_done() and not member.busy and sequence > self._reconsidered[member.name]
        cautious = timed and rested and member.phase is Phase.FINISHING
        if orders.recalled or self.fleet.shortfall <= 1 or not (member.amended or cautious):
            return False
        self._reconsidered[member.name], member.amended = sequence, False
        left, allowance = member.budget.remaining(member.spent(elapsed), None, False)
        if not (left and allowance):
            return left > 0
        whole = orders.at_start.allowance
        seconds = (orders.budget.seconds - elapsed) * orders.budget.speed
        has_range = allowance.metres >= WORTH_A_ROUTE * whole.metres
        return has_range and seconds >= WORTH_A_ROUTE * whole.timed

    def run(self, member: Member, belief: AnyBelief) -> None:
        """Give a free robot its next errand, if it has one."""
        fleet = self.fleet
        visit, current = self._next_visit(member), member.stretch or member.link.waypoint
        if visit and member.busy and current and not (current.visit or member.giving_way):
            member.stop(fleet.elapsed)
        urgent = member.phase is Phase.CALLED_HOME or visit
        if member.busy or member.trouble or (fleet.is_held() and not urgent):
            return
        if member.phase is Phase.STARTING:
            self._start(member, belief)
        elif visit:
            self._visit(member, visit)
        elif member.has_finished and not member.is_done():
            fleet.send_home(member)

    def _start(self, member: Member, belief: AnyBelief) -> None:
        fleet, budget = self.fleet, member.budget
        taken = (*belief.cells, *fleet.visited, *(other.goal for other in fleet.all))
        way = member.way_between(member.route.corners[0], budget.start)
        stretch = Stretch(way, START, sample=budget.start not in taken, planned=False)
        # From a dock that is far from its first cell, it may meet the others on the way.
        far = member.orders.radius and way.length > 2 * member.orders.radius and member.is_at_dock()
        if far and min(member.spare(way, stretch.sample, fleet.elapsed)) < 0:
            member.transition(Event.DONE, "it had too little to get out and back past the others")
        else:
            fleet.decide(member, stretch)

    def _next_visit(self, member: Member) -> Visit | None:
        if member.phase is Phase.STARTING or not (status := member.link.status):
            return None
        due = (v for v in member.orders.visits if v.number > status.visited)
        return next((visit for visit in due if visit.number not in self._missed), None)

    def _visit(self, member: Member, visit: Visit) -> None:
        way = way_to(member, np.array(visit.spot))
        affordable = way and min(member.spare(way, True, self.fleet.elapsed, from_hand=0.5)) >= 0
        called_home = member.phase is Phase.CALLED_HOME
        if not way or not affordable or called_home:
            self._missed.add(visit.number)
            x, y = visit.spot
            why = member.why_done if called_home else "it could no longer get there and back"
            self.fleet.report(f"{member.name} did not visit x {x:.0f}, y {y:.0f}, as {why}")
            return
        if member.phase is Phase.FINISHING and not member.why_done:  # it was on its last stretch
            member.transition(Event.MORE_TO_DO)
        self.fleet.decide(member, Stretch(way, sample=True, visit=visit.number, planned=False))


def way_to(member: Member, spot: np.ndarray) -> Route | None:
    """The way to a spot, from where a robot's route goes on; None if there is none."""
    water, start = member.water, member.route.corners[0]
    cell = int(water.cells_near(spot[None])[0])
    if water.area.cell_at(*spot) < 0 or not water.clear(spot, water.area.xy[cell])[0]:
        return None
    try:
        return Route.of(water.way(start, spot))
    except NoWayError:
        return None
