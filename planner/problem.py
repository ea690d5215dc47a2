"""A batch as tables for compiled code."""

import math
from bisect import bisect_right
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from planner.batch import Batch
from planner.jit import NEVER, TICKS_PER_SECOND, Ints, Table, filled, layout
from planner.network import Graph, Network, ticks

NONE = -1

_SWAPS_FORESEEN = 64

_TASK = layout("source destination release quay is_import first_import end_import carrier", "urgency")
# `worker` is a vehicle's place among the workers, or NONE if it takes no new tasks.
_START = layout("node free arrived cargo worker must_swap is_loaded", "battery drain")
_DOCK = layout("free user")
_RULES = layout(
    "swap_cycle swap_errand look_ahead top_up crossings parts_tasks",
    "drain_standing drain_empty drain_loaded drain_most swap_below swap_if_free_below reserve guarded "
    "makespan_weight delivery_weight empty_weight",
)


class Problem(NamedTuple):
    graph: Graph
    tasks: Table
    imports: Ints
    """Imports by quay crane and release. An export follows those from `first_import` to `end_import`."""
    starts: Table
    docks: Table
    """For each station, when its promised work ends, and with which vehicle."""
    batteries: Ints
    """`batteries[station, k]` is the soonest that a battery is charged for its k-th swap."""
    workers: Ints
    """The vehicles that take new tasks."""
    rules: Table
    """One row. Drains are percent for each tick."""


def build_problem(network: Network, batch: Batch) -> Problem:
    task_number = {task.id: number for number, task in enumerate(batch.tasks)}
    workers = [number for number, start in enumerate(batch.starts) if start.takes_work]
    place = {number: place for place, number in enumerate(workers)}
    starts: list[tuple[float, ...]] = [
        (
            network.node_number[start.node],
            ticks(start.free),
            ticks(start.arrived),
            task_number[start.cargo] if start.cargo else NONE,
            place.get(number, NONE),
            start.must_swap,
            bool(start.cargo or start.keeps_box),
            start.battery,
            start.drain,
        )
        for number, start in enumerate(batch.starts)
    ]
    tasks, imports = _tasks(network, batch)
    docks, rules = _docks(network, batch), _rules(network, batch)
    fleet, batteries = filled(_START, starts), _batteries(network, batch)
    return Problem(network.graph, tasks, imports, fleet, docks, batteries, np.array(workers, np.int64), rules)


def _batteries(network: Network, batch: Batch) -> Ints:
    """Beyond the stock that is known, each battery is taken to be swapped in as soon as it is charged."""
    ready = np.zeros((len(network.site.stations), _SWAPS_FORESEEN), np.int64)
    for name, stock in batch.stocks.items():
        station, times = network.site.stations[name], sorted(max(0.0, time) for time in stock)
        for swap in range(_SWAPS_FORESEEN):
            times.append(times[swap] + station.seconds + station.charge_seconds)
        ready[network.station_number[name]] = [ticks(time) for time in times[:_SWAPS_FORESEEN]]
    return ready


def _docks(network: Network, batch: Batch) -> Table:
    last_use: dict[str, tuple[float, ...]] = defaultdict(lambda: (-NEVER, NONE))
    # A vehicle that is held up for long on its way to a station leaves the station free until then.
    horizon = network.closure.seconds / 2 or math.inf
    for stay in batch.frozen.stays:
        if stay.start < horizon:
            last_use[stay.node] = max(last_use[stay.node], (ticks(stay.end), NONE))
    for number, start in enumerate(batch.starts):
        if start.arrived < horizon:
            last_use[start.node] = ticks(start.free), number
    return filled(_DOCK, [last_use[station.node] for station in network.site.stations.values()])


def _tasks(network: Network, batch: Batch) -> tuple[Table, Ints]:
    carriers = {start.cargo: number for number, start in enumerate(batch.starts) if start.cargo}
    waiting: dict[str, list[int]] = defaultdict(list)
    for number, task in sorted(enumerate(batch.tasks), key=lambda pair: pair[1].release):
        if task.kind == "import" and task.id not in carriers:
            waiting[task.quay_crane].append(number)
    imports: list[int] = []
    first_import: dict[str, int] = defaultdict(int)
    for crane, numbers in waiting.items():
        first_import[crane] = len(imports)
        imports += numbers
    rows: list[tuple[float, ...]] = []
    station = network.station_number
    for task in batch.tasks:
        first = first_import[task.quay_crane]
        earlier = bisect_right(waiting[task.quay_crane], task.release, key=lambda n: batch.tasks[n].release)
        is_import = task.kind == "import"
        rows.append(
            (
                station[task.source],
                station[task.destination],
                max(0, ticks(task.release)),
                station[task.quay_crane],
                is_import,
                first,
                first if is_import else first + earlier,
                carriers.get(task.id, NONE),
                batch.urgency.get(task.id, 1.0),
            )
        )
    return filled(_TASK, rows), np.array(imports, np.int64)


def _rules(network: Network, batch: Batch) -> Table:
    site, graph, policy, objective = network.site, network.graph, batch.battery, batch.objective
    spec, swaps = site.vehicle, graph.stations[graph.swap_stations]
    drains = spec.drain_standing, spec.drain_empty, spec.drain_loaded
    lower, upper = spec.swap_below, spec.swap_if_free_below
    if policy.single_threshold is not None:
        lower = upper = max(lower, policy.single_threshold)
    cycle, longest_way = 0, 0.0
    if len(swaps):
        stations = [list(site.stations.values())[number] for number in graph.swap_stations]
        charging = [ticks(s.charge_seconds / len(batch.stocks[s.id])) if s.id in batch.stocks else 0 for s in stations]
        cycle = round(1 / np.sum(1 / np.maximum(swaps["ticks"] + swaps["changeover"], charging)))
        longest_way = network.longest_way_to_swap
    row = (
        cycle,
        int(swaps["ticks"].mean()) + ticks(longest_way) if len(swaps) else 0,
        ticks(policy.look_ahead),
        policy.top_up,
        network.ladder.size * batch.presets_crossings,
        batch.parts_tasks,
        *(drain / TICKS_PER_SECOND for drain in drains),
        max(*drains, 1e-6) / TICKS_PER_SECOND,
        min(lower + policy.forecast_error + 0.01, 99.5),
        upper,
        policy.margin + longest_way * spec.drain_empty,
        policy.margin * policy.guards_margin,
        objective.makespan,
        objective.mean_delivery / max(1, len(batch.tasks)),
        objective.empty_driving / max(1, len(batch.starts)),
    )
    return filled(_RULES, [row])
