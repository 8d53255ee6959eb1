"""Which robot waits for which, and who has the right of way."""

import math

from mas_planner.fleet.fleet import Fleet

# The share of its time in hand that a robot may lose on one stretch, before it is late. Less gives
# it the right of way sooner, and disturbs the others more. By judgement.
WAIT_SHARE = 0.3


class Queues:
    def __init__(self, fleet: Fleet, blockers: dict[str, str]) -> None:
        """`blockers` gives, for each robot that waits, the one that it waits for."""
        self.blockers, self._members = blockers, fleet.members
        self.late: dict[str, float] = {}  # who is short of time or has waited long: spare seconds
        for name in blockers:
            member, budget = fleet.members[name], fleet.members[name].orders.budget
            if math.isfinite(budget.seconds):
                spare = member.spare(member.committed(), member.goal >= 0, fleet.elapsed).seconds
                waited = fleet.elapsed - member.worked_until
                if spare < 0 or waited > WAIT_SHARE * budget.in_hand.seconds:
                    self._mark_late(name, spare)

    def _mark_late(self, name: str, spare: float) -> None:
        """Mark a robot as late, and so too any that is queuing for home ahead of it."""
        if spare < self.late.get(name, math.inf):
            self.late[name], ahead = spare, self.blockers[name]
            if ahead in self.blockers and self._members[ahead].has_finished:
                self._mark_late(ahead, spare)

    def in_turn(self) -> list[str]:
        """The robots that wait: the late ones first, in order of their time to spare."""
        return sorted(self.blockers, key=lambda name: self.late.get(name, math.inf))

    def has_right_of_way(self, name: str) -> bool:
        """Whether it is later than the robot that it waits for."""
        return self.late.get(name, math.inf) < self.late.get(self.blockers[name], math.inf)

    def is_deadlocked(self, name: str) -> bool:
        """Whether a robot waits, through others that are at rest, for itself."""
        blocker = self.blockers[name]
        for _ in self.blockers:
            if blocker == name or self._members[blocker].link.busy:
                break
            blocker = self.blockers.get(blocker, blocker)
        return blocker == name
