"""One service's SQLite file: locked to that service, versioned, and synced at every commit."""

import asyncio
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from quayline.errors import InputError, QuaylineError
from quayline.v1.events_pb2 import Event

_SHARED_TABLES = """
    CREATE TABLE facts (name TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID;
    CREATE TABLE events (sequence INTEGER PRIMARY KEY, body BLOB NOT NULL);
"""


class Database:
    """Every file holds a journal of events, which other services and clients follow."""

    def __init__(self, path: Path, migrations: Sequence[str]) -> None:
        """The file's version is the number of `migrations` that have been run on it. Only ever add to them."""
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(path, timeout=1.0)
            self._migrate([_SHARED_TABLES + migrations[0], *migrations[1:]])
            self.last_sequence: int = self.rows("SELECT coalesce(max(sequence), 0) FROM events")[0][0]
        except OSError as error:
            raise InputError(f"{path.parent}: cannot hold the data: {error.strerror}") from None
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise QuaylineError(f"{path}: is in use by another controller") from None
            raise InputError(f"{path}: cannot be opened: {error}") from None
        self._grown = asyncio.Event()

    def rows(self, query: str, *values: object) -> list[Any]:
        return self._connection.execute(query, values).fetchall()

    def fact(self, name: str, default: Any = 0) -> Any:
        found = self.rows("SELECT value FROM facts WHERE name = ?", name)
        return found[0][0] if found else default

    @contextmanager
    def transaction(self, events: Sequence[Event] = (), **facts: object) -> Iterator[sqlite3.Connection]:
        """Store events, facts and whatever the caller writes, all or nothing."""
        try:
            with self._connection as connection:
                rows = [(event.sequence, event.SerializeToString()) for event in events]
                connection.executemany("INSERT INTO events VALUES (?, ?)", rows)
                connection.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", facts.items())
                yield connection
        except sqlite3.Error as error:
            raise QuaylineError(f"{self.path}: cannot be written: {error}") from None
        if events:
            self.last_sequence = events[-1].sequence
            self._grown.set()
            self._grown.clear()

    async def events_after(self, sequence: int) -> list[Event]:
        """The next few events, once there are any."""
        while self.last_sequence <= sequence:
            await self._grown.wait()
        rows = self.rows("SELECT body FROM events WHERE sequence > ? ORDER BY sequence LIMIT 200", sequence)
        return [Event.FromString(body) for (body,) in rows]

    def close(self) -> None:
        self._connection.close()

    def _migrate(self, migrations: Sequence[str]) -> None:
        self.rows("PRAGMA locking_mode = EXCLUSIVE")
        version = self.rows("PRAGMA user_version")[0][0]
        if version > len(migrations):
            self.close()
            raise InputError(f"{self.path}: has version {version}; this Quayline reads up to {len(migrations)}")
        self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; BEGIN EXCLUSIVE; COMMIT")
        for number, script in enumerate(migrations[version:], version + 1):
            self._connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")
