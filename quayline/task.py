"""A container move between a quay crane and a yard crane."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from quayline._text import name_fault, quote
from quayline.errors import InputError
from quayline.site import Site

TaskKind = Literal["import", "export"]

LATEST_RELEASE = 366 * 86400.0
HIGHEST_PRIORITY = 9


@dataclass(frozen=True)
class Task:
    id: str
    kind: TaskKind
    """An import goes from the quay to the yard, an export from the yard to the quay."""
    quay_crane: str
    yard_crane: str
    release: float = 0.0
    """Seconds from the start of the run. The box is not loaded earlier."""
    container: str = ""
    due: float | None = None
    """Seconds from the start of the run by which the box should be delivered."""
    priority: int = 0
    sequence: int | None = None
    """A quay crane handles the boxes that have one in rising order."""

    @property
    def source(self) -> str:
        """The crane that puts the box on a vehicle."""
        return self.quay_crane if self.kind == "import" else self.yard_crane

    @property
    def destination(self) -> str:
        """The crane that takes the box off."""
        return self.yard_crane if self.kind == "import" else self.quay_crane


def must_follow(task: Task, other: Task, site: Site) -> bool:
    """Whether a task's quay crane has to handle the other one first."""
    if task.quay_crane != other.quay_crane:
        return False
    if task.sequence is not None or other.sequence is not None:
        return task.sequence is not None and other.sequence is not None and other.sequence < task.sequence
    return site.imports_first and (task.kind, other.kind) == ("export", "import") and other.release <= task.release


def place_in_line(task: Task) -> float:
    """Sorts the imports of a quay crane, and also its sequenced tasks."""
    return task.release if task.sequence is None else task.sequence


def arrivals(tasks: Iterable[Task], notice: float = 0.0) -> list[tuple[float, Task]]:
    """When to send each task, in order: `notice` ahead of its release, and never after one that must follow it."""
    timed, latest = [], dict[str, float]()
    for task in sorted(tasks, key=lambda task: -(task.sequence or 0)):
        time = max(0.0, task.release - notice)
        if task.sequence is not None:
            time = latest[task.quay_crane] = min(time, latest.get(task.quay_crane, time))
        timed.append((time, task))
    return sorted(timed, key=lambda pair: (pair[0], *_place_among_equals(pair[1])))


def _place_among_equals(task: Task) -> tuple[int, float, bool]:
    return -1 if task.sequence is None else task.sequence, task.release, task.kind == "export"


def station_kinds(site: Site) -> dict[str, str]:
    return {station.id: station.kind for station in site.stations.values()}


def task_fault(task: Task, stations: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the first wrong field of a task and the cause. `stations` maps ids to kinds."""
    if fault := name_fault(task.id):
        return "id", f"id {fault}"
    if task.kind not in ("import", "export"):
        cause = f"must be import or export, not {quote(task.kind)}" if task.kind else "is missing"
        return "kind", f"kind {cause}"
    for field, crane in (("quay_crane", task.quay_crane), ("yard_crane", task.yard_crane)):
        if not crane:
            return field, f"{field} is missing"
        if stations.get(crane) != field:
            known = [name for name, kind in stations.items() if kind == field]
            listed = ", ".join(known[:6]) + (", …" if len(known) > 6 else "")
            return field, f"{field} {quote(crane)} is not one of this site's ({listed})"
    if task.container and (fault := name_fault(task.container)):
        return "container", f"container {fault}"
    if abs(task.priority) > HIGHEST_PRIORITY:
        return "priority", f"priority must be from {-HIGHEST_PRIORITY} to {HIGHEST_PRIORITY}, not {task.priority}"
    if task.sequence is not None and not 0 <= task.sequence < 2**31:
        return "sequence", f"sequence must be from 0 to {2**31 - 1}, not {task.sequence}"
    return None


def sequence_faults(tasks: Iterable[Task]) -> Iterator[tuple[Task, str]]:
    first: dict[tuple[str, int], Task] = {}
    for task in tasks:
        if task.sequence is None:
            continue
        if (other := first.setdefault((task.quay_crane, task.sequence), task)) is not task:
            yield task, f"sequence {task.sequence} at {task.quay_crane} is already that of {quote(other.id)}"


def check_tasks(tasks: Iterable[Task], site: Site) -> None:
    """Raise `InputError` unless the tasks are distinct and fit the site."""
    stations, tasks = station_kinds(site), list(tasks)
    for task, cause in sequence_faults(tasks):
        raise InputError(f"task {quote(task.id)}: {cause}")
    seen: set[str] = set()
    for task in tasks:
        if fault := task_fault(task, stations):
            raise InputError(f"task {quote(task.id)}: {fault[1]}")
        if not 0 <= task.release <= LATEST_RELEASE:
            raise InputError(f"task {quote(task.id)}: release must be from 0 to {LATEST_RELEASE:.0f} seconds")
        if task.id in seen:
            raise InputError(f"task {quote(task.id)} is listed twice")
        seen.add(task.id)
