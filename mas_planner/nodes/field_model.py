"""Node `field_model`: journals all that it hears, publishes the belief, and writes the results."""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2

from mas_planner import msg
from mas_planner.errors import InputError
from mas_planner.journal.hearing import Heard, Hearing
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.locks import attending, locked
from mas_planner.journal.records import COMPLETE, MOVING, STOPPED, MissionStatus, RobotStatus
from mas_planner.mission.runs import make_recorder, start_run
from mas_planner.mission.stored_runs import check_same_mission
from mas_planner.models.estimates import Estimate, estimator
from mas_planner.models.registry import AnyBelief
from mas_planner.nodes import messages
from mas_planner.nodes.amendment_server import AmendmentServer
from mas_planner.nodes.base import LATCHED, RECENT, RELIABLE, TICK, MissionNode, run_node
from mas_planner.nodes.diagnostics import OK, WARN
from mas_planner.results.summary import Results
from mas_planner.robot.uplink import MOST_FIXES

QUICK = 0.01  # seconds, for a belief
LAST_WORDS = 3.0  # seconds to wait for the robots' last corners once the mission is over
RISING = 20.0  # and for an AUV to come any nearer to the surface
MOST_SHOWN = 2000  # points of a robot's track


class FieldModelNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("field_model")
        self._lock, self._others = ExitStack(), [*self.scenario.mission.others]
        self.journal = self._open_journal()
        self.recorder = make_recorder(self.journal)
        self._hearing = Hearing.from_fact(self.journal.get("hearing"))
        self._hearing.rate = self.journal.get("speedup") * self.real_time_factor
        self._estimate = estimator(
            self.scenario.world.area, self.scenario.mission.model.model_dump()
        )
        self._worker = ThreadPoolExecutor(1)
        self._drawing: Future[None] | None = None
        self._judging: Future[Results] | None = None
        self._drawn: AnyBelief | None = None
        self._draw_after = self._believe_after = 0.0
        self._stale = False
        self._readings, self._last_reading_at = len(self.journal.readings()), math.nan
        self._notes: list[str] | None = None  # kept until the next reading, as they cost a solve
        self._status: MissionStatus | None = None
        self._incidents: set[str] = set()
        self._moving, self._close_by, self._closed = set[str](), float("inf"), False

        self._beliefs = self.create_publisher(msg.Belief, "belief", LATCHED)
        self._clouds = self.create_publisher(PointCloud2, "field/map", LATCHED)
        self._stored, self._receipts, self._tracks = (dict[str, Any]() for _ in range(3))
        self._shallowest: dict[str, tuple[float, float]] = {}  # by robot: its depth, and since when
        self._moved: set[str] = set()  # the robots whose tracks have grown since they were shown
        self._news = self.create_guard_condition(self._on_news)
        for quantity, topic in messages.topics_of("measurements", self._others).items():
            self.listen(msg.Measurement, topic, partial(self._on_measurement, quantity), RELIABLE)
        self.listen(msg.MissionStatus, "mission/status", self._on_mission, LATCHED)
        self.listen(msg.Prospect, "mission/prospects", self._on_prospect, RELIABLE)
        heard = self.recorder.statuses
        self._amendments = AmendmentServer(self, self.journal, heard, self._meet_robots)
        self._publish_belief()
        self.every(0.1, self._tick)
        self.every(2 * TICK, self._report)

    def _open_journal(self) -> Journal:
        if self.out is None:
            raise InputError("field_model needs a run folder: add --ros-args -p out:=DIR")
        if not (self.out / FILE).exists():
            speedup = self.scenario.mission.speedup or 1.0
            start_run(self.scenario, self.out, identity=self.identity, speedup=speedup).close()
        self._lock.enter_context(locked(self.out))
        self._lock.enter_context(attending(self.out))
        journal = Journal(self.out / FILE)
        check_same_mission(self.scenario.mission, journal)
        if journal.status().state == COMPLETE and (self.out / "summary.json").exists():
            raise InputError(f"{self.out}: it holds a finished run; choose another out")
        self.identity = self.identity or journal.get("id")
        return journal

    def _meet_robots(self) -> None:
        for name in [name for name in self.scenario.names if name not in self._stored]:
            self._stored[name] = {
                quantity: self.create_publisher(msg.Measurement, topic, RELIABLE)
                for quantity, topic in messages.topics_of(f"{name}/stored", self._others).items()
            }
            self._receipts[name] = self.create_publisher(msg.Receipt, f"{name}/receipt", RELIABLE)
            self._tracks[name] = self.create_publisher(Path, f"{name}/track", LATCHED)
            self.listen(msg.RobotStatus, f"{name}/status", self._on_robot, RECENT)
            self.listen(msg.Waypoint, f"{name}/waypoint", self._on_waypoint, RECENT)
            self._moving.add(name)
        if [*self.recorder.answered] != self.scenario.names:
            statuses, self.recorder = self.recorder.statuses, make_recorder(self.journal)
            self.recorder.statuses = statuses

    def _on_measurement(self, quantity: str, message: Any) -> None:
        if self.recorder.record(messages.to_reading(message, self.now(), quantity)):
            self._closed = False  # a reading after the end belongs in the results too
            self._notes, self._stale = None, True
            self._readings, self._last_reading_at = self._readings + 1, time.monotonic()
            self._news.trigger()
        if message.robot in self._stored:
            self._stored[message.robot][quantity].publish(message)

    def _on_robot(self, message: Any) -> None:
        status = messages.to_robot_status(message)
        self.recorder.hear_robot(status)
        self._hearing.robots[status.robot] = _heard(status, messages.time_of(message))
        if status.trail and status.robot in self._receipts:
            points = status.trail_from + len(status.trail)
            self.send(
                self._receipts[status.robot], msg.Receipt(trail_of=status.trail_of, points=points)
            )
            self._moved.add(status.robot)
        for incident in set(status.incidents) - self._incidents:  # the planner may be gone
            self.journal.add_incident(incident)
            self._incidents.add(incident)
        # It is on its way home or up, or has more of its track to send.
        rising = self._is_rising(status)  # which must see every status
        working = rising or status.state == MOVING or len(status.trail) == MOST_FIXES
        if working:
            self._moving.add(status.robot)
        elif status.state == STOPPED:
            self._moving.discard(status.robot)
        if working and self._close_by < float("inf"):
            self._close_by, self._closed = self._last_words(), False

    def _is_rising(self, status: RobotStatus) -> bool:
        """Not one that has stuck below, as with its pilot in control, for which nobody can wait."""
        least, since = self._shallowest.pop(status.robot, (math.inf, 0.0))
        if status.state != STOPPED:
            return not status.is_surfaced
        if status.depth < least - 0.1:
            least, since = status.depth, time.monotonic()
        self._shallowest[status.robot] = least, since
        return not status.is_surfaced and time.monotonic() - since < RISING

    def _last_words(self) -> float:
        return time.monotonic() + LAST_WORDS + self.heartbeat

    def _on_waypoint(self, message: Any) -> None:
        self.journal.add_waypoint(messages.to_waypoint(message), messages.time_of(message))

    def _on_prospect(self, message: Any) -> None:
        self._hearing.prospects[message.robot] = messages.to_prospect(message)

    def _on_mission(self, message: Any) -> None:
        status, self._hearing.planner = messages.to_mission_status(message), time.time()
        if repr(status) != repr(self._status):  # NaN bounds never compare equal
            self._status = self._amendments.status = status
            missed = self._amendments.desk.missed() if status.state == COMPLETE else ()
            self.journal.set_status(replace(status, notes=(*status.notes, *missed)))
            self.journal.add_outlook(status, messages.time_of(message))
            if status.over:
                self._close_by = self._last_words()

    def _on_news(self) -> None:
        """After a slow belief, the readings that have queued up are stored before the next."""
        if self._stale and (began := time.monotonic()) > self._believe_after:
            self._publish_belief()
            self._believe_after = (now := time.monotonic()) + min(now - began - QUICK, 0.2)

    def _publish_belief(self) -> None:
        self._belief, self._stale = self.recorder.belief(), False
        message = messages.from_belief(
            self._belief, self.recorder.answered, self.recorder.shortfall
        )
        message.amendments = len(self.scenario.amendments)
        self.send(self._beliefs, message)

    def _tick(self) -> None:
        assert self.out is not None
        self._amendments.poll(self.out)
        self._on_news()
        now = time.monotonic()
        if self._drawing and self._drawing.done():
            self._drawing.result()  # raises what the thread raised
            self._drawing = None
        if not self._drawing and self._drawn is not self._belief and now > self._draw_after:
            self._drawn, self._drawing = self._belief, self._worker.submit(self._draw, self._belief)
        over = self._status is not None and self._status.over
        if not over:
            self._judge()
        ended = over and (not self._moving or now > self._close_by)
        if ended and not self._closed and not self._drawing:
            self._publish_belief()
            self._note()
            results, self._drawn = Results(self.journal), self._belief
            self._publish_map(results.estimate)  # the whole model's, where those before were quick
            results.write(self.out)
            self._closed = True
            self.get_logger().info(f"the results are in {self.out}")
            if self.exit_when_done:
                self.exit_code = 0

    def _judge(self) -> None:
        """Under `stop_at`, have the worker's thread make the whole map, and see how good it is."""
        if self._judging and self._judging.done():
            self.recorder.judged(self._judging.result())
            self._judging = None
            self._publish_belief()
        if not self._judging and (results := self.recorder.map_to_judge()):
            self._judging = self._worker.submit(lambda: (results.shortfall, results)[1])

    def _draw(self, belief: AnyBelief) -> None:
        """On the worker's thread, and for a tenth of the time at most: nobody waits for it."""
        began = time.monotonic()
        self._publish_map(self._estimate(belief))
        self._draw_after = began + 10 * (time.monotonic() - began)

    def _publish_map(self, estimate: Estimate) -> None:
        area = self.scenario.world.area
        self._clouds.publish(messages.cloud(area, estimate.value, estimate.uncertainty, self.now()))

    def _show_tracks(self) -> None:
        rows = self.journal.track() if self._moved else []
        while self._moved:
            name = self._moved.pop()
            points = [(x, y, depth) for robot, x, y, _, depth in rows if robot == name]
            self._tracks[name].publish(messages.path(points[-MOST_SHOWN:], self.now()))

    def _note(self) -> None:
        self._hearing.at = time.time()
        self.recorder.note_robots(hearing=self._hearing.as_fact())
        self._show_tracks()

    def _report(self) -> None:
        self._note()
        if self._notes is None:
            self._notes = self.recorder.model.notes()
        values = {
            "readings stored": self._readings,
            "last reading (s ago)": round(time.monotonic() - self._last_reading_at, 1),
            "sites in the belief": len(self._belief.values),
            "amendments": len(self.scenario.amendments),
        }
        self.diagnose(WARN if self._notes else OK, "; ".join(self._notes) or "ok", values)


def _heard(status: RobotStatus, stamp: float) -> Heard:
    waypoint, behind = status.waypoint, len(status.trail) == MOST_FIXES
    goal = waypoint.route[-1] if waypoint and waypoint.route and status.state == MOVING else None
    return Heard(time.time(), None if behind else stamp, status.charge, status.unsent, goal)


def main() -> None:
    run_node(FieldModelNode)


if __name__ == "__main__":
    main()
