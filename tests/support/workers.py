"""Services as processes of their own, which can be killed, frozen and measured."""

import asyncio
import os
import signal
import subprocess
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import httpx

from tests.support.commands import COMMAND
from tests.support.local_servers import free_port

START_SECONDS = 120


def new_process(arguments, environment, log):
    with log.open("ab") as file:
        return subprocess.Popen([*COMMAND, *arguments], env=environment, stdout=file, stderr=file)


class Worker:
    """`wattfair serve NAME`, or `wattfair up`. It keeps its port when it starts again."""

    def __init__(self, name, settings, log, start=new_process):
        self.name, self._log, self.port = name, log, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.settings, self._start, self._process = settings, start, None

    def launch(self):
        arguments = ["up"] if self.name == "up" else ["serve", self.name]
        environment = os.environ | self.settings.as_environment() | {"WATTFAIR_PORT": str(self.port)}
        self._log.touch()
        self._process = self._start(arguments, environment, self._log)

    @property
    def status(self):
        """None while it runs."""
        return self._process.poll()

    @property
    def lines(self):
        return self._log.read_text().splitlines()

    async def is_ready(self):
        with suppress(httpx.TransportError):
            async with httpx.AsyncClient(trust_env=False, verify=False) as client:
                return (await client.get(f"{self.url}/healthz")).is_success
        return False

    async def wait_until_ready(self):
        async with asyncio.timeout(START_SECONDS):
            while not await self.is_ready():
                assert self.status is None, f"{self.name} ended: {self._log.read_text()[-3000:]}"
                await asyncio.sleep(0.2)

    def signal(self, number):
        self._process.send_signal(number)

    def kill(self):
        self._process.kill()
        self._process.wait()

    async def stop(self):
        """Return its exit status."""
        self.signal(signal.SIGCONT)
        self._process.terminate()
        try:
            return await asyncio.to_thread(self._process.wait, 60)
        finally:
            self.kill()

    @property
    def resident_bytes(self):
        return int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1]) * os.sysconf(
            "SC_PAGE_SIZE"
        )


@asynccontextmanager
async def workers(names, settings, folder, start=new_process):
    """Their logs go to the folder."""
    started = [
        Worker(name, settings, folder / f"{name}-{number}.log", start) for number, name in enumerate(names)
    ]
    for worker in started:
        worker.launch()
    try:
        for worker in started:
            await worker.wait_until_ready()
        yield started
    finally:
        await asyncio.gather(*(worker.stop() for worker in started))
