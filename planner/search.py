"""One thread's search: what every algorithm works with."""

import math
import random
from collections.abc import Iterator

from planner.batch import Batch
from planner.budget import REHEARSAL, Meter
from planner.decoder import is_cramped, new_decoder
from planner.network import Network
from planner.problem import Problem
from planner.solution import Solution
from planner.workspace import new_workspace, route

_LARGEST_DECODER_SCALE = 64


class Search:
    def __init__(
        self, network: Network, batch: Batch, problem: Problem, meter: Meter, seed: int, worker: int = 0
    ) -> None:
        self.network, self.batch, self.problem, self.meter, self.worker = (network, batch, problem, meter, worker)
        self.random = random.Random(f"{seed}/{worker}")
        self.work = new_workspace(problem, seed, worker)
        self.score = self.work.score[0]
        self._scale = 1
        self.decoder = new_decoder(network, batch)
        self.history: list[tuple[float, float]] = []
        """Seconds since the start and the makespan, each time a better routed plan is found."""
        self._noted = math.inf

    @property
    def spent(self) -> float:
        return self.meter.share_spent(int(self.score.evaluations))

    def phase(self, until: float) -> Iterator[float]:
        """Yield the phase's progress from 0 to 1, until that share of the whole budget is spent."""
        begin = self.spent
        if self.meter.budget == REHEARSAL:
            yield 0.0
        while (spent := self.spent) < until:
            yield (spent - begin) / (until - begin)
            self.note_progress()

    def route(self, solution: Solution) -> float:
        """Route a solution into the decoder, with more space if it needs that, and return its cost."""
        cost = route(self.work, self.decoder, solution)
        while is_cramped(self.decoder) and self._scale < _LARGEST_DECODER_SCALE:
            self._scale *= 2
            self.decoder = new_decoder(self.network, self.batch, self._scale)
            cost = route(self.work, self.decoder, solution)
        self.note_progress()
        return cost

    def note_progress(self) -> None:
        if self.score.routed < self._noted:
            self._noted = self.score.routed
            self.history.append((self.meter.elapsed, self.score.makespan))

    def adopt_running_plan(self, solution: Solution) -> int:
        """Begin a solution with the boxes on board and the running plan. Return how many tasks that places."""
        starts, tasks = self.batch.starts, {task.id: number for number, task in enumerate(self.batch.tasks)}
        workers = {starts[number].vehicle: number for number in self.problem.workers.tolist()}
        kept = {tasks[start.cargo]: number for number, start in enumerate(starts) if start.cargo}
        for task, vehicle in self.batch.running:
            if task in tasks and vehicle in workers:
                kept.setdefault(tasks[task], workers[vehicle])
        solution.order[:] = [*kept, *(number for number in tasks.values() if number not in kept)]
        solution.vehicle[list(kept)] = list(kept.values())
        return len(kept)
