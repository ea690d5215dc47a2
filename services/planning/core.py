"""The planner service without I/O: when to plan, what goes into a round, and what follows from it."""

import math
import random

from quayline._text import quote
from quayline.internal.clock import TimeScale
from quayline.internal.track import Track
from quayline.internal.v1.traffic_pb2 import TakeSnapshotResponse
from quayline.task import in_arrival_order
from quayline.v1 import tasks_pb2
from quayline.v1.events_pb2 import Event
from services.planning.ledger import Ledger, RefusedError
from services.planning.rounds import Outcome, Round, live_network

REPLAN_EVERY = 30.0
"""Seconds after which a plan is renewed even without news, as the fleet drifts and batteries fall."""

_SETTLE = 0.05
"""Wall-clock seconds for which news waits for more news, so that a burst of tasks makes one round."""
_RETRY = 0.5

_UNLOADED = (tasks_pb2.TASK_STATE_QUEUED, tasks_pb2.TASK_STATE_ASSIGNED, tasks_pb2.TASK_STATE_LOADING)


class Planning:
    def __init__(self, track: Track, scale: TimeScale, ledger: Ledger, seed: int = 0) -> None:
        self.ledger, self.network = ledger, live_network(track)
        self.due_at = -math.inf
        """When the next round should begin."""
        self.cancelling: set[str] = set()
        self._scale, self._chance = scale, random.Random(seed)

    def submit(self, spec: tasks_pb2.TaskSpec, now: float) -> tuple[tasks_pb2.Task, bool]:
        task, is_known = self.ledger.submit(spec, now)
        if not is_known:
            self._plan_by(self.ledger.release_of(task) + _SETTLE * self._scale.speed)
        return task, is_known

    def ask_to_cancel(self, name: str, now: float) -> None:
        """Only traffic knows whether it is too late, so the answer waits until `name` has left `cancelling`."""
        if self.ledger.get(name).state in (tasks_pb2.TASK_STATE_QUEUED, tasks_pb2.TASK_STATE_ASSIGNED):
            self.cancelling.add(name)
            self._plan_by(now)

    def answer_cancel(self, name: str) -> tasks_pb2.Task:
        task = self.ledger.get(name)
        if task.state != tasks_pb2.TASK_STATE_CANCELLED:
            cause = "is delivered" if task.HasField("finish_time") else f"is already in the hands of {task.vehicle}"
            raise RefusedError("FAILED_PRECONDITION", f"task {quote(name)} {cause}")
        return task

    def observe(self, event: Event, now: float) -> None:
        """Take in one of traffic's events."""
        if event.HasField("work"):
            self.ledger.observe(event.work, self._scale.seconds(event.time))
        elif event.HasField("vehicle"):
            self._plan_by(now + _SETTLE * self._scale.speed)

    def begin_round(self, snapshot: TakeSnapshotResponse, now: float) -> Round:
        """Every event up to the snapshot's must have been observed."""
        ledger = self.ledger
        committed = {task: cut.vehicle for cut in snapshot.cuts for task in cut.committed}
        self.due_at = now + REPLAN_EVERY
        self.cancelling = {name for name in self.cancelling if name in ledger.open and name not in committed}
        waiting = []
        for name, task in ledger.open.items():
            if name in committed:
                state = max(task.state, tasks_pb2.TASK_STATE_ASSIGNED)
                ledger.move(task, state, committed[name], now)
            elif (release := ledger.release_of(task)) > now:
                self._plan_by(release)
            elif task.state in _UNLOADED and name not in self.cancelling:
                waiting.append(ledger.for_planner(task, now))
        cargo = [ledger.open[cut.cargo] for cut in snapshot.cuts if cut.cargo in ledger.open]
        carried = [ledger.for_planner(task, now) for task in cargo]
        return Round(
            self.network,
            snapshot,
            in_arrival_order(waiting),
            carried,
            frozenset(self.cancelling),
            self._chance.getrandbits(32),
        )

    def round_accepted(self, round_: Round, outcome: Outcome, now: float) -> None:
        ledger = self.ledger
        for name in round_.cancelled & ledger.open.keys():
            ledger.move(ledger.open[name], tasks_pb2.TASK_STATE_CANCELLED, "", now)
        self.cancelling -= round_.cancelled
        for waiting in round_.waiting:
            task, vehicle = ledger.open.get(waiting.id), outcome.assignments.get(waiting.id, "")
            # News of the new plan's first loading can overtake the news that it was accepted.
            has_begun = task and task.state >= tasks_pb2.TASK_STATE_LOADING and task.vehicle == vehicle
            if task and not has_begun:
                state = tasks_pb2.TASK_STATE_ASSIGNED if vehicle else tasks_pb2.TASK_STATE_QUEUED
                ledger.move(task, state, vehicle, now)

    def round_failed(self, now: float) -> None:
        self.due_at = now + _RETRY * self._scale.speed

    def _plan_by(self, time: float) -> None:
        self.due_at = min(self.due_at, time)
