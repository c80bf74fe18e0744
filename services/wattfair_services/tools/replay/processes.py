"""Each service in a process of its own."""

import asyncio
import os
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from wattfair_services import MARKET_SERVICES
from wattfair_services.process.outages import OutageError
from wattfair_services.process.settings import Settings

STOP_SECONDS = 15


@asynccontextmanager
async def service_processes(settings: Settings, serve_command: Sequence[str]) -> AsyncIterator[str]:
    """Give the gateway's URL. If a process ends by itself, the block is cancelled with an error.

    `serve_command` and a service's name must start it, print a line ending in its URL, and stop it when
    its standard input closes. No service then outlives this process, however that ends.
    """
    environment = {
        name: value for name, value in os.environ.items() if not name.upper().startswith("WATTFAIR_")
    }
    environment |= settings.as_environment()
    processes: dict[str, Process] = {}
    try:
        for name in MARKET_SERVICES:
            processes[name] = await asyncio.create_subprocess_exec(
                *serve_command, name, stdin=PIPE, stdout=PIPE, env=environment, start_new_session=True
            )
        urls = {name: await _announced_url(name, process) for name, process in processes.items()}
        async with asyncio.TaskGroup() as group:
            watchers = [group.create_task(_watch(name, process)) for name, process in processes.items()]
            yield urls["gateway"]
            for watcher in watchers:
                watcher.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    finally:
        await asyncio.gather(*map(_stop, processes.values()))


async def _announced_url(name: str, process: Process) -> str:
    assert process.stdout is not None
    if line := await process.stdout.readline():
        return line.split()[-1].decode()
    raise OutageError(f"the {name} service did not start")


async def _watch(name: str, process: Process) -> None:
    raise OutageError(f"the {name} service ended with status {await process.wait()}")


async def _stop(process: Process) -> None:
    assert process.stdin is not None
    process.stdin.close()
    try:
        await asyncio.wait_for(process.wait(), STOP_SECONDS)
    except TimeoutError:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
