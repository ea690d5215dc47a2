"""Terminal time: seconds since 1970 on the wall clock, multiplied by the speed of emulation."""

import time
from datetime import UTC, datetime

from google.protobuf.timestamp_pb2 import Timestamp


class TimeScale:
    """Converts between terminal time, which the cores use, and the wall-clock time in messages."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed

    def stamp(self, seconds: float) -> Timestamp:
        whole, micros = divmod(round(seconds / self.speed * 1e6), 1_000_000)
        return Timestamp(seconds=whole, nanos=1000 * micros)

    def seconds(self, stamp: Timestamp) -> float:
        return (stamp.seconds + stamp.nanos / 1e9) * self.speed

    def iso(self, seconds: float) -> str:
        moment = datetime.fromtimestamp(seconds / self.speed, UTC)
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Clock(TimeScale):
    """Tells the time. It does not jump when the machine's clock is set."""

    def __init__(self, speed: float = 1.0) -> None:
        super().__init__(speed)
        self._offset = time.time() - time.monotonic()

    def now(self) -> float:
        return (time.monotonic() + self._offset) * self.speed

    def wall_seconds_until(self, seconds: float) -> float:
        return max(0.0, (seconds - self.now()) / self.speed)
