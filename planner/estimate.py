"""Time a solution as if the lanes were empty. Cranes, swap stations and batteries still count."""

from planner.battery import level_at, may_need_swap, next_swap
from planner.floor import Floor, book_load, book_swap, book_unload, cost, forecast, note_level, reset, soonest_service
from planner.jit import compiled, inlined
from planner.problem import NONE, Problem
from planner.solution import Solution


@compiled
def _swap_before(problem: Problem, floor: Floor, task: int, number: int) -> None:
    row = problem.tasks[task]
    while True:
        load, unload = forecast(problem, floor, row, number)
        end = unload + problem.graph.stations[row.destination].ticks
        swapper, station, not_before = next_swap(problem, floor, number, row.source, load, end)
        if swapper == NONE:
            return
        vehicle = floor.vehicles[swapper]
        way = problem.graph.travel[station, vehicle.node]
        start = soonest_service(problem, floor, station, swapper, max(vehicle.free + way, not_before))
        book_swap(problem, floor, swapper, station, start, way)


@inlined
def estimate_task(problem: Problem, floor: Floor, task: int, number: int) -> int:
    """Book a task for a vehicle, after any swaps that it calls for. Return when it is loaded."""
    graph, row, vehicle = problem.graph, problem.tasks[task], floor.vehicles[number]
    load, unload = forecast(problem, floor, row, number)
    if may_need_swap(problem, floor, number, unload + graph.stations[row.destination].ticks):
        _swap_before(problem, floor, task, number)
        load, unload = forecast(problem, floor, row, number)
    if row.carrier == NONE:
        book_load(problem, floor, number, task, load, graph.travel[row.source, vehicle.node])
    book_unload(problem, floor, number, task, unload, graph.travel[row.destination, vehicle.node])
    return load


@inlined
def close_estimate(problem: Problem, floor: Floor) -> float:
    for number in problem.workers:
        note_level(floor, level_at(problem, floor.vehicles[number], floor.tally[0].makespan))
    return cost(problem, floor)


@compiled
def estimate(problem: Problem, floor: Floor, solution: Solution) -> float:
    """The cost of a repaired solution without traffic."""
    reset(problem, floor)
    for task in solution.order:
        estimate_task(problem, floor, task, solution.vehicle[task])
    return close_estimate(problem, floor)
