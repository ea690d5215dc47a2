"""Hand a controller two container moves and follow them until they are over.

Start `quayline demo` (or `quayline up` and `quayline emulate`) first, then run:

    python examples/submit_and_follow.py [HOST:PORT]
"""

import sys
import uuid

from quayline import Task
from quayline.client import Client
from quayline.v1.tasks_pb2 import TaskState

batch = uuid.uuid4().hex[:6]
tasks = [
    Task(f"{batch}-in", "import", quay_crane="QC1", yard_crane="YC2"),
    Task(f"{batch}-out", "export", quay_crane="QC3", yard_crane="YC2"),
]

with Client(*sys.argv[1:2]) as client:
    events = client.watch_events()  # Before submitting, so that no event is missed.
    waiting = {client.submit_task(task).spec.id for task in tasks}
    for event in events:
        task = event.task
        if task.spec.id in waiting:
            print(task.spec.id, TaskState.Name(task.state), task.vehicle)
            if task.HasField("finish_time"):
                waiting.remove(task.spec.id)
        if not waiting:
            break
