"""The conflict log as CSV."""

import csv
import io
import re
from collections.abc import Iterable

from quayline.internal.names import word
from quayline.v1 import fleet_pb2

HEADER = "start,seconds,kind,vehicle,other_vehicle,node,next_node,station\r\n"


def conflict_rows(conflicts: Iterable[fleet_pb2.Conflict]) -> str:
    sheet = io.StringIO()
    for wait in conflicts:
        names = map(_as_text, (wait.vehicle, wait.other_vehicle, wait.node, wait.next_node, wait.station))
        kind = word(fleet_pb2.ConflictKind, wait.kind)
        csv.writer(sheet).writerow([wait.start_time.ToJsonString(), f"{wait.seconds:.1f}", kind, *names])
    return sheet.getvalue()


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, and some begin a new cell at a semicolon."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", name)
