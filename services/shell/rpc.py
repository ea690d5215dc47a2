"""gRPC servers and channels on loopback."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from quayline.errors import QuaylineError
from services.shell.ports import require_free
from services.shell.settings import LOOPBACK

Context = grpc.aio.ServicerContext[Any, Any]

RETRY_SECONDS = 0.2

_LARGEST_MESSAGE = 64 << 20
_DEFAULT_PAGE, _LARGEST_PAGE = 100, 1000


class Health:
    """The standard health service. The name "" stands for the whole server."""

    def __init__(self) -> None:
        self.servicer = health.aio.HealthServicer()

    async def set(self, name: str, is_serving: bool) -> None:
        response = health_pb2.HealthCheckResponse
        await self.servicer.set(name, response.SERVING if is_serving else response.NOT_SERVING)


@asynccontextmanager
async def serving(
    port: int, add_services: Callable[[grpc.aio.Server], None], status: Health, largest_message: int = _LARGEST_MESSAGE
) -> AsyncIterator[None]:
    require_free(port, "gRPC")
    # Without this, gRPC would let a second server share the port and take half of the calls.
    server = grpc.aio.server(options=[("grpc.so_reuseport", 0), ("grpc.max_receive_message_length", largest_message)])
    add_services(server)
    health_pb2_grpc.add_HealthServicer_to_server(status.servicer, server)
    try:
        server.add_insecure_port(f"{LOOPBACK}:{port}")
    except RuntimeError:
        raise QuaylineError(f"port {port} (gRPC) is already in use") from None
    await server.start()
    try:
        yield
    finally:
        await asyncio.shield(server.stop(grace=None))


def channel_to(port: int) -> grpc.aio.Channel:
    options = [
        ("grpc.enable_http_proxy", 0),
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.min_reconnect_backoff_ms", 1000),
        ("grpc.max_reconnect_backoff_ms", 300),
        ("grpc.max_receive_message_length", _LARGEST_MESSAGE),
    ]
    return grpc.aio.insecure_channel(f"{LOOPBACK}:{port}", options)


async def is_serving(channel: grpc.aio.Channel, name: str = "") -> bool:
    stub: Any = health_pb2_grpc.HealthStub(channel)
    try:
        answer = await stub.Check(health_pb2.HealthCheckRequest(service=name), timeout=2)
    except grpc.aio.AioRpcError:
        return False
    return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)


async def read_page(size: int, token: str, context: Context) -> tuple[int, int]:
    """A page's size, and the number of the row before it."""
    if size < 0:
        await context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"page_size must not be negative, but is {size}")
    if token and not (token.isascii() and token.isdigit() and len(token) < 19):
        await context.abort(grpc.StatusCode.INVALID_ARGUMENT, "page_token is not from an earlier page")
    return min(size or _DEFAULT_PAGE, _LARGEST_PAGE), int(token or 0)


def split_page(rows: list[tuple[int, bytes]], size: int) -> tuple[list[bytes], str]:
    """From up to `size` + 1 numbered rows: those of the page, and the token for the next."""
    return [body for _, body in rows[:size]], str(rows[size - 1][0]) if len(rows) > size else ""
