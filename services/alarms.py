"""The open alarms of one service."""

from collections.abc import Callable, Mapping

from quayline.internal.clock import TimeScale
from quayline.v1.events_pb2 import Event
from quayline.v1.operations_pb2 import Alarm, AlarmKind


class Alarms:
    """They follow from the service's state, so they are not stored: a restarted service raises them again."""

    def __init__(self, scale: TimeScale, emit: Callable[[Event, float], None]) -> None:
        self._scale, self._emit = scale, emit
        self._open: dict[tuple[int, str], Alarm] = {}

    def listed(self) -> list[Alarm]:
        return list(self._open.values())

    def set(self, kind: AlarmKind.ValueType, subject: str, text: str, now: float) -> None:
        """Raise or reword an alarm. An empty text clears it."""
        alarm = self._open.get((kind, subject))
        if text == (alarm.text if alarm else ""):
            return
        if alarm is None:
            alarm = self._open[kind, subject] = Alarm(kind=kind, subject=subject, start_time=self._scale.stamp(now))
        if text:
            alarm.text = text
        else:
            self._open.pop((kind, subject)).cleared = True
        self._emit(Event(alarm=alarm), now)

    def set_all(self, kind: AlarmKind.ValueType, texts: Mapping[str, str], now: float) -> None:
        """Make these, by subject, the only open alarms of a kind."""
        gone = {subject: "" for its_kind, subject in self._open if its_kind == kind}
        for subject, text in (gone | dict(texts)).items():
            self.set(kind, subject, text, now)
