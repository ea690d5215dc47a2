"""What a terminal judges a run by, from the vehicles' own record."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from quayline import Schedule, Task
from quayline.schedule import Step

_SHARE_THAT_KEEPS_UP = 0.95


class Figures(NamedTuple):
    makespan: float
    flow_time: float
    """The mean, from release to delivery."""
    slow_flow_time: float
    """The one that 95 % of the tasks do not exceed."""
    late: int
    crane_wait: float
    """Seconds for each box in which its quay crane stood idle although it had a released box to handle."""
    keeps_up: bool


def figures_of(record: Schedule, tasks: Sequence[Task]) -> Figures:
    steps = {(step.task, step.do): step for vehicle in record.vehicles for step in vehicle.steps if step.task}
    ends = {task: steps[task.id, "unload"].end for task in tasks if (task.id, "unload") in steps}
    flows = sorted(end - task.release for task, end in ends.items()) or [0.0]
    services: dict[str, list[tuple[Step, float]]] = defaultdict(list)
    for task in tasks:
        if step := steps.get((task.id, "load" if task.kind == "import" else "unload")):
            services[task.quay_crane].append((step, task.release))
    return Figures(
        record.makespan,
        fmean(flows),
        flows[(95 * len(flows) - 1) // 100],
        sum(task.due is not None and end > task.due for task, end in ends.items()),
        sum(map(_waited, services.values())) / max(1, len(tasks)),
        keeps_up([task.release for task in tasks], ends.values()),
    )


def keeps_up(releases: Sequence[float], deliveries: Iterable[float]) -> bool:
    """Whether in the second half of a stream nearly as many boxes are delivered as are released."""
    last = max(releases, default=0.0)
    released, delivered = (sum(last / 2 < time <= last for time in times) for times in (releases, deliveries))
    return delivered >= _SHARE_THAT_KEEPS_UP * released


def _waited(services: list[tuple[Step, float]]) -> float:
    services.sort(key=lambda service: service[0].start)
    waited, first_release = 0.0, float("inf")
    for index in reversed(range(len(services))):
        step, release = services[index]
        first_release = min(first_release, release)
        waited += max(0.0, step.start - max(first_release, services[index - 1][0].end if index else 0.0))
    return waited
