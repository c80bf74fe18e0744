"""Serve an ASGI app beside other tasks, and answer health checks and Prometheus."""

import asyncio
import socket
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import APIRouter, HTTPException, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.types import ASGIApp

from wattfair.market.errors import InputError
from wattfair_schemas.api import Health, Problem
from wattfair_services.process.outages import OutageError
from wattfair_services.process.readiness import troubles
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.whole_answers import WholeAnswers

HEALTH_CACHE_SECONDS = 1


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(f"cannot listen on {host} port {port}: {error.strerror}") from None
    # Connections inherit this. Without it, an answer written in two pieces waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class _Server(uvicorn.Server):
    """Stops at once if nobody is connected, where uvicorn would sleep for up to 0.2 s."""

    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.stopping: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    async def main_loop(self) -> None:
        ticking = asyncio.create_task(super().main_loop())
        try:
            await asyncio.wait([ticking, self.stopping], return_when=asyncio.FIRST_COMPLETED)
        finally:
            ticking.cancel()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        if self.server_state.connections or self.server_state.tasks:
            await super().shutdown(sockets)
        else:
            for server in self.servers:
                server.close()

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        # Signals are for the process as a whole, which cancels its services.
        yield


async def serve_http(app: ASGIApp, listener: socket.socket) -> None:
    """Serve until cancelled, and then let the requests under way finish."""
    config = uvicorn.Config(
        app,
        http=WholeAnswers,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        # Longer than clients and proxies keep an idle connection, or a request could meet its closing.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=5,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        server.stopping.set_result(None)
        await serving


def health_routes(context: Context, more_metrics: Callable[[], Awaitable[bytes]] | None = None) -> APIRouter:
    router = APIRouter()
    one_at_a_time = asyncio.Lock()
    checked_at, trouble = -float("inf"), ""

    @router.get("/healthz", responses={503: {"model": Problem}})
    async def health() -> Health:
        """200 when the bus, Redis and the database all answer, and no work is stuck."""
        nonlocal checked_at, trouble
        # Anyone may ask, so a flood must not reach the servers, nor learn their addresses.
        async with one_at_a_time:
            if time.monotonic() - checked_at > HEALTH_CACHE_SECONDS:
                try:
                    await context.probe()
                    trouble = "; ".join(troubles())
                except OutageError as error:
                    trouble = str(error).partition(":")[0]
                checked_at = time.monotonic()
        if trouble:
            raise HTTPException(503, trouble)
        return Health()

    @router.get("/livez", include_in_schema=False)
    async def liveness() -> Response:
        """A restart does not mend another server's outage, so this asks none."""
        return Response(status_code=204)

    @router.get("/metrics", include_in_schema=False)
    async def metrics() -> Response:
        more = await more_metrics() if more_metrics else b""
        return Response(generate_latest() + more, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router
