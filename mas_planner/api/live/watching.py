"""A run folder as its live page sees it. The status never waits for a map."""

import gzip
import threading
import time
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from mas_planner.api.folders import stored_baseline
from mas_planner.files.writers.tables import to_json
from mas_planner.journal.journal import FILE, Journal
from mas_planner.models.algebra import one_thread
from mas_planner.report.web.maps import map_data
from mas_planner.report.web.status import status_data
from mas_planner.results.summary import Results

# These trade a fresh page against CPU for the planner. By judgement.
REFRESH_FACTOR = 5  # a map or a status is made no more often than this many times what it took
MAX_STATUS_AGE = 2.0  # seconds
LOCK_GRACE = 3.0  # seconds after a write in which a run is alive, as it may not have its lock yet


class Snapshot(NamedTuple):
    results: Results
    version: str  # it changes whenever the map would
    run: str  # it changes if another run takes the folder or the port


class Watch:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._reading, self._mapping = threading.Lock(), threading.Lock()
        self._snapshot: Snapshot | None = None
        self._read_after = self._map_after = 0.0
        self._map: dict[str, Any] = {"version": ""}
        self._bodies: dict[bool, bytes] = {}  # that map in gzip, with its replay and without

    def status(self) -> dict[str, Any]:
        results, version, run = self._latest()
        return status_data(results, time.time()) | {"version": version, "run": run}

    def map(self, with_replay: bool) -> tuple[str, bytes]:
        """The latest map's version, and its JSON in gzip."""
        with self._mapping:
            (results, version, _), began = self._latest(), time.monotonic()
            is_due = began > self._map_after or not results.is_attended
            if version != self._map["version"] and is_due:
                results.baseline = stored_baseline(self.folder, results)
                with one_thread():
                    self._map = map_data(results) | {"version": version}
                self._bodies = {}
                self._map_after = began + REFRESH_FACTOR * (time.monotonic() - began)
            if with_replay not in self._bodies:
                keys = self._map if with_replay else self._map | {"replay": None}
                self._bodies[with_replay] = compressed(to_json(keys, indent=None))
            return self._map["version"], self._bodies[with_replay]

    def _latest(self) -> Snapshot:
        with self._reading:
            began = time.monotonic()
            if self._snapshot is None or began > self._read_after:
                self._snapshot = self._read()
                took = time.monotonic() - began
                self._read_after = began + min(REFRESH_FACTOR * took, MAX_STATUS_AGE)
            return self._snapshot

    def _read(self) -> Snapshot:
        with closing(Journal(self.folder / FILE)) as journal:
            results = Results(journal)
        if results.has_died and abs(time.time() - results.written_at) < LOCK_GRACE:
            results.is_attended = True
        if results.is_attended:  # its journal changes every second, and its map need not
            readings = sum(len(each.observations) for each in (results, *results.further.values()))
            parts = [results.status.state, readings, len(results.amendments)]
        else:
            baseline = results.mission.get("baseline")
            parts = [results.written_at, bool(baseline) and (self.folder / str(baseline)).exists()]
        mission_file = self.folder / "mission.yaml"
        run = str(mission_file.stat().st_mtime_ns if mission_file.exists() else 0)
        return Snapshot(results, "-".join(map(str, [run, *parts])), run)


def compressed(text: str) -> bytes:
    return gzip.compress(text.encode(), compresslevel=3)
