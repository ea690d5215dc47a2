"""The words of files and the command line, and the API's numbers for them."""

from typing import Any, cast

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from quayline.schedule import Action
from quayline.task import Task, TaskKind
from quayline.v1 import fleet_pb2, tasks_pb2

ACTION_CODES: dict[Action, fleet_pb2.Action.ValueType] = {
    "move": fleet_pb2.ACTION_MOVE,
    "load": fleet_pb2.ACTION_LOAD,
    "unload": fleet_pb2.ACTION_UNLOAD,
    "swap": fleet_pb2.ACTION_SWAP,
}
ACTIONS = {code: action for action, code in ACTION_CODES.items()}

TASK_KIND_CODES = {"import": tasks_pb2.TASK_KIND_IMPORT, "export": tasks_pb2.TASK_KIND_EXPORT}
TASK_KINDS = {code: kind for kind, code in TASK_KIND_CODES.items()}

STATION_KIND_CODES = {
    "quay_crane": fleet_pb2.STATION_KIND_QUAY_CRANE,
    "yard_crane": fleet_pb2.STATION_KIND_YARD_CRANE,
    "swap": fleet_pb2.STATION_KIND_SWAP,
}
STATION_KINDS = {code: kind for kind, code in STATION_KIND_CODES.items()}


def task_spec(task: Task) -> tasks_pb2.TaskSpec:
    """Without its release and due time. They count from the start of a run, so they are the sender's to add."""
    return tasks_pb2.TaskSpec(
        id=task.id,
        kind=TASK_KIND_CODES.get(task.kind, tasks_pb2.TASK_KIND_UNSPECIFIED),
        quay_crane=task.quay_crane,
        yard_crane=task.yard_crane,
        container=task.container,
        priority=task.priority,
        sequence=task.sequence,
    )


def plain_task(spec: tasks_pb2.TaskSpec, release: float, due: float | None = None) -> Task:
    kind, sequence = cast(TaskKind, TASK_KINDS.get(spec.kind, "")), spec.sequence if spec.HasField("sequence") else None
    return Task(spec.id, kind, spec.quay_crane, spec.yard_crane, release, spec.container, due, spec.priority, sequence)


def plain_message(message: Message) -> dict[str, Any]:
    """A message as it is printed and served in JSON."""
    return MessageToDict(message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True)
