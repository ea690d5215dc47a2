"""Traffic's file: each vehicle's reservations, and how far they are granted and reported."""

import hashlib
from pathlib import Path

import msgspec

from quayline.errors import InputError
from quayline.internal.track import Track
from services.shell.database import Database
from services.traffic.core import Changes
from services.traffic.route import Reservation, Route
from services.traffic.vehicle import Vehicle

_MIGRATIONS = [
    """
    CREATE TABLE routes (vehicle TEXT PRIMARY KEY, origin TEXT NOT NULL, first INTEGER NOT NULL, steps BLOB NOT NULL);
    CREATE TABLE progress (
        vehicle TEXT PRIMARY KEY, token TEXT NOT NULL, reached INTEGER NOT NULL, granted INTEGER NOT NULL,
        leg INTEGER NOT NULL, cargo TEXT NOT NULL, cargo_in_doubt INTEGER NOT NULL
    ) WITHOUT ROWID
    """
]


class TrafficStore(Database):
    def __init__(self, folder: Path, track: Track) -> None:
        super().__init__(folder / "traffic.sqlite", _MIGRATIONS)
        self._track = track

    def load(self) -> list[Vehicle]:
        """Grants count marks, so they mean the same only on a track with the same hold points."""
        layout = self._layout()
        if self.fact("layout", None) != layout:
            if busy := self.rows("SELECT vehicle FROM progress WHERE granted > reached OR cargo != ''"):
                raise InputError(
                    f"{self.path}: {busy[0][0]} is under way on another layout than that of site "
                    f"{self._track.site.name}; run the old site until the fleet has parked, or use another --data"
                )
            with self.transaction(layout=layout) as connection:
                connection.execute("DELETE FROM routes")
                connection.execute("DELETE FROM progress")
        vehicles = []
        for name, origin, first, steps, token, *progress, in_doubt in self.rows(
            "SELECT * FROM routes NATURAL JOIN progress"
        ):
            route = Route(self._track, origin, msgspec.json.decode(steps, type=list[Reservation]), first)
            vehicles.append(Vehicle(name, token, route, *progress))
            vehicles[-1].cargo_in_doubt = bool(in_doubt)
        return vehicles

    def save(self, changes: Changes, version: int) -> None:
        moved = (changes.advanced | changes.rerouted).values()
        if not (moved or changes.events):
            return
        routes = [
            (v.id, v.route.origin, v.route.first, msgspec.json.encode(v.route.steps)) for v in changes.rerouted.values()
        ]
        progress = [(v.id, v.token, v.reached, v.granted, v.leg, v.cargo, v.cargo_in_doubt) for v in moved]
        with self.transaction(changes.events, version=version) as connection:
            connection.executemany("INSERT OR REPLACE INTO routes VALUES (?, ?, ?, ?)", routes)
            connection.executemany("INSERT OR REPLACE INTO progress VALUES (?, ?, ?, ?, ?, ?, ?)", progress)

    def _layout(self) -> str:
        site = self._track.site
        lanes = [
            (ends, [(post.point, post.halts) for post in course.posts]) for ends, course in self._track.courses.items()
        ]
        places = [(node, site.room(node), site.blocks_lane(node), node in site.station_at) for node in site.nodes]
        return hashlib.sha256(msgspec.json.encode([sorted(lanes), sorted(places)])).hexdigest()
