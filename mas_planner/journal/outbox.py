"""A robot's own record: every reading, on its disk before it is sent, and where it had got to."""

from dataclasses import asdict, astuple, replace
from pathlib import Path

from mas_planner.journal.database import FLAT, Database, with_nan
from mas_planner.journal.records import Reading, RobotStatus, Waypoint
from mas_planner.vehicles.protocol import Fix

FOLDER = "robots"
TABLES = """
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, robot TEXT, sequence INTEGER, x REAL, y REAL, value REAL,
    time REAL{depth}{quantity});
"""


class Outbox(Database):
    def __init__(self, path: Path | None, version: int = FLAT) -> None:
        super().__init__(path, TABLES, version)
        self._reload()

    def _reload(self) -> None:
        self._last = self._value("SELECT max(id) FROM readings") or 0
        self.unsent = self._after(self.get("stored") or 0)  # by id

    def readings(self) -> list[Reading]:
        return list(self._after(0).values())

    def _after(self, first: int) -> dict[int, Reading]:
        rows = self._rows("SELECT * FROM readings WHERE id > ? ORDER BY id", first)
        return {row[0]: Reading(*with_nan(row[1:])) for row in rows}

    def save(self, status: RobotStatus, readings: list[Reading]) -> None:
        """Store both or neither, so that a restart neither loses a reading nor takes it again."""
        stored = min(self.unsent, default=self._last + 1) - 1
        numbered = dict(enumerate(readings, start=self._last + 1))
        self.unsent |= numbered  # first, so that they are sent even if the disk is full
        self._last += len(readings)
        if self.path is None:
            return
        with self._transaction() as database:
            rows = [(number, *astuple(reading)) for number, reading in numbered.items()]
            self._insert(database, "INSERT INTO readings", rows)
            self._set(database, {"status": asdict(status), "stored": stored})

    def acknowledge(self, reading: Reading) -> None:
        for number, unsent in self.unsent.items():
            if _is_same(unsent, reading):
                del self.unsent[number]
                return

    def status(self) -> RobotStatus | None:
        if (saved := self.get("status")) is None:
            return None
        if waypoint := saved["waypoint"]:
            corners = {key: tuple(map(tuple, waypoint.get(key, ()))) for key in ("route", "onward")}
            stations = tuple(waypoint.get("stations", ()))
            waypoint = Waypoint(**waypoint | corners | {"stations": stations})
        return replace(
            RobotStatus(**saved),
            trail_of=saved.get("trail_of", waypoint.sequence if waypoint else 0),
            position=tuple(saved["position"]),
            log=tuple(saved.get("log", ())),
            incidents=tuple(saved.get("incidents", ())),
            trail=tuple(Fix(*fix) for fix in saved["trail"]),
            waypoint=waypoint,
        )


def _is_same(a: Reading, b: Reading) -> bool:
    """A cast's readings differ only in their depths, and those of a patrol only in their times."""
    if (a.quantity, a.sequence, a.x, a.y) != (b.quantity, b.sequence, b.x, b.y):
        return False
    return bool(a.sequence) or (a.depth == b.depth and abs(a.time - b.time) < 1e-3)
