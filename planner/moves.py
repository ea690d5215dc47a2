"""The neighbourhoods: small random changes to a solution, which then needs repair."""

from planner.chance import below, uniform
from planner.jit import Ints, compiled, inlined
from planner.problem import Problem
from planner.solution import Solution

SWAP_ORDER, REASSIGN, REROUTE = range(3)
"""§4.3: the paper's N1, N2 and N3."""
RELOCATE, TRADE_PLACES, TRADE_ALIKE, TRADE_TAILS = range(3, 7)
PAPER_NEIGHBOURHOODS, NEIGHBOURHOODS = 3, 7


@inlined
def _near(stream: Ints, position: int, size: int, reach: int) -> int:
    """Another position, more often a close one."""
    step = 1 + int(uniform(stream) * uniform(stream) * reach)
    other = position + step if uniform(stream) < 0.5 else position - step
    return other if 0 <= other < size else below(stream, size)


@inlined
def _relocate(order: Ints, source: int, target: int) -> None:
    task, step = order[source], 1 if target > source else -1
    for position in range(source, target, step):
        order[position] = order[position + step]
    order[target] = task


@inlined
def _trade_places(solution: Solution, here: int, there: int) -> None:
    """Two tasks exchange both their place in the order and their vehicle."""
    one, other = solution.order[here], solution.order[there]
    solution.order[here], solution.order[there] = other, one
    solution.vehicle[one], solution.vehicle[other] = solution.vehicle[other], solution.vehicle[one]


@inlined
def _alike(problem: Problem, solution: Solution, stream: Ints, here: int) -> int:
    """The position of a task that shares one crane with the task at `here`, if one is soon found."""
    row, there = problem.tasks[solution.order[here]], here
    for _ in range(12):
        there = _near(stream, here, len(solution.order), len(solution.order))
        other = problem.tasks[solution.order[there]]
        if (other.source == row.source) != (other.destination == row.destination):
            break
    return there


@inlined
def _trade_tails(solution: Solution, here: int, there: int) -> None:
    """The vehicles of two tasks exchange all their work from the earlier of them on."""
    one, other = solution.vehicle[solution.order[here]], solution.vehicle[solution.order[there]]
    for position in range(min(here, there), len(solution.order)):
        task = solution.order[position]
        if solution.vehicle[task] == one:
            solution.vehicle[task] = other
        elif solution.vehicle[task] == other:
            solution.vehicle[task] = one


@compiled
def move(problem: Problem, solution: Solution, stream: Ints, neighbourhood: int) -> None:
    order, size = solution.order, len(solution.order)
    here = below(stream, size)
    there = _near(stream, here, size, 2 * len(problem.workers) + 4)
    if neighbourhood == SWAP_ORDER:
        order[here], order[there] = order[there], order[here]
    elif neighbourhood == REASSIGN:
        solution.vehicle[order[here]] = problem.workers[below(stream, len(problem.workers))]
    elif neighbourhood == REROUTE:
        solution.route[below(stream, 2 * size)] = uniform(stream)
    elif neighbourhood == RELOCATE:
        _relocate(order, here, there)
    elif neighbourhood == TRADE_PLACES:
        _trade_places(solution, here, there)
    elif neighbourhood == TRADE_ALIKE:
        _trade_places(solution, here, _alike(problem, solution, stream, here))
    else:
        _trade_tails(solution, here, there)
