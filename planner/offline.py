"""One plan for a whole task list that is known in advance."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from planner.batch import Batch, Start
from planner.budget import Budget
from planner.network import Network
from planner.solve import find_algorithm, solve
from planner.warm_up import warm_up
from quayline.errors import InputError, QuaylineError
from quayline.schedule import Schedule, Timeline, makespan_of
from quayline.site import Site
from quayline.task import Task, check_tasks

_THREADS_WHEN_COUNTING = 2
"""With a number of evaluations the result must not depend on the machine."""


@dataclass(frozen=True)
class Plan:
    schedule: Schedule
    evaluations: int
    history: list[tuple[float, float]]
    """Seconds of search and makespan, each time the search found a shorter plan."""


def plan(
    site: Site,
    tasks: Sequence[Task],
    vehicles: int,
    *,
    seconds: float = 1.0,
    evaluations: int | None = None,
    seed: int = 0,
    algorithm: str = "ide-vns",
    threads: int | None = None,
) -> Plan:
    """Plan the tasks for full vehicles that are dealt over the site's buffers.

    The search takes `seconds`, or makes `evaluations` on each thread and then repeats exactly for a
    seed. Raises `InputError` for bad arguments, and `QuaylineError` if no valid plan is found.
    """
    check_tasks(tasks, site)
    budget, method = Budget(seconds, evaluations), find_algorithm(algorithm)
    if threads is None:
        threads = _THREADS_WHEN_COUNTING if evaluations else _cores()
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    starts = site.deal(vehicles)
    warm_up(method)
    solved = solve(
        Network(site), Batch([Start(*start) for start in starts.items()], tasks), method, budget, seed, threads
    )
    if solved is None:
        raise QuaylineError(f"no conflict-free routes were found for {vehicles} vehicles on site {site.name}")
    if solved.runs_flat:
        raise QuaylineError(_why_flat(site, vehicles))
    timelines = [Timeline(id=name, start=node, steps=solved.steps[name]) for name, node in starts.items()]
    return Plan(Schedule(makespan=makespan_of(timelines), vehicles=timelines), solved.evaluations, solved.history)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _why_flat(site: Site, vehicles: int) -> str:
    spec = site.vehicle
    swaps = [station for station in site.stations.values() if station.kind == "swap"]
    reason = "the batteries do not last for the drives and waits between two swaps"
    if not swaps:
        reason = f"site {site.name} has no swap station, and the work outlasts one battery"
    else:
        kept_alive = sum(100 / (station.seconds + spec.headway) for station in swaps) / max(spec.drain_empty, 1e-9)
        if vehicles > 0.8 * kept_alive:
            reason = f"the swap stations can keep at most {kept_alive:.0f} driving vehicles charged, not {vehicles}"
    return f"no plan was found that keeps every vehicle charged: {reason}"
