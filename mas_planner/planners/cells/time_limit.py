"""Spend wall time, or a fixed count of steps, on a compiled search."""

import time
from collections.abc import Callable


def spend(work: Callable[[int, float], int], steps: int, deadline: float | None) -> int:
    """Call work(count, progress) until it does less than asked, or steps or time run out.

    Returns the steps done, at least one. With no deadline the calls never depend on the clock.
    """
    done, count, began = 0, 1, time.perf_counter()
    while done < steps:
        progress, before = done / steps, time.perf_counter()
        if deadline is None:
            count = max(steps // 16, 64)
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
            piece = min((deadline - began) / 24, (deadline - now) / 2 + 1e-4, 0.1)
            count = max(1, min(int(count * piece / (now - before)), 8 * count, steps // 16))
    return done
