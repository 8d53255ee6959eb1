"""A run folder as its live page sees it. The status never waits for a map."""

import gzip
import threading
import time
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from mas_planner.api.folders import stored_baseline
from mas_planner.files.writers.tables import to_json
from mas_planner.journal.journal import FILE, Journal
from mas_planner.report.web.maps import map_data
from mas_planner.report.web.status import status_data
from mas_planner.results.summary import Results

REST = 5  # times as long as a job took, before it is done again: the planner comes first
GRACE = 3.0  # seconds after a write in which a run is alive, as it may have yet to take its lock


class Snapshot(NamedTuple):
    results: Results
    version: str  # it differs whenever the map would
    run: str  # and this, if another has taken the folder or the port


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
        """Its version, and its JSON in gzip."""
        with self._mapping:
            (results, version, _), began = self._latest(), time.monotonic()
            has_rested = began > self._map_after or not results.is_attended
            if version != self._map["version"] and has_rested:
                results.baseline = stored_baseline(self.folder, results)
                with threadpool_limits(1):  # the same rounding as in map.csv
                    self._map = map_data(results) | {"version": version}
                self._bodies = {}
                self._map_after = began + REST * (time.monotonic() - began)
            if with_replay not in self._bodies:
                keys = self._map if with_replay else self._map | {"replay": None}
                self._bodies[with_replay] = compressed(to_json(keys, indent=None))
            return self._map["version"], self._bodies[with_replay]

    def _latest(self) -> Snapshot:
        with self._reading:
            began = time.monotonic()
            if self._snapshot is None or began > self._read_after:
                self._snapshot = self._read()
                self._read_after = began + min(REST * (time.monotonic() - began), 2.0)
            return self._snapshot

    def _read(self) -> Snapshot:
        with closing(Journal(self.folder / FILE)) as journal:
            results = Results(journal)
        if results.has_died and abs(time.time() - results.written_at) < GRACE:
            results.is_attended = True
        if results.is_attended:  # its journal changes every second, and its map need not
            readings = sum(len(each.observations) for each in (results, *results.further.values()))
            parts = [results.status.state, readings, len(results.amendments)]
        else:
            baseline = results.mission.get("baseline")
            parts = [results.written_at, bool(baseline) and (self.folder / str(baseline)).exists()]
        begun = self.folder / "mission.yaml"
        run = str(begun.stat().st_mtime_ns if begun.exists() else 0)
        return Snapshot(results, "-".join(map(str, [run, *parts])), run)


def compressed(text: str) -> bytes:
    return gzip.compress(text.encode(), compresslevel=3)
