"""Sites, tasks and schedules, their files, and the audit. The gRPC client is in `quayline.client`."""

from quayline._audit import Audit, Violation, audit
from quayline._site_file import load_site
from quayline._tasklist.reader import read_tasks
from quayline.errors import InputError, QuaylineError
from quayline.schedule import Schedule, Step, Timeline, read_schedule
from quayline.site import Lane, Node, Site, Station, VehicleSpec
from quayline.task import Task

__all__ = [
    "Audit",
    "InputError",
    "Lane",
    "Node",
    "QuaylineError",
    "Schedule",
    "Site",
    "Station",
    "Step",
    "Task",
    "Timeline",
    "VehicleSpec",
    "Violation",
    "audit",
    "load_site",
    "read_schedule",
    "read_tasks",
]
