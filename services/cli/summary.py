"""The closing summary of a run."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from quayline import QuaylineError, Schedule, Site, Task, audit
from quayline._text import summarise
from quayline.internal.names import word
from quayline.v1 import fleet_pb2
from services.cli.display import count, show_table


def report_run(
    record: Schedule, site: Site, tasks: Sequence[Task], conflicts: Sequence[fleet_pb2.Conflict], cancelled: int = 0
) -> None:
    """Print what the vehicles' own record shows, and raise if it breaks a rule or lacks a task."""
    result, releases = audit(record, site, tasks), {task.id: task.release for task in tasks}
    unloads = [step for vehicle in record.vehicles for step in vehicle.steps if step.do == "unload"]
    flow = [step.end - releases[step.task] for step in unloads if step.task in releases]
    kinds = Counter(word(fleet_pb2.ConflictKind, conflict.kind) for conflict in conflicts)
    by_kind = ", ".join(f"{number} {kind}" for kind, number in kinds.most_common())
    fleet = count(len(record.vehicles), "vehicle")
    show_table(
        [
            ("Delivered", f"{len(flow)} of {count(len(tasks), 'task')}, by {fleet} on {site.name}"),
            *(
                [("Cancelled", count(cancelled, "task") + "; a box that was brought back counts as delivered")]
                if cancelled
                else []
            ),
            ("Makespan", f"{record.makespan:.0f} s"),
            ("Mean flow time", f"{fmean(flow or [0]):.0f} s from release to delivery"),
            ("Batteries", f"{count(result.swaps, 'swap')}, lowest level {result.lowest_battery:.1f} %"),
            ("Waits", f"{len(conflicts)} ({by_kind})" if conflicts else "0"),
            ("Audit", count(len(result.violations), "broken rule") if result.violations else "no rule broken"),
        ]
    )
    if result.violations:
        raise QuaylineError("the run broke these rules:\n" + summarise([str(v) for v in result.violations], 10))
