"""Spend wall time, or a fixed count of steps, on a compiled search."""

import time
from collections.abc import Callable

# Shorter calls keep to the deadline and to the cooling schedule better, but each has an overhead.
# By judgement.
CALLS_BY_STEPS, MIN_STEPS = 16, 64  # calls in a run, and with no deadline the steps in one
CALLS_BY_TIME, MAX_SECONDS = 24, 0.1  # calls before a deadline, and the seconds in one
MAX_GROWTH = 8  # of the steps, from one call to the next


def spend(work: Callable[[int, float], int], steps: int, deadline: float | None) -> int:
    """Call work(count, progress) until it does less than asked, or steps or time run out.

    Returns the steps done, at least one. With no deadline the calls never depend on the clock.
    """
    done, count, began = 0, 1, time.perf_counter()
    while done < steps:
        progress, before = done / steps, time.perf_counter()
        if deadline is None:
            count = max(steps // CALLS_BY_STEPS, MIN_STEPS)
        elif done and before >= deadline:
            break
        else:
            progress = max(progress, (before - began) / max(deadline - began, 1e-9))
        count = min(count, steps - done)
        did = work(count, min(progress, 1.0))
        done += did
        if did < count:
            break
        if deadline is not None:
            now = time.perf_counter()
            seconds = min((deadline - began) / CALLS_BY_TIME, (deadline - now) / 2 + 1e-4)
            fitting = int(count * min(seconds, MAX_SECONDS) / (now - before))
            count = max(1, min(fitting, MAX_GROWTH * count, steps // CALLS_BY_STEPS))
    return done
