"""Node `field_model`: journals all that it hears, publishes the belief, and writes the results."""

import math
import pathlib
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
from mas_planner.robot.uplink import MAX_FIXES
from mas_planner.vehicles.follower import Ascent

# All set by judgement. Times are wall seconds.
# A belief that took over QUICK_BELIEF delays the next by the excess: staler, but the queue empties.
QUICK_BELIEF, MAX_BELIEF_DELAY = 0.01, 0.2
MAP_TIME_SHARE = 0.1  # the most that goes on redrawing `field/map`
# Waits once the mission is over: longer ones delay the results, and shorter ones cut a track short.
FINAL_STATUS_WAIT = 3.0  # for the robots' last corners
ASCENT_WAIT = 20.0  # for an AUV to come any nearer to the surface
MAX_TRACK_POINTS = 2000  # published for each robot


class FieldModelNode(MissionNode):
    def __init__(self) -> None:
        super().__init__("field_model")
        self._lock, self._other_quantities = ExitStack(), [*self.scenario.mission.others]
        self.journal = self._open_journal()
        self.recorder = make_recorder(self.journal)
        self._hearing = Hearing.from_fact(self.journal.get("hearing"))
        self._hearing.rate = self.journal.get("speedup") * self.real_time_factor
        self._estimate = estimator(
            self.scenario.world.area, self.scenario.mission.model.model_dump()
        )
        self._worker = ThreadPoolExecutor(1)
        self._map_job: Future[None] | None = None
        self._stop_check: Future[Results] | None = None
        self._mapped_belief: AnyBelief | None = None
        self._next_map_at = self._next_belief_at = 0.0
        self._belief_is_stale = False
        self._readings, self._last_reading_at = len(self.journal.readings()), math.nan
        self._notes: list[str] | None = None  # kept until the next reading, as they cost a solve
        self._status: MissionStatus | None = None
        self._incidents: set[str] = set()
        self._ascents: dict[str, Ascent] = {}
        self._awaited: set[str] = set()  # the robots that have yet to stop
        self._write_results_by, self._results_are_written = math.inf, False
        self._grown_tracks: set[str] = set()  # by robot, since they were last published

        self._beliefs = self.create_publisher(msg.Belief, "belief", LATCHED)
        self._clouds = self.create_publisher(PointCloud2, "field/map", LATCHED)
        self._stored: dict[str, dict[str, Any]] = {}  # publishers, by robot and quantity
        self._receipts: dict[str, Any] = {}
        self._tracks: dict[str, Any] = {}
        self._new_reading = self.create_guard_condition(self._refresh_belief)
        for quantity, topic in messages.topics_of("measurements", self._other_quantities).items():
            self.listen(msg.Measurement, topic, partial(self._on_measurement, quantity), RELIABLE)
        self.listen(msg.MissionStatus, "mission/status", self._on_mission, LATCHED)
        self.listen(msg.Prospect, "mission/prospects", self._on_prospect, RELIABLE)
        statuses = self.recorder.statuses
        self._amendments = AmendmentServer(self, self.journal, statuses, self._meet_robots)
        self._publish_belief()
        self.every(0.1, self._tick)
        self.every(2 * TICK, self._report)

    def _open_journal(self) -> Journal:
        if self.out is None:
            raise InputError("field_model needs a run folder: add --ros-args -p out:=DIR")
        if not (self.out / FILE).exists():
            start_run(self.scenario, self.out, identity=self.identity, speedup=self.speedup).close()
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
                for quantity, topic in messages.topics_of(
                    f"{name}/stored", self._other_quantities
                ).items()
            }
            self._receipts[name] = self.create_publisher(msg.Receipt, f"{name}/receipt", RELIABLE)
            self._tracks[name] = self.create_publisher(Path, f"{name}/track", LATCHED)
            self.listen(msg.RobotStatus, f"{name}/status", self._on_robot, RECENT)
            self.listen(msg.Waypoint, f"{name}/waypoint", self._on_waypoint, RECENT)
            self._awaited.add(name)
        if [*self.recorder.answered] != self.scenario.names:
            statuses, self.recorder = self.recorder.statuses, make_recorder(self.journal)
            self.recorder.statuses = statuses

    def _on_measurement(self, quantity: str, message: Any) -> None:
        if self.recorder.record(messages.to_reading(message, self.now(), quantity)):
            self._results_are_written = False  # a reading after the end belongs in the results too
            self._notes, self._belief_is_stale = None, True
            self._readings, self._last_reading_at = self._readings + 1, time.monotonic()
            self._new_reading.trigger()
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
            self._grown_tracks.add(status.robot)
        for incident in set(status.incidents) - self._incidents:  # the planner may be gone
            self.journal.add_incident(incident)
            self._incidents.add(incident)
        # The results wait for one that is on its way up or home, or has more of its track to send.
        rising = self._is_rising(status)  # which must see every status
        if rising or status.state == MOVING or len(status.trail) == MAX_FIXES:
            self._awaited.add(status.robot)
            if math.isfinite(self._write_results_by):
                self._wait_for_final_statuses()
                self._results_are_written = False
        elif status.state == STOPPED:
            self._awaited.discard(status.robot)

    def _is_rising(self, status: RobotStatus) -> bool:
        """Whether an AUV is below and may yet come up, unlike one that its pilot keeps down."""
        ascent = self._ascents.pop(status.robot, Ascent())
        if status.state != STOPPED:
            return not status.is_surfaced
        ascent = self._ascents[status.robot] = ascent.updated(status.depth, time.monotonic())
        return not status.is_surfaced and time.monotonic() - ascent.time < ASCENT_WAIT

    def _wait_for_final_statuses(self) -> None:
        self._write_results_by = time.monotonic() + FINAL_STATUS_WAIT + self.heartbeat

    def _on_waypoint(self, message: Any) -> None:
        self.journal.add_waypoint(messages.to_waypoint(message), messages.time_of(message))

    def _on_prospect(self, message: Any) -> None:
        self._hearing.prospects[message.robot] = messages.to_prospect(message)

    def _on_mission(self, message: Any) -> None:
        self._hearing.planner = time.time()
        status = messages.to_mission_status(message)
        if repr(status) != repr(self._status):  # NaN bounds never compare equal
            self._status = self._amendments.mission_status = status
            missed = self._amendments.desk.missed() if status.state == COMPLETE else ()
            self.journal.set_status(replace(status, notes=(*status.notes, *missed)))
            self.journal.add_outlook(status, messages.time_of(message))
            if status.over:
                self._wait_for_final_statuses()

    def _refresh_belief(self) -> None:
        """After a slow belief, the readings that have queued up are stored before the next."""
        began = time.monotonic()
        if self._belief_is_stale and began > self._next_belief_at:
            self._publish_belief()
            now = time.monotonic()
            self._next_belief_at = now + min(now - began - QUICK_BELIEF, MAX_BELIEF_DELAY)

    def _publish_belief(self) -> None:
        self._belief, self._belief_is_stale = self.recorder.belief(), False
        message = messages.from_belief(
            self._belief, self.recorder.answered, self.recorder.shortfall
        )
        message.amendments = len(self.scenario.amendments)
        self.send(self._beliefs, message)

    def _tick(self) -> None:
        assert self.out is not None
        self._amendments.poll(self.out)
        self._refresh_belief()
        self._refresh_map()
        if self._status is None or not self._status.over:
            self._check_stop_rule()
        elif not (self._results_are_written or self._map_job) and (
            not self._awaited or time.monotonic() > self._write_results_by
        ):
            self._write_results(self.out)

    def _write_results(self, out: pathlib.Path) -> None:
        self._publish_belief()
        self._record_robots()
        results = Results(self.journal)
        self._mapped_belief = self._belief
        self._publish_map(results.estimate)  # the whole model's, where those before were quick
        results.write(out)
        self._results_are_written = True
        self.get_logger().info(f"the results are in {out}")
        if self.exit_when_done:
            self.exit_code = 0

    def _check_stop_rule(self) -> None:
        """Under `stop_at`, have the worker's thread make the whole map, and see how good it is."""
        if self._stop_check and self._stop_check.done():
            self.recorder.judged(self._stop_check.result())
            self._stop_check = None
            self._publish_belief()
        if not self._stop_check and (results := self.recorder.map_to_judge()):
            self._stop_check = self._worker.submit(_with_shortfall, results)

    def _refresh_map(self) -> None:
        """Have the worker's thread redraw `field/map`, if the belief is newer and that is due."""
        if self._map_job and self._map_job.done():
            self._map_job.result()  # raises what the thread raised
            self._map_job = None
        is_due = self._mapped_belief is not self._belief and time.monotonic() > self._next_map_at
        if is_due and not self._map_job:
            self._mapped_belief = self._belief
            self._map_job = self._worker.submit(self._draw_map, self._belief)

    def _draw_map(self, belief: AnyBelief) -> None:
        began = time.monotonic()
        self._publish_map(self._estimate(belief))
        self._next_map_at = began + (time.monotonic() - began) / MAP_TIME_SHARE

    def _publish_map(self, estimate: Estimate) -> None:
        area = self.scenario.world.area
        self._clouds.publish(messages.cloud(area, estimate.value, estimate.uncertainty, self.now()))

    def _publish_tracks(self) -> None:
        rows = self.journal.track() if self._grown_tracks else []
        while self._grown_tracks:
            name = self._grown_tracks.pop()
            points = [(x, y, depth) for robot, x, y, _, depth in rows if robot == name]
            self._tracks[name].publish(messages.path(points[-MAX_TRACK_POINTS:], self.now()))

    def _record_robots(self) -> None:
        """Journal what was last heard of each robot, for the live page, and publish its track."""
        self._hearing.at = time.time()
        self.recorder.note_robots(hearing=self._hearing.as_fact())
        self._publish_tracks()

    def _report(self) -> None:
        self._record_robots()
        if self._notes is None:
            self._notes = self.recorder.model.notes()
        values = {
            "readings stored": self._readings,
            "last reading (s ago)": round(time.monotonic() - self._last_reading_at, 1),
            "sites in the belief": len(self._belief.values),
            "amendments": len(self.scenario.amendments),
        }
        self.diagnose(WARN if self._notes else OK, "; ".join(self._notes) or "ok", values)


def _with_shortfall(results: Results) -> Results:
    _ = results.shortfall  # which is slow, and cached
    return results


def _heard(status: RobotStatus, stamp: float) -> Heard:
    waypoint, has_backlog = status.waypoint, len(status.trail) == MAX_FIXES
    goal = waypoint.route[-1] if waypoint and waypoint.route and status.state == MOVING else None
    return Heard(time.time(), None if has_backlog else stamp, status.charge, status.unsent, goal)


def main() -> None:
    run_node(FieldModelNode)


if __name__ == "__main__":
    main()
