"""Why a robot left much of its budget unspent."""

import math

from mas_planner.fleet.budgets import HALF
from mas_planner.fleet.member import Member, Phase
from mas_planner.models.registry import AnyBelief

SPENT = 0.8  # of its tightest budget, and HALF of any other
NOTHING_MORE = {  # on routes, or not
    True: "its planner found no longer route that it could drive and that adds to the map",
    False: "no other unsampled cell is within what it has left",
}


def idle_note(member: Member, belief: AnyBelief) -> str:
    """Nothing if it has spent what it was given."""
    budget = member.orders.budget
    (taken, distance, seconds), before = member.spent(member.worked_until), budget.before
    limits = {
        "range": (distance - before.distance, budget.stated[0] - before.distance, " m"),
        "duration": (seconds - before.elapsed, budget.stated[1] - before.elapsed, " s"),
        "samples": (taken - before.taken, budget.samples - before.taken, ""),
    }
    if budget.samples - before.taken >= member.water.area.size:  # as when none are stated
        del limits["samples"]
    shares = {key: used / whole for key, (used, whole, _) in limits.items() if 0 < whole < math.inf}
    if not shares or (max(shares.values()) >= SPENT and min(shares.values()) >= HALF):
        return ""
    least, most = min(shares, key=shares.__getitem__), max(shares, key=shares.__getitem__)
    used, whole, unit = limits[least]
    why = f"its {most} ran out first" if shares[most] >= SPENT else _plain_cause(member, belief)
    for key, kept in zip(("range", "duration"), budget.in_hand, strict=True):
        if not why and key in shares and shares[key] + kept / limits[key][1] >= SPENT:
            why = f"it keeps {kept:.0f}{limits[key][2]} in hand for detours and waiting"
    why = why or member.why_done or NOTHING_MORE[member.on_routes]
    budget_in_words = f"{least} of {whole:,.0f}{unit}" if unit else f"{whole:,.0f} {least}"
    return f"used only {used:,.0f} of its {budget_in_words}, as {why}"


def _plain_cause(member: Member, belief: AnyBelief) -> str:
    area, budget = member.water.area, member.orders.budget
    if member.away or member.phase is Phase.CALLED_HOME:
        return member.away or member.why_done or "it had been sent home"
    status = member.link.status
    if status and member.budget.metres < budget.metres:  # which is then the tighter limit
        return f"its battery was down to {status.charge:.0%}"
    reachable = area.region == area.region[member.cell]
    if not (reachable & ~member.water.motion.mask(belief.sampled)).any():
        return f"all {reachable.sum():,} cells that it can reach have been read"
    if math.isfinite(budget.seconds) and member.waited > (1 - SPENT) * budget.stated[1]:
        return f"it waited {member.waited:.0f} s for other robots, and then had to turn for home"
    return ""
