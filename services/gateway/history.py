"""The gateway's file: the events of planner and traffic in one sequence, and the conflict log."""

import asyncio
from pathlib import Path

import grpc

from quayline.v1.events_pb2 import Event
from services.shell.database import Database
from services.shell.journal import Follower
from services.shell.tasks import Bell, until_first_ends

_MIGRATIONS = [
    """
    CREATE TABLE conflicts (
        sequence INTEGER PRIMARY KEY, kind INTEGER NOT NULL, vehicle TEXT NOT NULL, other_vehicle TEXT NOT NULL
    )
    """
]

_CONFLICTS = """
    SELECT sequence, body FROM conflicts JOIN events USING (sequence)
    WHERE sequence > ?1 AND ?2 IN ('', vehicle, other_vehicle) AND ?3 IN (0, kind)
    ORDER BY sequence LIMIT ?4
"""

_GATHER_SECONDS = 0.02


class History(Database):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder / "gateway.sqlite", _MIGRATIONS)
        self._arrived: list[Event] = []
        self._bell = Bell()

    def conflicts(self, after: int, limit: int, vehicle: str, kind: int) -> list[tuple[int, bytes]]:
        return self.rows(_CONFLICTS, after, vehicle, kind, limit)

    async def follow(self, **sources: grpc.aio.Channel) -> None:
        """Each source's position is stored with its events, so that none is lost or doubled."""
        followers = {
            f"{name}_sequence": Follower(channel, self.fact(f"{name}_sequence"), self._take)
            for name, channel in sources.items()
        }
        await until_first_ends(self._store(followers), *(follower.run() for follower in followers.values()))

    def _take(self, event: Event) -> None:
        self._arrived.append(event)
        self._bell.ring()

    async def _store(self, followers: dict[str, Follower]) -> None:
        while True:
            await self._bell.wait()
            await asyncio.sleep(_GATHER_SECONDS)
            events, self._arrived = self._arrived, []
            for sequence, event in enumerate(events, self.last_sequence + 1):
                event.sequence = sequence
            waits = [(e.sequence, e.conflict) for e in events if e.HasField("conflict")]
            rows = [(sequence, wait.kind, wait.vehicle, wait.other_vehicle) for sequence, wait in waits]
            with self.transaction(
                events, **{name: follower.seen for name, follower in followers.items()}
            ) as connection:
                connection.executemany("INSERT INTO conflicts VALUES (?, ?, ?, ?)", rows)
