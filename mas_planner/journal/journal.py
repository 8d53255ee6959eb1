"""Everything measured and decided, in one SQLite file. docs/outputs.md gives the format."""

import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from mas_planner.errors import InputError
from mas_planner.journal.amendments import Amendment, amended_keys
from mas_planner.journal.database import FLAT, IN_DEPTH, NEVER_BEGAN, SEVERAL, Database, with_nan
from mas_planner.journal.packing import packed, unpacked
from mas_planner.journal.records import MissionStatus, Reading, RobotStatus, Waypoint
from mas_planner.journal.world import World

FILE = "journal.sqlite"
TABLES = """
CREATE TABLE arrays (name TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, identity TEXT UNIQUE NOT NULL,
    robot TEXT NOT NULL, sequence INTEGER NOT NULL, x REAL, y REAL, value REAL,
    time REAL NOT NULL{depth}{quantity});
CREATE TABLE waypoints (
    robot TEXT, sequence INTEGER, route TEXT, purpose TEXT, lower REAL, upper REAL, seconds REAL,
    time REAL, PRIMARY KEY (robot, sequence));
CREATE TABLE track (
    robot TEXT, sequence INTEGER, corner INTEGER, x REAL, y REAL, time REAL{depth},
    PRIMARY KEY (robot, sequence, corner));
CREATE TABLE incidents (id INTEGER PRIMARY KEY, text TEXT UNIQUE NOT NULL);
"""
ALL_TIMES = "SELECT time FROM readings UNION ALL SELECT time FROM track"


class TrackPoint(NamedTuple):
    robot: str
    x: float
    y: float
    time: float
    depth: float


class Journal(Database):
    def __init__(
        self, path: Path | None, durable: bool = True, new: bool = False, version: int = FLAT
    ) -> None:
        """With no path, the journal is in memory."""
        if path and not new and not path.is_file():
            raise InputError(
                f"{path.parent}: not a run folder, as it has no {FILE}; check the path"
            )
        super().__init__(path, TABLES, version if new else None, durable)
        self._last_outlook = ""
        self._depth = "depth" if self.version >= IN_DEPTH else "0.0"  # what a query selects
        self._quantity = "quantity" if self.version >= SEVERAL else "''"
        if not new and self.get("mission") is None:
            raise InputError(f"{path}: {NEVER_BEGAN}")

    def begin(self, world: World, **facts: Any) -> None:
        arrays, facts["world"] = packed(world)
        rows = [(name, array.astype("<f8").tobytes()) for name, array in arrays.items()]
        with self._transaction() as database:
            database.executemany("INSERT INTO arrays VALUES (?, ?)", rows)
            self._set(database, facts)
        self.set_zones(world.zones)

    def set_zones(self, zones: dict[str, Any]) -> None:
        self.set(zones={name: shape.wkb_hex for name, shape in zones.items()})

    def world(self) -> World:
        arrays = {
            name: np.frombuffer(data, "<f8")
            for name, data in self._rows("SELECT * FROM arrays ORDER BY rowid")
        }
        zones = {name: shapely.from_wkb(wkb) for name, wkb in (self.get("zones") or {}).items()}
        return replace(unpacked(arrays, self.get("world")), zones=zones)

    def began(self) -> float | None:
        """The time of the first reading or position, from which mission seconds count."""
        first: float | None = self._value(f"SELECT min(time) FROM ({ALL_TIMES})")
        return first

    def move_to(self, now: float, speedup: float) -> None:
        """Put a simulation's times, which are mission seconds, on a clock that now reads `now`."""
        start = now - (self._value(f"SELECT max(time) FROM ({ALL_TIMES})") or 0.0) / speedup
        outlooks = [[start + time / speedup, *rest] for time, *rest in self.get("outlooks") or []]
        with self._transaction() as database:
            for table in ("readings", "track", "waypoints"):
                database.execute(f"UPDATE {table} SET time = ? + time / ?", (start, speedup))
            self._set(database, {"speedup": speedup, "outlooks": outlooks, "simulated": False})

    def set_status(self, status: MissionStatus) -> None:
        earlier = self.get("status") or {}  # perhaps another planner node's
        kept: dict[str, Any] = {"incidents": [], "planner": 0}
        for key in ("solvers", "notes"):
            kept[key] = [*dict.fromkeys([*earlier.get(key, []), *getattr(status, key)])]
        with self._transaction() as database:
            self._set(database, {"status": asdict(status) | kept})
            rows = [(text,) for text in status.incidents]
            database.executemany("INSERT OR IGNORE INTO incidents VALUES (NULL, ?)", rows)

    def add_outlook(self, status: MissionStatus, time: float) -> None:
        """Keep the RMSE that the model expects now and at the end, whenever that changes."""
        expected = [status.rmse_now, status.rmse_at_end]
        if not math.isnan(status.rmse_now) and repr(expected) != self._last_outlook:
            self._last_outlook = repr(expected)
            self.set(outlooks=[*(self.get("outlooks") or []), [time, *expected]])

    def add_incident(self, text: str) -> bool:
        """Store an incident. False for a repeat."""
        with self._transaction() as database:
            query = "INSERT OR IGNORE INTO incidents VALUES (NULL, ?)"
            return database.execute(query, (text,)).rowcount == 1

    def status(self) -> MissionStatus:
        """The last status, with every incident since the run began."""
        incidents = tuple(row[0] for row in self._rows("SELECT text FROM incidents ORDER BY id"))
        stored = self.get("status")
        lists = {key: tuple(stored.get(key, ())) for key in ("solvers", "notes")}
        return MissionStatus(**stored | lists | {"incidents": incidents})

    def amendments(self) -> list[Amendment]:
        query = "SELECT json FROM facts WHERE name LIKE 'amendment %' ORDER BY name"
        return [Amendment.from_json(row[0]) for row in self._rows(query)]

    def add_amendment(self, number: int, amendment: Amendment) -> bool:
        """Store an amendment. False if another has taken that number."""
        with self._transaction() as database:
            row = f"amendment {number:06d}", amendment.as_json()
            return database.execute("INSERT OR IGNORE INTO facts VALUES (?, ?)", row).rowcount == 1

    def mission(self) -> dict[str, Any]:
        """The mission's keys, with its amendments. An older run lacks later releases' keys."""
        return amended_keys(self.get("mission"), self.amendments())

    def add_reading(self, reading: Reading) -> bool:
        """Store a reading. False for a repeat, which is known by its sequence if it has one."""
        fields = tuple(vars(reading).values())
        identity: list[Any] = [reading.robot, reading.sequence]
        if not reading.sequence:
            identity += [reading.x, reading.y, reading.value, round(float(reading.time), 3)]
            if self.version > FLAT:
                identity.append(reading.depth + 0.0)  # never -0.0, nor an integer
        if reading.quantity:
            identity.append(reading.quantity)
        with self._transaction() as database:
            row = None, json.dumps(identity), *fields
            return self._insert(database, "INSERT OR IGNORE INTO readings", [row]) == 1

    def readings(self) -> list[Reading]:
        """The readings of every quantity, in the order in which they were stored."""
        columns = f"robot, sequence, x, y, value, time, {self._depth}, {self._quantity}"
        rows = self._rows(f"SELECT {columns} FROM readings ORDER BY id")
        return [Reading(*with_nan(row)) for row in rows]

    def surveyed(self, robot: str) -> list[Reading]:
        """A robot's readings of the first quantity, at the stations that a planner chose."""
        query = "SELECT sequence FROM waypoints WHERE robot = ? AND purpose = 'survey'"
        sequences = {row[0] for row in self._rows(query, robot)}
        firsts = (r for r in self.readings() if not r.quantity)
        return [r for r in firsts if r.robot == robot and r.sequence in sequences]

    def add_waypoint(self, w: Waypoint, time: float) -> None:
        row = w.robot, w.sequence, json.dumps(w.route), w.purpose, w.lower, w.upper, w.seconds, time
        self._rows("INSERT OR IGNORE INTO waypoints VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *row)

    def decisions(self) -> np.ndarray:
        """(decisions, 4): the time, the lower and upper bounds, and the seconds taken."""
        query = "SELECT time, lower, upper, seconds FROM waypoints WHERE seconds >= 0 ORDER BY time"
        return np.array([with_nan(row) for row in self._rows(query)]).reshape(-1, 4)

    def add_trail(self, status: RobotStatus, known: int = 0) -> None:
        """Add a robot's trail to the track, but for its first `known` points."""
        points = enumerate(status.trail[known:], status.trail_from + known)
        rows = [(status.robot, status.trail_of, k, *fix) for k, fix in points]
        with self._transaction() as database:
            self._insert(database, "INSERT OR REPLACE INTO track", rows)

    def track(self) -> list[TrackPoint]:
        """Each robot's corners in order."""
        columns = f"robot, x, y, time, {self._depth}"
        rows = self._rows(f"SELECT {columns} FROM track ORDER BY robot, sequence, corner")
        return [TrackPoint(*row) for row in rows]
