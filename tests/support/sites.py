"""Small sites to test on: built by hand."""

from quayline import Step
from quayline._site_file import parse_site
from quayline._toml import toml_text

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
    return toml_text({"nodes": nodes, "lanes": lanes, "stations": stations, "vehicle": VEHICLE | vehicle})


def site_from(text):
    return parse_site(text, "test.toml")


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
