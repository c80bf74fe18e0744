"""Run services in this process."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from importlib import import_module

from fastapi import FastAPI

from wattfair_services.bus.interface import GROUPS
from wattfair_services.process.collector import tune_collector
from wattfair_services.process.outages import OUTAGES, stop_if_cancelled
from wattfair_services.process.settings import Settings
from wattfair_services.runtime.context import Context, open_context
from wattfair_services.runtime.watchdog import Watchdog
from wattfair_services.runtime.web import health_routes, listen, serve_http, url_of

log = logging.getLogger(__name__)

DEFAULT_PORT = 8000


@asynccontextmanager
async def running(
    context: Context, names: Sequence[str], listener: socket.socket | None = None
) -> AsyncIterator[None]:
    """Run services for the length of the block. If one fails, the block is cancelled with its error.

    The listener serves the gateway, or else just the health checks and metrics.
    """
    groups = {name: topic for name, topic in GROUPS.items() if name.partition("-")[0] in names}
    if groups:
        # If the bus cannot say just now, readiness will tell of a refusal later.
        with suppress(*OUTAGES):
            await context.bus.check_session()
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(Watchdog(context, groups).run())]
            for name in names:
                # Imported by name, so that a process loads only the service that it runs.
                run = import_module(f"wattfair_services.{name}.service").run
                tasks.append(group.create_task(run(context, listener) if name == "gateway" else run(context)))
            if listener and "gateway" not in names:
                health = FastAPI(openapi_url=None)
                health.include_router(health_routes(context))
                tasks.append(group.create_task(serve_http(health, listener)))
            yield
            for task in tasks:
                task.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from failures.exceptions[0].__cause__


async def serve(settings: Settings, names: Sequence[str], announce: Callable[[str | None], None]) -> None:
    """Run services until cancelled. `announce` is told where they listen, once they have started."""
    port = DEFAULT_PORT if settings.port is None and "gateway" in names else settings.port
    with ExitStack() as stack:
        stack.callback(log.info, "stopped", extra={"event": "stopped"})
        listener = None if port is None else stack.enter_context(listen(settings.host, port))
        async with open_context(settings) as context, running(context, names, listener):
            stop_if_cancelled()
            tune_collector()
            announce(url_of(listener) if listener else None)
            log.info("started", extra={"event": "started"})
            await asyncio.Event().wait()
