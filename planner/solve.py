"""Plan one batch with a chosen algorithm, on one thread or several."""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from planner.algorithms import Algorithm
from planner.batch import Batch, Carriage
from planner.budget import Budget, Meter
from planner.jit import TICKS_PER_SECOND
from planner.network import Network
from planner.problem import NONE, build_problem
from planner.search import Search
from planner.solution import copy_solution
from quayline.schedule import Step

_EXTRA_MARGINS = (3.0, 8.0, 20.0, 40.0)
"""Percent added to the battery margin, in turn, while the best plan still runs a vehicle flat."""


@dataclass(frozen=True)
class Solved:
    steps: dict[str, list[Step]]
    """By vehicle, in the batch's time."""
    carriages: list[Carriage]
    """Of the whole plan, even beyond the batch's horizon."""
    runs_flat: bool
    evaluations: int
    history: list[tuple[float, float]]
    """Seconds of search and makespan, for each better plan."""
    bound: float
    is_optimal: bool
    traffic_free: float | None


def solve(
    network: Network, batch: Batch, algorithm: Algorithm, budget: Budget, seed: int, threads: int = 1
) -> Solved | None:
    """None if no conflict-free routes were found."""
    objective = algorithm.objective or batch.objective
    batch = dataclasses.replace(batch, objective=objective, presets_crossings=algorithm.presets_crossings)
    meter, problem = Meter(budget), build_problem(network, batch)
    searches = [Search(network, batch, problem, meter, seed, worker) for worker in range(threads)]
    if len(problem.workers) and batch.tasks:
        _run(algorithm, searches, meter)
    else:
        searches[0].route(searches[0].work.trial)
    best = min(searches, key=lambda search: search.score.routed)
    history = _records([point for search in searches for point in search.history])
    if best.score.routed == math.inf or (not algorithm.routes_once and best.route(best.work.routed) == math.inf):
        return None
    _hurry_low_carriers(best)
    # No margin outlasts a closure, and routing a large fleet's swaps for that long takes minutes.
    closure, makespan = network.closure, best.work.floor.tally[0].makespan / TICKS_PER_SECOND
    final = best if closure.lanes and makespan >= closure.seconds else _rescue_batteries(best)
    carriages, runs_flat = final.carriages(best.work.routed), bool(final.work.floor.tally[0].shortfall > 0)
    if batch.horizon < math.inf:
        final.keep_beginning(best.work.routed, carriages, batch.horizon)
    steps = best.answer or final.steps()
    evaluations = sum(int(search.score.evaluations) for search in searches)
    return Solved(steps, carriages, runs_flat, evaluations, history, best.bound, best.is_optimal, best.traffic_free)


def _run(algorithm: Algorithm, searches: list[Search], meter: Meter) -> None:
    """The threads share nothing, so a count of evaluations repeats exactly."""
    if len(searches) == 1:
        return algorithm.run(searches[0])
    with ThreadPoolExecutor(len(searches) - 1) as pool:
        others = [pool.submit(algorithm.run, search) for search in searches[1:]]
        try:
            algorithm.run(searches[0])
            for other in others:
                other.result()
        finally:
            meter.stopped = True


def _hurry_low_carriers(search: Search) -> None:
    """A loaded vehicle cannot swap. However short the search was, try delivering the boxes of the lowest first.

    That is worth a longer plan if it saves half a vehicle's margin, which one that runs late would need.
    """
    tally, starts, work = search.work.floor.tally[0], search.problem.starts, search.work
    carriers = starts[starts.cargo != NONE]
    if len(carriers) and (tally.shortfall > 0 or tally.dip > 0):
        boxes = carriers.cargo[np.argsort(carriers.battery / carriers.drain, kind="stable")]
        cost = search.score.routed
        copy_solution(work.routed, work.trial)
        work.trial.order[:] = np.r_[boxes, work.routed.order[~np.isin(work.routed.order, boxes)]]
        shortfall, much_less_dip = tally.shortfall, tally.dip - search.problem.rules[0].guarded / 2
        if (hurried := search.route(work.trial)) < cost:
            return
        if hurried < math.inf and tally.shortfall <= shortfall and tally.dip < much_less_dip:
            copy_solution(work.trial, work.routed)
            search.score.routed = hurried
        else:
            search.route(work.routed)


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
