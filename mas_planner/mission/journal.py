"""Everything measured and decided, in one SQLite file. docs/outputs.md gives the format."""

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.area.frame import Frame
from mas_planner.area.grid import Area
from mas_planner.errors import InputError, MissionError
from mas_planner.mission.records import Reading, RobotStatus, Waypoint
from mas_planner.mission.world import World

FORMAT = 1
FILE = "journal.sqlite"
TABLES = f"""
PRAGMA user_version = {FORMAT};
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE arrays (name TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, identity TEXT UNIQUE NOT NULL,
    robot TEXT NOT NULL, sequence INTEGER NOT NULL, x REAL, y REAL, value REAL, time REAL NOT NULL);
CREATE TABLE waypoints (
    robot TEXT, sequence INTEGER, route TEXT, sample INTEGER, lower REAL, upper REAL, seconds REAL,
    time REAL, PRIMARY KEY (robot, sequence));
CREATE TABLE track (
    robot TEXT, sequence INTEGER, corner INTEGER, x REAL, y REAL, time REAL,
    PRIMARY KEY (robot, sequence, corner));
"""


class Journal:
    """A write is on the disk when its method returns, unless `durable` is off."""

    def __init__(self, path: Path | None, durable: bool = True, new: bool = False) -> None:
        """With no path, the journal is in memory."""
        self.path = path
        if path and not new and not path.is_file():
            raise InputError(
                f"{path.parent}: not a run folder, as it has no {FILE}; check the path"
            )
        try:
            self._database = sqlite3.connect(path or ":memory:", timeout=30)
            self._database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
            if new:
                self._database.executescript(f"BEGIN; {TABLES} COMMIT;")
            found = self._database.execute("PRAGMA user_version").fetchone()[0]
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot open the journal: {error}") from None
        if found != FORMAT:
            self.close()
            raise InputError(
                f"{path}: it has format {found}, and this release {FORMAT}; upgrade mas_planner"
            )

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._database:
                yield self._database
        except sqlite3.Error as error:
            raise MissionError(f"{self.path}: the journal failed: {error}") from None

    def _rows(self, query: str, *values: Any) -> list[Any]:
        with self._transaction() as database:
            return database.execute(query, values).fetchall()

    def set(self, **facts: Any) -> None:
        rows = [(name, json.dumps(value)) for name, value in facts.items()]
        with self._transaction() as database:
            database.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

    def get(self, name: str) -> Any:
        rows = self._rows("SELECT json FROM facts WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else None

    def set_world(self, world: World) -> None:
        area = world.area
        arrays = {"columns": area.columns, "rows": area.rows, "lattice": area.lattice}
        arrays |= {"prior": world.prior} | ({} if world.truth is None else {"truth": world.truth})
        rows = [(name, array.astype("<f8").tobytes()) for name, array in arrays.items()]
        with self._transaction() as database:
            database.executemany("INSERT INTO arrays VALUES (?, ?)", rows)
        frame = asdict(area.frame) if area.frame else None
        self.set(
            world={
                "step": area.step,
                "frame": frame,
                "in_degrees": area.in_degrees,
                "pose": area.pose,
                "quantity": world.quantity,
                "notes": world.notes,
            }
        )

    def world(self) -> World:
        arrays = {
            name: np.frombuffer(data, "<f8") for name, data in self._rows("SELECT * FROM arrays")
        }
        facts, lattice = self.get("world"), arrays["lattice"].reshape(-1, 2).astype(np.int64)
        frame = Frame(**facts["frame"]) if facts["frame"] else None
        area = Area(
            arrays["columns"],
            arrays["rows"],
            tuple(facts["step"]),
            lattice,
            frame,
            facts["in_degrees"],
            tuple(facts["pose"]) if facts["pose"] else None,
        )
        prior = arrays["prior"].reshape(-1, 3)
        return World(area, arrays.get("truth"), prior, facts["quantity"], tuple(facts["notes"]))

    def add_reading(self, reading: Reading, identity: str) -> bool:
        """False if a reading with this identity is here already."""
        with self._transaction() as database:
            values = (identity, *asdict(reading).values())
            query = "INSERT OR IGNORE INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
            return database.execute(query, values).rowcount == 1

    def readings(self) -> list[Reading]:
        rows = self._rows("SELECT robot, sequence, x, y, value, time FROM readings ORDER BY id")
        return [Reading(*_with_nan(row)) for row in rows]

    def add_waypoint(self, waypoint: Waypoint, time: float) -> None:
        values = {**asdict(waypoint), "route": json.dumps(waypoint.route)}.values()
        self._rows("INSERT OR IGNORE INTO waypoints VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *values, time)

    def decision_seconds(self) -> list[float]:
        return [row[0] for row in self._rows("SELECT seconds FROM waypoints WHERE seconds >= 0")]

    def add_trail(self, status: RobotStatus) -> None:
        rows = [(status.robot, status.sequence, k, *fix) for k, fix in enumerate(status.trail)]
        with self._transaction() as database:
            database.executemany("INSERT OR IGNORE INTO track VALUES (?, ?, ?, ?, ?, ?)", rows)

    def track(self) -> list[tuple[str, float, float, float]]:
        """Robot, x, y and time; each robot's corners in order."""
        return self._rows("SELECT robot, x, y, time FROM track ORDER BY robot, sequence, corner")


def _with_nan(row: tuple[Any, ...]) -> list[Any]:
    return [math.nan if value is None else value for value in row]  # SQLite stores NaN as NULL
