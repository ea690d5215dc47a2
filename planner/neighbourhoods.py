"""§4.3: neighbourhood search around the best solution, and an annealed walk through all neighbourhoods."""

from planner.chance import below
from planner.decoder import Decoder
from planner.evolution import is_accepted
from planner.jit import entry_point
from planner.moves import NEIGHBOURHOODS, REROUTE, move
from planner.solution import copy_solution
from planner.workspace import Workspace, appraise, route

LOCAL_TRIES = 40


@entry_point
def search_neighbourhoods(work: Workspace, most_rounds: int) -> None:
    """Shake the best solution in one neighbourhood and descend there. Success starts again at the first."""
    neighbourhood = 0
    for _ in range(most_rounds):
        record = work.score[0].best
        copy_solution(work.best, work.current)
        move(work.problem, work.current, work.stream, neighbourhood)
        cost = appraise(work, work.current)
        for _ in range(LOCAL_TRIES):
            copy_solution(work.current, work.trial)
            move(work.problem, work.trial, work.stream, neighbourhood)
            trial_cost = appraise(work, work.trial)
            if trial_cost < cost:
                cost = trial_cost
                copy_solution(work.trial, work.current)
        neighbourhood = 0 if cost < record else neighbourhood + 1
        neighbourhood += neighbourhood == REROUTE  # Routes only count once there is traffic.
        if neighbourhood == NEIGHBOURHOODS:
            return


@entry_point
def walk(work: Workspace, steps: int, temperature: float) -> None:
    """Wander from the current solution, judged without traffic."""
    score = work.score[0]
    for _ in range(steps):
        copy_solution(work.current, work.trial)
        neighbourhood = below(work.stream, NEIGHBOURHOODS - 1)
        move(work.problem, work.trial, work.stream, neighbourhood + (neighbourhood >= REROUTE))
        cost = appraise(work, work.trial)
        if is_accepted(work.stream, cost - score.current, temperature):
            score.current = cost
            copy_solution(work.trial, work.current)


@entry_point
def walk_in_traffic(work: Workspace, decoder: Decoder, steps: int, temperature: float, slack: float) -> None:
    """Wander on with routed costs. Only moves that lose at most `slack` without traffic are routed."""
    score, until = work.score[0], work.score[0].evaluations + steps
    estimated = appraise(work, work.current)
    while score.evaluations < until:
        copy_solution(work.current, work.trial)
        move(work.problem, work.trial, work.stream, below(work.stream, NEIGHBOURHOODS))
        trial_estimate = appraise(work, work.trial)
        if trial_estimate <= estimated + slack:
            cost = route(work, decoder, work.trial)
            if is_accepted(work.stream, cost - score.current, temperature):
                score.current, estimated = cost, trial_estimate
                copy_solution(work.trial, work.current)
