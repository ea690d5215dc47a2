"""Good first solutions by list scheduling: the first free vehicle takes the task that suits it best.

A task suits if it wastes little of the vehicle's time and relieves busy cranes. A `Taste` sets the
balance, so that different tastes give different solutions.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.chance import uniform
from planner.estimate import close_estimate, estimate_task
from planner.floor import forecast, reset
from planner.jit import FOREVER, TICKS_PER_SECOND, Floats, Ints, compiled, entry_point, inlined
from planner.problem import NONE, Problem
from planner.solution import Solution
from planner.workspace import Workspace, appraise

RELIEF, DRIVING, NOISE, URGENCY, FIRST_CRANE = range(5)
"""Places in a taste. From FIRST_CRANE on it holds, for each station, seconds in favour of its imports."""


class Queues(NamedTuple):
    """Tasks between the same two cranes form a queue, of which only the head is a candidate."""

    first: Ints
    """By queue."""
    behind: Ints
    """By task: the next in its queue."""
    head: Ints
    work_left: Ints
    """By station."""
    next_import: Ints
    """By station: the place in `problem.imports` of its first import that is still to come."""
    done: Ints
    """By task."""


def new_queues(problem: Problem) -> Queues:
    tasks, stations = problem.tasks, len(problem.graph.stations)
    heads: dict[tuple[int, int, int], int] = {}
    behind = np.full(len(tasks), NONE, np.int64)
    queues = list(zip(tasks.source.tolist(), tasks.destination.tolist(), tasks.carrier.tolist(), strict=True))
    for task in np.lexsort((tasks.end_import, -tasks.urgency, tasks.release))[::-1].tolist():
        behind[task], heads[queues[task]] = heads.get(queues[task], NONE), task
    first = np.array(list(heads.values()), np.int64)
    by_station = np.zeros((2, stations), np.int64)
    return Queues(first, behind, first.copy(), by_station[0], by_station[1], np.zeros(len(tasks), np.int64))


@inlined
def _book_work(problem: Problem, queues: Queues, task: int, sign: int) -> None:
    row, stations = problem.tasks[task], problem.graph.stations
    if row.carrier == NONE:
        queues.work_left[row.source] += sign * (stations[row.source].ticks + stations[row.source].changeover)
    queues.work_left[row.destination] += sign * (stations[row.destination].ticks + stations[row.destination].changeover)


@inlined
def _fill(problem: Problem, queues: Queues) -> None:
    for queue in range(len(queues.head)):
        queues.head[queue] = queues.first[queue]
    for station in range(len(queues.work_left)):
        queues.work_left[station] = queues.next_import[station] = 0
    for task in range(len(queues.done)):
        queues.done[task] = 0
        _book_work(problem, queues, task, 1)


@inlined
def _is_ready(problem: Problem, queues: Queues, task: int) -> bool:
    """Eq. 9: whether the imports that a task must follow are all placed."""
    row = problem.tasks[task]
    index = max(queues.next_import[row.quay], row.first_import)
    while index < row.end_import and queues.done[problem.imports[index]]:
        index += 1
    queues.next_import[row.quay] = index
    return index >= row.end_import


@inlined
def _first_free(work: Workspace, queues: Queues) -> int:
    """A vehicle whose box must wait for imports comes after all others."""
    first, soonest = NONE, FOREVER
    for number in range(len(work.floor.vehicles)):
        vehicle, start = work.floor.vehicles[number], work.problem.starts[number]
        free = vehicle.free
        if vehicle.cargo != NONE:
            free = -1 if _is_ready(work.problem, queues, vehicle.cargo) else FOREVER - 1
        elif start.worker == NONE:
            continue
        if free < soonest:
            first, soonest = number, free
    return first


@compiled
def _choose(work: Workspace, queues: Queues, taste: Floats, number: int) -> int:
    """The queue whose head suits a vehicle best."""
    problem, floor, vehicle = work.problem, work.floor, work.floor.vehicles[number]
    horizon = 1
    for station in range(len(queues.work_left)):
        horizon = max(horizon, max(floor.docks[station].free - vehicle.free, 0) + queues.work_left[station])
    best, best_score = NONE, math.inf
    for queue in range(len(queues.head)):
        task = queues.head[queue]
        if task == NONE or problem.tasks[task].carrier != NONE or not _is_ready(problem, queues, task):
            continue
        row = problem.tasks[task]
        _, unload = forecast(problem, floor, row, number)
        source = problem.graph.stations[row.source]
        waste = unload - vehicle.free - source.ticks - problem.graph.travel[row.destination, source.node]
        waste += int(taste[DRIVING] * problem.graph.travel[row.source, vehicle.node])
        busy = (queues.work_left[row.source] / horizon) ** 2 + (queues.work_left[row.destination] / horizon) ** 2
        score = waste / TICKS_PER_SECOND - taste[RELIEF] * busy - taste[URGENCY] * row.urgency
        score += taste[NOISE] * uniform(work.stream) - row.is_import * taste[FIRST_CRANE + row.quay]
        if score < best_score:
            best, best_score = queue, score
    return best


@entry_point
def list_schedule(work: Workspace, queues: Queues, taste: Floats, solution: Solution, kept: int) -> float:
    """Keep the first `kept` tasks of a solution, build the rest, and return the cost without traffic."""
    problem, floor = work.problem, work.floor
    reset(problem, floor)
    _fill(problem, queues)
    for position in range(len(solution.order)):
        if position < kept:
            task = solution.order[position]
        else:
            for queue in range(len(queues.head)):
                while queues.head[queue] != NONE and queues.done[queues.head[queue]]:
                    queues.head[queue] = queues.behind[queues.head[queue]]
            number = _first_free(work, queues)
            task = floor.vehicles[number].cargo
            if task == NONE:
                task = queues.head[_choose(work, queues, taste, number)]
            solution.order[position], solution.vehicle[task] = task, number
        if problem.tasks[task].carrier != NONE:
            solution.vehicle[task] = problem.tasks[task].carrier
        solution.route[2 * task] = solution.route[2 * task + 1] = 0.25
        queues.done[task] = 1
        _book_work(problem, queues, task, -1)
        estimate_task(problem, floor, task, solution.vehicle[task])
    close_estimate(problem, floor)
    work.score[0].evaluations += 1 + len(queues.head) // 4
    return appraise(work, solution)
