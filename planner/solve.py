"""Plan one batch with a chosen algorithm, on one thread or several."""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from planner.batch import Batch
from planner.budget import Budget, Meter
from planner.ide_vns import ide_vns
from planner.itinerary import DROPPED, LOAD, MOVE, SWAP, UNLOAD
from planner.jit import TICKS_PER_SECOND
from planner.network import Network
from planner.problem import build_problem
from planner.search import Search
from quayline.errors import InputError
from quayline.schedule import Action, Step

Algorithm = Callable[[Search], None]

ALGORITHMS: dict[str, Algorithm] = {"ide-vns": ide_vns}

_ACTIONS: dict[int, Action] = {LOAD: "load", UNLOAD: "unload", SWAP: "swap"}
_EXTRA_MARGINS = (3.0, 8.0, 20.0, 40.0)
"""Percent added to the battery margin, in turn, while the best plan still runs a vehicle flat."""


@dataclass(frozen=True)
class Solved:
    steps: dict[str, list[Step]]
    """By vehicle, in the batch's time."""
    runs_flat: bool
    evaluations: int
    history: list[tuple[float, float]]
    """Seconds of search and makespan, for each better plan."""


def find_algorithm(name: str) -> Algorithm:
    if name not in ALGORITHMS:
        raise InputError(f"algorithm {name!r} is not one of {', '.join(ALGORITHMS)}")
    return ALGORITHMS[name]


def solve(
    network: Network, batch: Batch, algorithm: Algorithm, budget: Budget, seed: int, threads: int = 1
) -> Solved | None:
    """None if no conflict-free routes were found."""
    meter, problem = Meter(budget), build_problem(network, batch)
    searches = [Search(network, batch, problem, meter, seed, worker) for worker in range(threads)]
    if len(problem.workers) and batch.tasks:
        _run(algorithm, searches, meter)
    else:
        searches[0].route(searches[0].work.trial)
    best = min(searches, key=lambda search: search.score.routed)
    history = _records([point for search in searches for point in search.history])
    if best.score.routed == math.inf or best.route(best.work.routed) == math.inf:
        return None
    best = _rescue_batteries(best)
    evaluations = sum(int(search.score.evaluations) for search in searches)
    return Solved(steps_of(best), bool(best.work.floor.tally[0].shortfall > 0), evaluations, history)


def _run(algorithm: Algorithm, searches: list[Search], meter: Meter) -> None:
    if len(searches) == 1:
        return algorithm(searches[0])
    with ThreadPoolExecutor(len(searches)) as pool:
        try:
            list(pool.map(algorithm, searches))
        finally:
            meter.stopped = True


def _rescue_batteries(search: Search) -> Search:
    """If the routed plan runs a vehicle flat, route the same solution with earlier swaps."""
    batch, best = search.batch, search
    for extra in _EXTRA_MARGINS:
        if best.work.floor.tally[0].shortfall == 0:
            break
        policy = dataclasses.replace(batch.battery, margin=batch.battery.margin + extra)
        wary = dataclasses.replace(batch, battery=policy)
        retry = Search(search.network, wary, build_problem(search.network, wary), search.meter, seed=0)
        if retry.route(search.work.routed) < best.score.routed:
            best = retry
    return best


def _records(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    records: list[tuple[float, float]] = []
    for point in sorted(points):
        if not records or point[1] < records[-1][1]:
            records.append(point)
    return records


def steps_of(search: Search) -> dict[str, list[Step]]:
    """The plan that was routed last."""
    itinerary, starts, tasks = search.decoder.itinerary, search.batch.starts, search.batch.tasks
    steps: dict[str, list[Step]] = {start.vehicle: [] for start in starts}
    for vehicle, action, subject, task, start, end in itinerary.steps[: itinerary.extent[0].steps].tolist():
        times = start / TICKS_PER_SECOND, end / TICKS_PER_SECOND
        if action == MOVE:
            steps[starts[vehicle].vehicle].append(Step("move", *times, *search.network.lane_ends[subject]))
        elif action != DROPPED:
            name = "" if action == SWAP else tasks[task].id
            steps[starts[vehicle].vehicle].append(Step(_ACTIONS[action], *times, task=name))
    return steps
