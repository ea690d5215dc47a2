"""Work for the demo: a stream that keeps the fleet busy until its batteries need swapping."""

import random
from statistics import fmean

from quayline import InputError, Site, Task

_LONGEST = 5700.0
_LOAD = 0.7
"""The share of the fleet's or the cranes' capacity that the stream asks for."""


def demo_tasks(site: Site, vehicles: int) -> list[Task]:
    quay, yard = ([s for s in site.stations.values() if s.kind == kind] for kind in ("quay_crane", "yard_crane"))
    if not (quay and yard):
        raise InputError(f"site {site.name} needs a quay crane and a yard crane")
    spec, chance = site.vehicle, random.Random(0)
    corners = [(node.x, node.y) for node in site.nodes.values()]
    across = sum(max(axis) - min(axis) for axis in zip(*corners, strict=True)) / spec.speed
    handling = [fmean(crane.seconds for crane in cranes) + 2 * spec.headway for cranes in (quay, yard)]
    capacity = min(vehicles / (sum(handling) + 0.8 * across), len(quay) / handling[0], len(yard) / handling[1])
    until_low = (100 - spec.swap_if_free_below) / max(spec.drain_standing, 1e-9)
    span = min(until_low, _LONGEST)
    size = max(2, round(_LOAD * capacity * span))
    # One task for each vehicle at once, so that there is something to see from the start.
    releases = sorted(0 if number < vehicles else round(chance.uniform(0, span)) for number in range(size))
    return [
        Task(
            f"T{number:04}",
            chance.choice(("import", "export")),
            chance.choice(quay).id,
            chance.choice(yard).id,
            release,
        )
        for number, release in enumerate(releases, 1)
    ]
