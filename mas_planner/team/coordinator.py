"""Who goes where next. It asks for decisions and never makes one, so it never blocks."""

import math
import secrets
from typing import Any

import numpy as np

from mas_planner.fleet.course import DecisionFigures
from mas_planner.fleet.fleet import Fleet
from mas_planner.fleet.link import UNHEARD
from mas_planner.fleet.member import Member, Phase
from mas_planner.fleet.orders import Orders
from mas_planner.journal.records import (
    ABORTED,
    COMPLETE,
    FAILED,
    GOOD_ENOUGH,
    LIVE,
    PAUSED,
    RUNNING,
    WAITING,
    MissionStatus,
    Prospect,
    RobotStatus,
    Waypoint,
)
from mas_planner.models.belief import Belief
from mas_planner.models.gp.posterior import Posterior
from mas_planner.models.registry import AnyBelief
from mas_planner.planners.by_water import Question
from mas_planner.planners.routes.limits import reach
from mas_planner.planners.shoals import Shoals
from mas_planner.team.errands import Errands
from mas_planner.team.idle_notes import idle_note
from mas_planner.team.moves import Moves
from mas_planner.team.prospects import prospect_of
from mas_planner.team.revisions import Revisions
from mas_planner.traffic.control import TrafficControl

# Longer waits ride out a slow model or link, and are later to show a dead one. By judgement.
MODEL_TIMEOUT = 5.0  # seconds without a wanted belief before it is reported
MODEL_PATIENCE = 120.0  # and before the mission fails
DISCOVERY = 300.0  # more seconds for a first word from a robot that may be on a slow link
MAX_INCIDENTS = 100  # in one status: its size, against those that a listener misses. By judgement.


class Coordinator:
    """Tell it what is heard; call `advance`; answer any question that it returns with `commit`."""

    def __init__(self, orders: Orders) -> None:
        self.fleet = fleet = Fleet(orders)
        self._planning: Any = Revisions(fleet) if fleet.on_routes else Moves(fleet)
        self._errands, self._traffic, self._shoals = Errands(fleet), TrafficControl(fleet), Shoals()
        self.belief: AnyBelief | None = None
        self.model_is_late = False
        self.expects_more = False  # a rehearsal has yet to send a robot out
        self._answered: dict[str, int] = {}  # by robot: the last waypoint that the model has read
        self._state, self._reason, self._resumes = WAITING, "", 0
        self._expected_samples, self._readings = orders.samples, 0
        self._bounds = math.nan, math.nan  # lower and upper, of the last plan that had any
        self._expected_rmse = math.nan, math.nan  # now, and at the end
        self._solvers: dict[str, None] = {}  # an ordered set
        self._model_wanted_since: float | None = None
        self._id = 1 + secrets.randbelow(2**31)

    @property
    def status(self) -> MissionStatus:
        fleet, samples = self.fleet, self._samples()
        ranges, durations = zip(*(m.orders.budget.stated for m in fleet.all), strict=True)
        (lower, upper), (rmse_now, rmse_at_end) = self._bounds, self._expected_rmse
        return MissionStatus(
            state=self._state,
            reason=self._reason,
            samples=samples,
            budget=max(self._expected_samples, samples),
            lower=lower,
            upper=upper,
            resumes=self._resumes,
            incidents=tuple(fleet.incidents)[-MAX_INCIDENTS:],
            planner=self._id,
            range_used=_share_used([member.link.distance for member in fleet.all], ranges),
            duration_used=_share_used([member.link.elapsed for member in fleet.all], durations),
            rmse_now=rmse_now,
            rmse_at_end=rmse_at_end,
            solvers=tuple(self._solvers),
            notes=tuple(fleet.notes.values()),
        )

    def prospect(self, robot: str) -> Prospect:
        member = self.fleet.members[robot]
        return prospect_of(member, *self._planning.onward(member))

    def _samples(self) -> int:
        members = self.fleet.all
        if self.fleet.on_routes and any(m.orders.at_start.stations is None for m in members):
            return self._readings
        return sum(member.taken - member.due for member in members)

    def hear_belief(self, belief: AnyBelief, answered: dict[str, int]) -> None:
        if all(answered.get(name, 0) >= sequence for name, sequence in self._answered.items()):
            has_grown = self.belief and _reading_count(belief) > _reading_count(self.belief)
            if has_grown or answered != self._answered:
                self._model_wanted_since = None
            self.belief, self._answered = belief, dict(answered)
        if isinstance(belief, Belief):
            self._readings = max(self._readings, belief.taken - self.fleet.orders.starts)

    def hear_robot(self, status: RobotStatus, now: float) -> None:
        if status.planner != self._id:  # it may be from before a waypoint of an earlier planner
            return
        if status.robot in self.fleet.members:
            self.fleet.members[status.robot].hear(status, now)
        for incident in status.incidents:
            self.fleet.report(incident)
        if self._state == WAITING and status.reason == PAUSED and not self._resumes:
            self._state = PAUSED  # by order of an earlier planner's operator

    def order(self, state: str) -> bool:
        """Take an operator's PAUSED, RUNNING or ABORTED. False if the mission is already over."""
        if self._state not in LIVE and not (state == ABORTED and self.is_bringing_home):
            return False
        self._state = state
        if state == RUNNING:
            self._resumes += 1
        self._reason = "aborted by the operator" if state == ABORTED else ""
        return True

    def amend(self, orders: Orders) -> None:
        self._shoals = Shoals()
        self.fleet.take(orders, {})
        for member in self.fleet.all:
            if member.link.is_diving or member.goes_on:
                text = f"was out of touch at amendment {orders.amendments}, until it was next heard"
                self.fleet.note(member, f"amendment {orders.amendments}", text)

    @property
    def is_bringing_home(self) -> bool:
        """Whether the mission has ended, and a robot is still on its way."""
        ended = self._state in (COMPLETE, FAILED)
        return ended and any(m.busy and not m.trouble for m in self.fleet.all)

    def unconfirmed(self) -> list[Waypoint]:
        links = (member.link for member in self.fleet.all)
        return [link.waypoint for link in links if link.waypoint and not link.confirmed]

    def advance(self, now: float, ask: bool = True) -> Question | None:
        """Send the waypoints that need no planner. If it may `ask`, it returns any question."""
        fleet, ended = self.fleet, self._state not in LIVE
        if self._state == ABORTED:
            return None

        # See who is free, late or lost, and whether the model is keeping up.
        for member in fleet.all:
            self._update(member, now, ended)
        if not ended:
            self._watch_model(now)
        if self.belief is None or self._state == PAUSED:
            return None

        # Wait for the whole team.
        missing = [m for m in fleet.all if m.trouble and self._worth_waiting_for(m, now)]
        if self._state == WAITING and missing and self._too_early(now):
            self._reason = self._reason or _waiting_for(missing)
            return None
        if self._state == WAITING:
            self._state = RUNNING

        # Give each robot what needs no planner, and send as much as the traffic allows.
        self._bar_shoals(self.belief)
        under_way = self._is_under_way()
        if under_way:
            self._planning.retire(self.belief)
        for member in fleet.all:
            self._errands.run(member, self.belief)
        self._traffic.release(now)
        if self._state != RUNNING or not under_way or fleet.is_held():
            return None

        # Ask for a decision if any robot needs one.
        ask = ask and not (self.model_is_late and fleet.on_routes)
        if ask and (team := self._planning.wanted(self.belief)):
            waters = tuple(member.water.area for member in fleet.all)
            return Question(self.belief, team, waters, fleet.generation)

        # End once nobody has anything left to do, or to send.
        present = [m for m in fleet.all if not m.trouble]
        if not self.expects_more and all(map(self._has_nothing_left, present)):
            self._end_or_wait(self.belief, missing)
        return None

    def commit(self, question: Question, decision: Any, seconds: float) -> dict[str, np.ndarray]:
        """Act on a planner's answer. Returns where its robots now mean to go, for display."""
        outdated = question.generation != self.fleet.generation
        if self.belief is None or self._state != RUNNING or outdated:
            return {}
        figures = DecisionFigures(seconds=seconds)
        if decision.bounds:
            self._bounds = decision.bounds.lower, decision.bounds.upper
            figures = DecisionFigures(*self._bounds, seconds)
        solver = self._planning.commit(self.belief, decision, figures)
        self._solvers[solver] = None
        if _has_unread_depths(question):
            self._expected_rmse = math.nan, math.nan
        elif not math.isnan(decision.expected[0]):
            self._expected_rmse = decision.expected
        to_come = sum(self._planning.samples_to_come(m) for m in self.fleet.all)
        self._expected_samples = self._samples() + to_come
        plans: dict[str, np.ndarray] = self._planning.plans(decision)
        return plans

    def _update(self, member: Member, now: float, ended: bool) -> None:
        """See whether a robot is free, lost or back, and whether it must come home."""
        fleet, link = self.fleet, member.link
        answered = self._answered.get(member.name, 0)
        if ended and link.status:  # nobody waits for the model any more
            answered = link.status.answered
        fleet.visited.add(member.settle(answered, fleet.elapsed))
        before = member.trouble
        silence = member.longest_time(link.ahead()) if link.is_diving else 0.0
        lost_after = fleet.orders.lost_after + silence / fleet.orders.speedup
        member.trouble = link.trouble(now, lost_after) or member.stranded()
        if member.trouble and (not before or self._state == PAUSED):
            member.trouble_since = now
        is_new = not link.waypoint and fleet.orders.amendments > 0
        joining = is_new and UNHEARD in (before, member.trouble)
        news = member.trouble != before and PAUSED not in (before, member.trouble) and not joining
        if news and self._state == RUNNING:
            what = f"{member.trouble}, and goes on unheard" if member.goes_on else member.trouble
            fleet.report(f"{member.name} at {fleet.elapsed:.0f} s: {what or 'it is back'}")
        if member.trouble and member.busy and not member.goes_on:
            member.stop(fleet.elapsed)  # its cell is free for the others
        if not ended:
            self._errands.review(member)
        elif member.returns:
            fleet.call_home(member, "the mission had ended")

    def _bar_shoals(self, belief: AnyBelief) -> None:
        """With no chart, bar the water that the map says is too shallow."""
        fleet, domain = self.fleet, self.fleet.orders.domain
        if fleet.sounding and isinstance(belief, Belief):
            boats = [member.as_sounding() for member in fleet.sounding]
            if areas := self._shoals.barred(domain, belief, boats):
                fleet.take(fleet.orders, areas)

    def _is_under_way(self) -> bool:
        """The first plan waits for the starts to be sampled, but for any that is kept waiting."""
        members = self.fleet.all
        return any(m.taken for m in members) or all(
            m.phase is not Phase.STARTING or m.trouble or (m.stretch and not m.link.busy)
            for m in members
        )

    def _has_nothing_left(self, member: Member) -> bool:
        status = member.link.status
        if status and (status.unsent or (member.orders.at_start.yoyo and not status.is_surfaced)):
            return False
        stuck = member.name in self._traffic.jams.stuck
        return stuck or (member.is_done() and not member.busy)

    def _too_early(self, now: float) -> bool:
        """A new mission waits for every robot; one taken over waits to hear where each is going."""
        members = self.fleet.all
        unheard = (now - m.trouble_since for m in members if m.link.status is None)
        fresh = not any(member.link.waypoint for member in members)
        return fresh or min(unheard, default=math.inf) <= self.fleet.orders.lost_after

    def _worth_waiting_for(self, member: Member, now: float) -> bool:
        link, orders = member.link, self.fleet.orders
        done = member.is_done() and not (link.busy and (member.goes_on or link.surfaces))
        patience = orders.give_up_after + self._time_unheard(member) / orders.speedup
        return not (done or link.is_hopeless) and now - member.trouble_since < patience

    def _time_unheard(self, member: Member) -> float:
        """The mission seconds for which a robot that is away may still be at work."""
        if member.goes_on:
            return 2 * member.longest_time(member.unheard_course())
        if member.link.status:
            return 0.0
        goes_on = member.orders.on_lost_link == "continue"
        if not (isinstance(self.belief, Belief) and self.belief.taken):
            return DISCOVERY * self.fleet.orders.speedup if goes_on or member.link.surfaces else 0.0
        # This planner has taken over a mission, and does not know what the robot holds.
        whole = reach(member.orders.at_start) / member.least_speed
        return whole if goes_on and math.isfinite(whole) else member.orders.surface_every or 0.0

    def _end_or_wait(self, belief: AnyBelief, missing: list[Member]) -> None:
        if missing:
            self._reason = self._reason or _waiting_for(missing)
            return
        fleet = self.fleet
        out = {m.name: m.trouble for m in fleet.all if m.trouble and not m.is_done()}
        out |= {name: f"{other} is in its way" for name, other in self._traffic.jams.stuck.items()}
        self._state = FAILED if len(out) == len(fleet.members) else COMPLETE
        reasons = [GOOD_ENOUGH] if fleet.shortfall <= 1 else []
        reasons += fleet.cut_short
        self._reason = "; ".join(reasons + [f"{name} is out: {why}" for name, why in out.items()])
        for member in fleet.all:
            if note := idle_note(member, belief):
                fleet.note(member, "budget", note)

    def _watch_model(self, now: float) -> None:
        unanswered = (
            status.answered > self._answered.get(m.name, 0) or status.unsent > 1
            for m in self.fleet.all
            if (status := m.link.status) and not (m.trouble or m.link.is_diving)
        )
        if self.belief is not None and not any(unanswered):
            self._model_wanted_since = None
        elif self._model_wanted_since is None:
            self._model_wanted_since = now
        waited = 0.0 if self._model_wanted_since is None else now - self._model_wanted_since
        self.model_is_late = waited > MODEL_TIMEOUT
        if self.model_is_late:
            self._reason = "timed out waiting for field_model; robots hold"
        elif self.fleet.shortfall <= 1:
            self._reason = GOOD_ENOUGH
        else:
            self._reason = "waiting for field_model" if self.belief is None else ""
        if waited > MODEL_PATIENCE and self._state == RUNNING:
            self._state, self._reason = FAILED, f"field_model was silent for {MODEL_PATIENCE:.0f} s"


def _reading_count(belief: AnyBelief) -> int:
    return belief.taken if isinstance(belief, Belief) else len(belief.cells)


def _waiting_for(members: list[Member]) -> str:
    names = (m.name if m.link.status is None else f"{m.name} ({m.trouble})" for m in members)
    return f"waiting for {', '.join(names)}"


def _has_unread_depths(question: Question) -> bool:
    area, belief = question.waters[0], question.belief
    if not (area.levels and isinstance(belief, Belief)):
        return False
    return Posterior(area, belief).has_unread_depths


def _share_used(spent: list[float], limits: tuple[float, ...]) -> float:
    """The share spent by the robots that have a limit, to the nearest percent; NaN if none has."""
    limited = [k for k, limit in enumerate(limits) if limit < math.inf]
    if not limited:
        return math.nan
    return round(sum(spent[k] for k in limited) / sum(limits[k] for k in limited), 2)
