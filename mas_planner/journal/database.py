"""An SQLite file with a format number, whose failures are clear errors."""

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mas_planner.errors import InputError, MissionError

# The formats. A run has the first that will hold it, so that an older release opens what it can.
FLAT, IN_DEPTH, SEVERAL = 1, 2, 3
FACTS = "CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);"
NEVER_BEGAN = "the run never began, so nothing is in it; delete its folder"


class Database:
    """Tables and named JSON facts. A write is on the disk when it returns, if `durable`."""

    def __init__(
        self, path: Path | None, tables: str, version: int | None, durable: bool = True
    ) -> None:
        """With no path, it is in memory. An empty file gets the `tables`, in that `version`.

        A reader gives no version: it may come upon the file as its writer is making it.
        """
        self.path = path
        try:
            self._database = sqlite3.connect(path or ":memory:", timeout=30)
            self._database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
            is_empty = not self._database.execute("SELECT 1 FROM sqlite_master").fetchall()
            if is_empty and version is not None:
                self._create(tables, version)
            stored_version = self._database.execute("PRAGMA user_version").fetchone()[0]
        except sqlite3.Error as error:
            if "full" in str(error):
                raise self._failure(error) from None
            raise InputError(f"{path}: cannot open it: {error}") from None
        if stored_version not in (FLAT, IN_DEPTH, SEVERAL):
            self.close()
            if is_empty and not stored_version:
                raise InputError(f"{path}: {NEVER_BEGAN}")
            raise InputError(
                f"{path}: it has format {stored_version}, and this release {SEVERAL}; "
                "upgrade mas_planner"
            )
        self.version: int = stored_version

    def _create(self, tables: str, version: int) -> None:
        tables = tables.format(
            depth=", depth REAL" if version >= IN_DEPTH else "",
            quantity=", quantity TEXT" if version >= SEVERAL else "",
        )
        script = f"BEGIN; PRAGMA user_version = {version}; {FACTS} {tables} COMMIT;"
        self._database.executescript(script)

    def close(self) -> None:
        self._database.close()

    def _failure(self, error: sqlite3.Error) -> MissionError:
        return MissionError(
            f"{self.path}: cannot use it ({error}); if the disk is full, free some space and go "
            "on with `run --resume`"
        )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._database:
                yield self._database
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _insert(self, database: sqlite3.Connection, into: str, rows: list[tuple[Any, ...]]) -> int:
        """Insert rows, without any last columns that the format lacks. Returns how many went in."""
        if not rows:
            return 0
        width = len(database.execute(f"SELECT * FROM {into.split()[-1]} LIMIT 0").description)
        marks = ", ".join("?" * width)
        return database.executemany(f"{into} VALUES ({marks})", [r[:width] for r in rows]).rowcount

    def _rows(self, query: str, *values: Any) -> list[Any]:
        with self._transaction() as database:
            return database.execute(query, values).fetchall()

    def _value(self, query: str, *values: Any) -> Any:
        """The first column of the first row; None if there is no row."""
        rows = self._rows(query, *values)
        return rows[0][0] if rows else None

    def set(self, **facts: Any) -> None:
        with self._transaction() as database:
            self._set(database, facts)

    def _set(self, database: sqlite3.Connection, facts: dict[str, Any]) -> None:
        rows = [(name, json.dumps(value)) for name, value in facts.items()]
        database.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

    def get(self, name: str) -> Any:
        text = self._value("SELECT json FROM facts WHERE name = ?", name)
        return None if text is None else json.loads(text)


def with_nan(row: tuple[Any, ...]) -> list[Any]:
    return [math.nan if value is None else value for value in row]  # SQLite stores NaN as NULL
