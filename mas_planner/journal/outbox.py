"""A robot's own record: every reading, on its disk before it is sent, and where it had got to."""

from dataclasses import asdict, astuple, replace
from pathlib import Path

from mas_planner.journal.database import Database, with_nan
from mas_planner.journal.records import Reading, RobotStatus, Waypoint
from mas_planner.vehicles.protocol import Fix

FORMAT = 1
FOLDER = "robots"
TABLES = """
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, robot TEXT, sequence INTEGER, x REAL, y REAL, value REAL, time REAL);
"""


class Outbox(Database):
    def __init__(self, path: Path | None) -> None:
        super().__init__(path, FORMAT, TABLES)
        self._reload()

    def _reload(self) -> None:
        self._last = self._rows("SELECT coalesce(max(id), 0) FROM readings")[0][0]
        self.unsent = self._after(self.get("stored") or 0)  # by id

    def readings(self) -> list[Reading]:
        return list(self._after(0).values())

    def _after(self, first: int) -> dict[int, Reading]:
        rows = self._rows("SELECT * FROM readings WHERE id > ? ORDER BY id", first)
        return {row[0]: Reading(*with_nan(row[1:])) for row in rows}

    def save(self, status: RobotStatus, readings: list[Reading]) -> None:
        """Both or neither, so that a restart neither loses a reading nor takes it again."""
        stored = min(self.unsent, default=self._last + 1) - 1
        numbered = dict(enumerate(readings, start=self._last + 1))
        self.unsent |= numbered  # first, so that they are sent even if the disk is full
        self._last += len(readings)
        if self.path is None:
            return
        with self._transaction() as database:
            rows = [(number, *astuple(reading)) for number, reading in numbered.items()]
            database.executemany("INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
            self._set(database, {"status": asdict(status), "stored": stored})

    def acknowledge(self, reading: Reading) -> None:
        key = reading.sequence, reading.x, reading.y
        for number in [n for n, r in self.unsent.items() if (r.sequence, r.x, r.y) == key]:
            del self.unsent[number]

    def status(self) -> RobotStatus | None:
        if (saved := self.get("status")) is None:
            return None
        waypoint = Waypoint(**saved["waypoint"]) if saved["waypoint"] else None
        return replace(
            RobotStatus(**saved),
            position=tuple(saved["position"]),
            log=tuple(saved.get("log", ())),
            incidents=tuple(saved.get("incidents", ())),
            trail=tuple(Fix(*fix) for fix in saved["trail"]),
            waypoint=waypoint
            and replace(waypoint, route=tuple(map(tuple, saved["waypoint"]["route"]))),
        )
