"""A release's commands in processes of their own, so that the same code can time any release."""

import asyncio
import json
import re
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import httpx

from benchmarks.baseline import Release
from tests.support.local_servers import free_port

WATTFAIR = ("-m", "wattfair_cli")
PATIENCE_SECONDS, STOP_SECONDS = 1800, 60
Settings = Mapping[str, object]


def _environment(release: Release, settings: Settings) -> dict[str, str]:
    # The shell's own settings might lead to a live market's servers.
    kept = {name: value for name, value in release.environment.items() if not name.startswith("WATTFAIR_")}
    return kept | {f"WATTFAIR_{name.upper()}": str(value) for name, value in settings.items()}


def timed_command(release: Release, *arguments: object) -> tuple[float, Any]:
    """The seconds that the whole command takes, and what it prints with `--json`."""
    command = [sys.executable, *WATTFAIR, *map(str, arguments), "--json"]
    began = time.perf_counter()
    done = subprocess.run(command, env=_environment(release, {}), capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if done.returncode:
        raise RuntimeError(f"{arguments[0]} failed in {release.name}: {done.stderr[-3000:]}")
    return seconds, json.loads(done.stdout)


class Server:
    """A Python process that listens on WATTFAIR_PORT and answers `/healthz`."""

    def __init__(self, release: Release, arguments: Sequence[str], settings: Settings) -> None:
        self.name, self.port = arguments[-1], free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._log = TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, *arguments],
            env=_environment(release, {**settings, "port": self.port}),
            stdout=self._log,
            stderr=self._log,
        )

    def check_alive(self) -> None:
        if (status := self._process.poll()) is not None:
            self._log.seek(0)
            said = self._log.read()[-3000:].decode(errors="replace")
            raise RuntimeError(f"{self.name} ended with status {status}: {said}")

    async def is_ready(self) -> bool:
        with suppress(httpx.TransportError):
            # Loading certificates at every poll would take the processor from the server.
            async with httpx.AsyncClient(trust_env=False, verify=False) as client:
                return (await client.get(f"{self.url}/healthz")).is_success
        return False

    @property
    def peak_bytes(self) -> int:
        """The sum of its own peak and those of its living descendants, such as a solver or Valkey."""
        return _peak_bytes(self._process.pid)

    async def stop(self) -> None:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            await asyncio.to_thread(self._process.wait, STOP_SECONDS)
        self._process.kill()
        self._process.wait()
        self._log.close()


def _peak_bytes(pid: int) -> int:
    total = 0
    # A thread or a child may end while it is being read.
    with suppress(FileNotFoundError, ProcessLookupError):
        status = Path(f"/proc/{pid}/status").read_text()
        total += 1024 * sum(map(int, re.findall(r"VmHWM:\s*(\d+)", status)))
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(FileNotFoundError, ProcessLookupError):
                total += sum(_peak_bytes(int(child)) for child in (thread / "children").read_text().split())
    return total


async def until(
    holds: Callable[[], Coroutine[Any, Any, bool]], servers: Sequence[Server], poll_seconds: float
) -> None:
    """Fails as soon as one of the servers has ended, since the wait would then be for nothing."""
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not await holds():
            for server in servers:
                server.check_alive()
            await asyncio.sleep(poll_seconds)


@asynccontextmanager
async def serving(
    release: Release, commands: Sequence[Sequence[str]], settings: Settings
) -> AsyncIterator[list[Server]]:
    async with AsyncExitStack() as stack:
        servers = []
        for arguments in commands:
            servers.append(server := Server(release, arguments, settings))
            stack.push_async_callback(server.stop)
        for server in servers:
            await until(server.is_ready, servers, 0.2)
        yield servers
