"""Why a robot left much of its budget unspent."""

import math
from typing import NamedTuple

from mas_planner.fleet.budgets import UNDERUSED
from mas_planner.fleet.member import Member, Phase
from mas_planner.models.registry import AnyBelief

# There is no note if a robot used this share of its tightest budget, and UNDERUSED of any other.
# More gives more notes. By judgement.
WELL_USED = 0.8
NO_ROUTE = "its planner found no longer route that it could drive and that adds to the map"
NO_CELL = "no other unsampled cell is within what it has left"


class Usage(NamedTuple):
    used: float
    given: float
    unit: str


def idle_note(member: Member, belief: AnyBelief) -> str:
    """The note for the summary; empty if the robot has spent what it was given."""
    budget = member.orders.budget
    spent, before = member.spent(member.worked_until), budget.before
    metres, seconds = budget.stated
    usages = {
        "range": Usage(spent.distance - before.distance, metres - before.distance, " m"),
        "duration": Usage(spent.elapsed - before.elapsed, seconds - before.elapsed, " s"),
    }
    if budget.samples - before.taken < member.water.area.size:  # or else none were stated
        usages["samples"] = Usage(spent.taken - before.taken, budget.samples - before.taken, "")
    shares = {key: u.used / u.given for key, u in usages.items() if 0 < u.given < math.inf}
    if not shares or (max(shares.values()) >= WELL_USED and min(shares.values()) >= UNDERUSED):
        return ""
    least, most = min(shares, key=shares.__getitem__), max(shares, key=shares.__getitem__)
    why = f"its {most} ran out first" if shares[most] >= WELL_USED else _plain_cause(member, belief)
    for key, kept in zip(("range", "duration"), budget.in_hand, strict=True):
        if not why and key in shares and shares[key] + kept / usages[key].given >= WELL_USED:
            why = f"it keeps {kept:.0f}{usages[key].unit} in hand for detours and waiting"
    why = why or member.why_done or (NO_ROUTE if member.on_routes else NO_CELL)
    used, given, unit = usages[least]
    budget_in_words = f"{least} of {given:,.0f}{unit}" if unit else f"{given:,.0f} {least}"
    return f"used only {used:,.0f} of its {budget_in_words}, as {why}"


def _plain_cause(member: Member, belief: AnyBelief) -> str:
    area, budget = member.water.area, member.orders.budget
    if member.trouble or member.phase is Phase.CALLED_HOME:
        return member.trouble or member.why_done or "it had been sent home"
    status = member.link.status
    if status and member.budget.metres < budget.metres:  # which is then the tighter limit
        return f"its battery was down to {status.charge:.0%}"
    reachable = area.region == area.region[member.cell]
    if not (reachable & ~member.water.motion.mask(belief.sampled)).any():
        return f"all {reachable.sum():,} cells that it can reach have been read"
    _, duration = budget.stated
    if math.isfinite(budget.seconds) and member.waited > (1 - WELL_USED) * duration:
        return f"it waited {member.waited:.0f} s for other robots, and then had to turn for home"
    return ""
