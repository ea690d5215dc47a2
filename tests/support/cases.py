"""Task lists for the built-in sites."""

import random

from quayline import Task


def paper_tasks(site, count, seed=0):
    """The paper's recipe: half imports, cranes at random."""
    chance = random.Random(seed)
    quay, yard = ([s.id for s in site.stations.values() if s.kind == kind] for kind in ("quay_crane", "yard_crane"))
    return [
        Task(f"T{i + 1}", "import" if i < count / 2 else "export", chance.choice(quay), chance.choice(yard))
        for i in range(count)
    ]


def write_tasks(path, tasks):
    rows = [f"{t.id},{t.kind},{t.quay_crane},{t.yard_crane},{t.release}\n" for t in tasks]
    path.write_text("id,kind,quay_crane,yard_crane,release\n" + "".join(rows), encoding="utf-8")
    return path


def ship_load(site, cranes, boxes, chance):
    """Sequenced boxes for the first quay cranes, mostly exports, listed in no order."""
    quays, yards = ([s.id for s in site.stations.values() if s.kind == kind] for kind in ("quay_crane", "yard_crane"))
    tasks = [
        Task(f"{quay}-{n}", chance.choice(["export"] * 4 + ["import"]), quay, chance.choice(yards[:12]), sequence=n)
        for quay in quays[:cranes]
        for n in range(boxes)
    ]
    return chance.sample(tasks, len(tasks))
