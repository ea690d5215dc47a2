"""Pass a client's stream of tasks on to the planner, in batches of whatever has arrived meanwhile."""

import asyncio
from collections.abc import AsyncIterator

import grpc

from quayline.internal.v1 import relay_pb2, relay_pb2_grpc
from services.gateway.api import CALL_SECONDS, LARGEST_REQUEST, refusal_of
from services.shell.rpc import Context, Peer, refuse
from services.shell.tasks import Bell

_MOST_IN_A_BATCH = 500


async def submit_tasks(planner: Peer, requests: AsyncIterator[bytes], context: Context) -> AsyncIterator[bytes]:
    stub, batch = relay_pb2_grpc.IntakeServiceStub(planner.channel), list[bytes]()
    arrived, taken = Bell(), Bell()

    async def read() -> None:
        size = 0
        async for request in requests:
            size = len(request) + (size if batch else 0)
            batch.append(request)
            arrived.ring()
            while batch and (len(batch) >= _MOST_IN_A_BATCH or size >= LARGEST_REQUEST):
                await taken.wait()

    reader = asyncio.create_task(read())
    reader.add_done_callback(lambda _: arrived.ring())
    try:
        while batch or not reader.done():
            if not batch:
                await arrived.wait()
                continue
            wish, batch[:] = relay_pb2.SubmitRequest(requests=batch), []
            taken.ring()
            for answer in (await stub.Submit(wish, timeout=CALL_SECONDS, metadata=planner.metadata)).answers:
                yield answer
        reader.result()
    except grpc.aio.AioRpcError as error:
        await refuse(context, refusal_of(error, planner))
    finally:
        reader.cancel()
