"""The task API. No answer leaves before what it says is on the disk."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import grpc

from quayline._text import quote
from quayline.v1 import tasks_pb2 as pb
from quayline.v1 import tasks_pb2_grpc
from services.planning.keeper import Keeper
from services.planning.ledger import RefusedError
from services.shell.rpc import Context, read_page, split_page

_ANSWERS_IN_FLIGHT = 2000
_CANCEL_SECONDS = 20.0

_Answers = asyncio.Queue[tuple[int, pb.SubmitTasksResponse] | None]


class TaskService(tasks_pb2_grpc.TaskServiceServicer):
    def __init__(self, keeper: Keeper) -> None:
        self._keeper = keeper

    async def SubmitTask(self, request: pb.SubmitTaskRequest, context: Context) -> pb.SubmitTaskResponse:
        async with self._answering(context):
            task, duplicate = self._submit(request.spec)
            return pb.SubmitTaskResponse(task=task, duplicate=duplicate)

    async def SubmitTasks(
        self, requests: AsyncIterator[pb.SubmitTasksRequest], context: Context
    ) -> AsyncIterator[pb.SubmitTasksResponse]:
        answers: _Answers = asyncio.Queue(_ANSWERS_IN_FLIGHT)
        reader = asyncio.create_task(self._read(requests, answers))
        try:
            while answer := await answers.get():
                await self._keeper.stored(answer[0])
                yield answer[1]
            await reader
        finally:
            reader.cancel()

    async def GetTask(self, request: pb.GetTaskRequest, context: Context) -> pb.GetTaskResponse:
        async with self._answering(context):
            return pb.GetTaskResponse(task=self._keeper.ledger.get(request.id))

    async def ListTasks(self, request: pb.ListTasksRequest, context: Context) -> pb.ListTasksResponse:
        size, after = await read_page(request.page_size, request.page_token, context)
        states = sorted(set(request.states))
        if unknown := [state for state in states if state not in pb.TaskState.values()]:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"states holds the unknown state {unknown[0]}")
        bodies, token = split_page(self._keeper.store.page(after, size + 1, states), size)
        tasks = [pb.Task.FromString(body) for body in bodies]
        for task in tasks:
            # A waiting task's vehicle changes from plan to plan, and is stored only with a new state.
            if (live := self._keeper.ledger.open.get(task.spec.id)) and live.state == task.state:
                task.vehicle = live.vehicle
        return pb.ListTasksResponse(tasks=tasks, next_page_token=token)

    async def CountTasks(self, request: pb.CountTasksRequest, context: Context) -> pb.CountTasksResponse:
        response = pb.CountTasksResponse()
        for state, tasks in self._keeper.store.counts():
            response.counts.add(state=pb.TaskState.ValueType(state), tasks=tasks)
        return response

    async def CancelTask(self, request: pb.CancelTaskRequest, context: Context) -> pb.CancelTaskResponse:
        keeper = self._keeper
        async with self._answering(context):
            keeper.core.ask_to_cancel(request.id, keeper.clock.now())
            keeper.note_change()
            try:
                await asyncio.wait_for(keeper.cancel_decided(request.id), _CANCEL_SECONDS)
            except TimeoutError:
                message = f"traffic has not yet confirmed the cancelling of {quote(request.id)}; try again"
                await context.abort(grpc.StatusCode.UNAVAILABLE, message)
            return pb.CancelTaskResponse(task=keeper.core.answer_cancel(request.id))

    def _submit(self, spec: pb.TaskSpec) -> tuple[pb.Task, bool]:
        answer = self._keeper.core.submit(spec, self._keeper.clock.now())
        self._keeper.note_change()
        return answer

    async def _read(self, requests: AsyncIterator[pb.SubmitTasksRequest], answers: _Answers) -> None:
        try:
            async for request in requests:
                answer = pb.SubmitTasksResponse(id=request.spec.id)
                try:
                    task, answer.duplicate = self._submit(request.spec)
                    answer.task.CopyFrom(task)
                except RefusedError as error:
                    code = grpc.StatusCode[error.status].value[0]
                    answer.refusal.CopyFrom(pb.Refusal(code=code, message=str(error), field=error.field))
                await answers.put((self._keeper.ledger.sequence, answer))
        except Exception:
            await answers.put(None)
            raise
        await answers.put(None)

    @asynccontextmanager
    async def _answering(self, context: Context) -> AsyncIterator[None]:
        try:
            yield
        except RefusedError as error:
            await context.abort(grpc.StatusCode[error.status], str(error))
        await self._keeper.stored()
