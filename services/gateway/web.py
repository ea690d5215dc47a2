"""The gateway's HTTP routes."""

import contextlib
import socket
from collections.abc import Iterator, Mapping

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Route


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The service handles signals itself."""
        yield


async def serve_http(listener: socket.socket, readiness: Mapping[str, bool]) -> None:
    async def alive(_: Request) -> JSONResponse:
        return JSONResponse({"alive": True})

    async def ready(_: Request) -> JSONResponse:
        is_ready = all(readiness.values())
        return JSONResponse({"ready": is_ready, "services": dict(readiness)}, 200 if is_ready else 503)

    app = Starlette(routes=[Route("/healthz", alive), Route("/readyz", ready)])
    await _Server(uvicorn.Config(app, log_config=None, log_level="error", lifespan="off", ws="none")).serve([listener])
