"""Small sites to test on: built by hand, or drawn from a seed."""

import json
import math
import random
import tempfile
from pathlib import Path

import networkx as nx

from quayline import InputError, Step, Task, load_site

VEHICLE = {
    "speed": 4.0,
    "headway": 5.0,
    "drain_standing": 0.012,
    "drain_empty": 0.015,
    "drain_loaded": 0.016,
    "swap_below": 10.0,
    "swap_if_free_below": 30.0,
}


def site_text(nodes, lanes, stations, **vehicle):
    def inline(entry):
        return "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in entry.items()) + " }"

    lists = {"nodes": nodes, "lanes": lanes, "stations": stations}
    parts = [
        f"{name} = [\n" + "".join(f"  {inline(entry)},\n" for entry in entries) + "]" for name, entries in lists.items()
    ]
    return "\n".join([*parts, "[vehicle]", *(f"{key} = {value}" for key, value in (VEHICLE | vehicle).items())]) + "\n"


def site_from(text):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "test.toml").write_text(text, encoding="utf-8")
        return load_site(Path(folder) / "test.toml")


def random_site_text(seed):
    """A ragged grid with one-way lanes, dead ends, short and long lanes, small buffers and in-lane stations."""
    chance = random.Random(f"site/{seed}")
    graph = nx.grid_2d_graph(chance.randint(3, 6), chance.randint(3, 4)).to_directed()
    for a, b in chance.sample(sorted(graph.edges), len(graph.edges) * chance.randint(0, 7) // 10):
        graph.remove_edge(a, b)
        if not nx.is_strongly_connected(graph):
            graph.add_edge(a, b)
    cells = chance.sample(sorted(graph.nodes), len(graph.nodes))
    kinds = ["swap", *["quay_crane"] * chance.randint(1, 2), *["yard_crane"] * chance.randint(1, 3)]
    in_lane, unlimited = chance.random(), chance.choice((0, 0.5, 1))
    stations = [
        {"id": f"{kind[0].upper()}{i}", "kind": kind, "node": "n{}_{}".format(*cell)}
        | {"seconds": chance.choice((20, 45.5, 120)), "in_lane": chance.random() < in_lane}
        for i, (kind, cell) in enumerate(zip(kinds, cells, strict=False))
    ]
    rest = cells[len(kinds) :]
    buffers = {
        cell: chance.random() < unlimited or chance.randint(1, 3) for cell in rest[: chance.randint(2, len(rest))]
    }
    nodes = [{"id": f"n{x}_{y}", "x": 60 * x, "y": 60 * y, "buffer": buffers.get((x, y), False)} for x, y in cells]
    lengths = chance.choice(((60,), (7.3, 25, 40, 61.7, 200)))
    lanes = [
        {"from": "n{}_{}".format(*a), "to": "n{}_{}".format(*b), "one_way": not graph.has_edge(b, a)}
        | {"length": chance.choice(lengths)}
        for a, b in sorted(graph.edges)
        if a < b or not graph.has_edge(b, a)
    ]
    drain = chance.choice((1, 1, 2))
    drains = {key: drain * value for key, value in VEHICLE.items() if key.startswith("drain")}
    return site_text(
        nodes, lanes, stations, speed=chance.choice((3.0, 4.0, 6.0)), headway=chance.choice((2, 5, 7.5)), **drains
    )


def random_case(seed, tasks):
    """A site, a fleet size that fits it, and tasks of which some come late."""
    site, chance = site_from(random_site_text(seed)), random.Random(f"case/{seed}")
    vehicles = chance.randint(1, 8)
    while not _fits(site, vehicles):
        vehicles -= 1
    quay, yard = ([s.id for s in site.stations.values() if s.kind == kind] for kind in ("quay_crane", "yard_crane"))
    span = chance.choice((0, 100 * tasks))
    jobs = [
        Task(
            f"T{i}",
            chance.choice(("import", "export")),
            chance.choice(quay),
            chance.choice(yard),
            chance.randint(0, span),
        )
        for i in range(tasks)
    ]
    return site, vehicles, jobs


def _fits(site, vehicles):
    try:
        site.deal(vehicles)
    except InputError:
        return False
    return vehicles <= math.fsum(site.room(node) for node in site.buffers)


def crossing_text(in_lane=False, places=1, **vehicle):
    """A quay crane, a junction and a yard crane in a row between two buffers; lanes take 16 s.

    The small buffer `side` and the swap station lie north and south of the junction `x`.
    """
    nodes = [
        {"id": "west", "x": 0, "y": 0, "buffer": True},
        {"id": "q", "x": 64, "y": 0},
        {"id": "x", "x": 128, "y": 0},
        {"id": "y", "x": 192, "y": 0},
        {"id": "east", "x": 256, "y": 0, "buffer": True},
        {"id": "side", "x": 128, "y": 64, "buffer": places},
        {"id": "s", "x": 128, "y": -64},
    ]
    ends = [("west", "q"), ("q", "x"), ("x", "y"), ("y", "east"), ("x", "side"), ("x", "s")]
    stations = [
        {"id": "QC", "kind": "quay_crane", "node": "q", "seconds": 100, "in_lane": in_lane},
        {"id": "YC", "kind": "yard_crane", "node": "y", "seconds": 100, "in_lane": in_lane},
        {"id": "SWAP", "kind": "swap", "node": "s", "seconds": 80},
    ]
    return site_text(nodes, [{"from": a, "to": b} for a, b in ends], stations, **vehicle)


def crossing(**options):
    return site_from(crossing_text(**options))


def steps(start, *path):
    """Steps on the crossing from a time and a node. A number waits until then; `load:T1` or `swap` works."""
    time, node, result = start, path[0], []
    for item in path[1:]:
        action, _, task = str(item).partition(":")
        if not isinstance(item, str):
            time = item
        elif action in ("load", "unload", "swap"):
            result.append(Step(action, time, time := time + (80 if action == "swap" else 100), task=task))
        else:
            result.append(Step("move", time, time := time + 16, node, node := item))
    return result
