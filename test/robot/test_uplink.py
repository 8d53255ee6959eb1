"""What a robot sends over a link that loses things."""

import random

from mas_planner.journal.outbox import Outbox
from mas_planner.journal.records import MOVING, RobotStatus
from mas_planner.robot.uplink import MAX_FIXES, Uplink
from mas_planner.vehicles.protocol import Fix


def test_the_whole_track_gets_ashore_in_small_pieces_through_losses_and_an_outage():
    rng, uplink, ashore, whole = random.Random(0), Uplink(Outbox(None), 3.0), {}, {}
    for now in range(900):
        waypoint, count = divmod(min(now, 399), 100)
        trail = tuple(Fix(waypoint, k, 0.0) for k in range(count + 1))
        whole |= {(waypoint, k): fix for k, fix in enumerate(trail)}
        status = RobotStatus("alpha", MOVING, (0, 0), trail=trail, trail_of=waypoint)
        sent = uplink.status(status, now)
        if sent and not 50 < now < 320 and rng.random() > 0.3:
            assert len(sent.trail) <= MAX_FIXES
            ashore |= {(sent.trail_of, k): f for k, f in enumerate(sent.trail, sent.trail_from)}
            if rng.random() > 0.3:
                uplink.hear_receipt(sent.trail_of, sent.trail_from + len(sent.trail))
    assert ashore == whole


def test_with_no_news_it_speaks_once_in_a_heartbeat():
    uplink, status = Uplink(Outbox(None), 3.0), RobotStatus("alpha", MOVING, (0, 0))
    assert [now for now in range(10) if uplink.status(status, now)] == [0, 3, 6, 9]
    assert uplink.status(RobotStatus("alpha", "held", (0, 0)), 9.5)
