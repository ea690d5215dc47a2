"""IDE-VNS: seed a population, evolve it, and search the neighbourhoods of its best member."""

import numpy as np

from planner.evolution import Population, admit, evolve, new_population
from planner.jit import Floats
from planner.neighbourhoods import search_neighbourhoods, walk, walk_in_traffic
from planner.search import Search
from planner.seeding import DRIVING, FIRST_CRANE, NOISE, RELIEF, URGENCY, list_schedule, new_queues
from planner.solution import copy_solution

_POPULATION = 16
_TASKS_TIMED_IN_ONE_CALL = 50_000


def ide_vns(search: Search) -> None:
    work, score = search.work, search.score
    population = _seed(search, until=0.15)
    heat = 0.002 * score.best
    for progress in search.phase(until=0.2):
        evolve(work, population, heat * (1 - progress))  # Eq. 25
        search_neighbourhoods(work, 8)
        admit(work, population, work.best, score.best)
    steps = max(1, _TASKS_TIMED_IN_ONE_CALL // len(search.batch.tasks))
    copy_solution(work.best, work.current)
    score.current = score.best
    for progress in search.phase(until=0.6):
        walk(work, steps, heat * (1 - progress))
    search.route(work.best)
    copy_solution(work.routed, work.current)
    score.current = score.routed
    for progress in search.phase(until=1.0):
        walk_in_traffic(work, search.decoder, steps, 0.3 * heat * (1 - progress), heat)


def _seed(search: Search, until: float) -> Population:
    work, queues = search.work, new_queues(search.problem)
    population = new_population(search.problem, _POPULATION)
    kept = search.adopt_running_plan(work.trial)
    admit(work, population, work.trial, list_schedule(work, queues, _taste(search), work.trial, kept))
    search.route(work.trial)
    for _ in search.phase(until):
        admit(work, population, work.trial, list_schedule(work, queues, _taste(search), work.trial, 0))
    return population


def _taste(search: Search) -> Floats:
    draw = search.random.uniform
    taste = np.zeros(FIRST_CRANE + len(search.network.site.stations))
    taste[[RELIEF, DRIVING, NOISE, URGENCY]] = draw(0, 400), draw(0, 1), draw(0, 40), draw(0, 200)
    return taste
