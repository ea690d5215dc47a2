"""Turn a solution into conflict-free timed routes, one task after another."""

import math
from typing import NamedTuple

import numpy as np

from planner.batch import Batch
from planner.battery import best_station, is_worth_topping_up, level_at, may_need_swap, next_swap, rank_by_deadline
from planner.floor import Floor, book_load, book_swap, book_unload, cost, forecast, note_level, reset
from planner.itinerary import LOAD, MOVE, SWAP, UNLOAD, Itinerary, commit, new_itinerary
from planner.jit import FOREVER, Ints, Table, compiled, filled, inlined, layout
from planner.network import Network, ticks
from planner.problem import NONE, Problem
from planner.router import Router, find_route, new_router
from planner.solution import Solution
from planner.windows import Windows, block, block_drive, block_stay, new_windows, touches_of

_CLAIM, _STAY, _DRIVE = range(3)
_FROZEN = layout("kind place start end owner")

_FREE_ROUTE_BELOW = 0.5
"""A route key below this leaves the way into a station to the router. Above, it names a lane."""


class Decoder(NamedTuple):
    windows: Windows
    router: Router
    itinerary: Itinerary
    frozen: Table
    onward: Ints
    """By task: the station that its vehicle needs next. Then, by vehicle, the first that it needs."""


def new_decoder(network: Network, batch: Batch, scale: int = 1) -> Decoder:
    """Set space aside for decoding. If `is_cramped` says so afterwards, ask for a larger scale."""
    graph, frozen = network.graph, _frozen_table(network, batch)
    jobs = len(batch.tasks) + len(batch.starts) + 16
    lanes_in_a_job = 8 * math.isqrt(len(graph.nodes)) + 8
    return Decoder(
        new_windows(graph, scale * (32 + (2 * jobs * lanes_in_a_job + len(frozen)) // len(graph.nodes))),
        new_router(graph, scale * (1024 + 16 * len(graph.nodes))),
        new_itinerary(len(batch.starts), scale * jobs * lanes_in_a_job),
        frozen,
        np.zeros(len(batch.tasks) + len(batch.starts), np.int64),
    )


def is_cramped(decoder: Decoder) -> bool:
    """Whether the last decoding ran out of space."""
    overflows = (decoder.windows.used[-1], decoder.router.query[0].overflow, decoder.itinerary.extent[0].overflow)
    return any(overflows)


def _frozen_table(network: Network, batch: Batch) -> Table:
    owner = {start.vehicle: number for number, start in enumerate(batch.starts)}
    frozen, half_gap = batch.frozen, network.spacing.node_gap / 2
    rows: list[tuple[float, ...]] = []
    # A new touch claims half the gap on either side of itself.
    for kind, windows, pad in ((_CLAIM, frozen.claims, half_gap), (_STAY, frozen.stays, 0), (_DRIVE, frozen.drives, 0)):
        for w in windows:
            place = network.lane_number[w.node, w.target] if kind == _DRIVE else network.node_number[w.node]
            rows.append((kind, place, -ticks(pad - w.start), ticks(w.end + pad), owner.get(w.vehicle, NONE)))
    return filled(_FROZEN, sorted(rows, key=lambda row: row[2]))


@inlined
def _clear(problem: Problem, decoder: Decoder) -> None:
    """Forget the last plan. Block what is frozen, and where each vehicle stands."""
    graph, windows = problem.graph, decoder.windows
    for resource in range(len(windows.used)):
        windows.used[resource] = 0
    decoder.itinerary.extent[0].steps = decoder.itinerary.extent[0].overflow = decoder.router.query[0].overflow = 0
    for index in range(len(decoder.frozen)):
        window = decoder.frozen[index]
        if window.kind == _CLAIM:
            block(windows, touches_of(window.place), window.start + 1, window.end, window.owner, False)
        elif window.kind == _STAY:
            block_stay(graph, windows, window.place, window.start, window.end, window.owner, False)
        else:
            block_drive(graph, windows, window.place, window.start, window.end, window.owner, False)
    for number in range(len(problem.starts)):
        start, tail = problem.starts[number], decoder.itinerary.tails[number]
        tail.node, tail.arrived, tail.first, tail.end = start.node, start.arrived, 0, 0
        block_stay(graph, windows, start.node, start.arrived, FOREVER, number, True)


@inlined
def _look_onward(problem: Problem, decoder: Decoder, solution: Solution) -> None:
    size = len(solution.order)
    for number in range(len(problem.starts)):
        decoder.onward[size + number] = len(problem.graph.travel) - 1
    for position in range(size - 1, -1, -1):
        task = solution.order[position]
        row, first = problem.tasks[task], size + solution.vehicle[task]
        decoder.onward[task] = decoder.onward[first]
        decoder.onward[first] = row.source if row.carrier == NONE else row.destination


@inlined
def _way_in(problem: Problem, station: int, key: float) -> int:
    """§4.1.2 for any graph: the route key picks the lane by which the vehicle reaches a station."""
    place = problem.graph.stations[station]
    if key < _FREE_ROUTE_BELOW:
        return NONE
    share = (key - _FREE_ROUTE_BELOW) / (1 - _FREE_ROUTE_BELOW)
    return problem.graph.ways_in[place.first_way + int(share * (place.end_way - place.first_way))]


@inlined
def _add_goal(router: Router, action: int, station: int, task: int, not_before: int, lane: int) -> None:
    goal = router.goals[router.query[0].goals]
    goal.action, goal.station, goal.task, goal.not_before, goal.lane = action, station, task, not_before, lane
    router.query[0].goals += 1


@compiled
def _go(problem: Problem, floor: Floor, decoder: Decoder, number: int, aim: int) -> bool:
    """Route a vehicle through the goals that were added, reserve the route and book its work."""
    graph, itinerary, query = problem.graph, decoder.itinerary, decoder.router.query[0]
    query.vehicle, query.aim, first = number, aim, itinerary.extent[0].steps
    last = find_route(graph, decoder.windows, decoder.router, floor.vehicles[number].node, floor.vehicles[number].free)
    query.goals = driven = 0
    if last == NONE or not commit(graph, decoder.windows, decoder.router, itinerary, last):
        return False
    for index in range(first, itinerary.tails[number].first):
        step = itinerary.steps[index]
        if step.action == LOAD:
            book_load(problem, floor, number, step.task, step.start, driven)
        elif step.action == UNLOAD:
            book_unload(problem, floor, number, step.task, step.start, driven)
        elif step.action == SWAP:
            book_swap(problem, floor, number, step.subject, step.start, driven)
        driven = driven + step.end - step.start if step.action == MOVE else 0
    return True


@inlined
def _park_all(problem: Problem, floor: Floor, decoder: Decoder) -> bool:
    """Give a tail to each vehicle that starts outside a buffer. One of them can always go first."""
    waiting, moved = True, True
    while waiting and moved:
        waiting = moved = False
        for number in range(len(problem.starts)):
            tail = decoder.itinerary.tails[number]
            if tail.first == tail.end and not problem.graph.nodes[tail.node].is_buffer:
                found = _go(problem, floor, decoder, number, decoder.onward[len(problem.tasks) + number])
                waiting, moved = waiting or not found, moved or found
    return not waiting


@compiled
def _swap(problem: Problem, floor: Floor, decoder: Decoder, number: int, station: int, not_before: int) -> bool:
    _add_goal(decoder.router, SWAP, station, NONE, not_before, NONE)
    return _go(problem, floor, decoder, number, len(problem.graph.travel) - 1)


@inlined
def _carry(problem: Problem, floor: Floor, decoder: Decoder, solution: Solution, task: int) -> bool:
    row, number, router = problem.tasks[task], solution.vehicle[task], decoder.router
    while True:
        load, unload = forecast(problem, floor, row, number)
        end = unload + problem.graph.stations[row.destination].ticks
        if not may_need_swap(problem, floor, number, end):
            break
        swapper, station, not_before = next_swap(problem, floor, number, row.source, load, end)
        if swapper == NONE:
            break
        if not _swap(problem, floor, decoder, swapper, station, not_before):
            return False
    if row.carrier == NONE:
        _add_goal(router, LOAD, row.source, task, row.release, _way_in(problem, row.source, solution.route[2 * task]))
    not_before = 0 if row.is_import else floor.docks[row.quay].imports_done  # Eq. 9
    way_in = _way_in(problem, row.destination, solution.route[2 * task + 1])
    _add_goal(router, UNLOAD, row.destination, task, not_before, way_in)
    return _go(problem, floor, decoder, number, decoder.onward[task])


@inlined
def _tend_idle(problem: Problem, floor: Floor, decoder: Decoder) -> bool:
    """After the last task: keep every vehicle alive to the plan's end, and use idle time to swap."""
    rules, stations = problem.rules[0], len(problem.graph.swap_stations)
    end = max(floor.tally[0].makespan, rules.look_ahead)
    while stations > 0 and end > 0:
        swapper, station, not_before = next_swap(problem, floor, NONE, NONE, end, end)
        if swapper == NONE:
            break
        if not _swap(problem, floor, decoder, swapper, station, not_before):
            return False
    # One vehicle in each bay and one behind it; the next batch sends more.
    places = 2 * stations * rules.top_up
    rank_by_deadline(problem, floor, 0)
    for number in floor.by_deadline:
        vehicle = floor.vehicles[number]
        if places > 0 and vehicle.free <= rules.look_ahead and is_worth_topping_up(problem, vehicle):
            places -= 1
            station = best_station(problem, floor, number, len(problem.graph.travel) - 1)[0]
            if not _swap(problem, floor, decoder, number, station, 0):
                return False
    return True


@inlined
def _note_last_levels(problem: Problem, floor: Floor, itinerary: Itinerary) -> None:
    rules = problem.rules[0]
    for number in problem.workers:
        tail, driven, end = itinerary.tails[number], 0, floor.tally[0].makespan
        for index in range(tail.first, tail.end):
            step = itinerary.steps[index]
            driven, end = driven + step.end - step.start, max(end, step.end)
        standing = level_at(problem, floor.vehicles[number], end - driven)
        note_level(floor, standing - driven * rules.drain_empty)


@compiled
def decode(problem: Problem, floor: Floor, decoder: Decoder, solution: Solution) -> float:
    """Route a repaired solution into the decoder's itinerary. Return its cost, or infinity."""
    reset(problem, floor)
    _clear(problem, decoder)
    _look_onward(problem, decoder, solution)
    if not _park_all(problem, floor, decoder):
        return math.inf
    for task in solution.order:
        if not _carry(problem, floor, decoder, solution, task):
            return math.inf
    if not _tend_idle(problem, floor, decoder):
        return math.inf
    _note_last_levels(problem, floor, decoder.itinerary)
    return cost(problem, floor)
