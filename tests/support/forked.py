"""Run the command in a fork of a process that has its libraries loaded, which saves over a second a run."""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from wattfair_cli.main import COMMANDS

_FORKS = multiprocessing.get_context("forkserver")
# A fork has none of its parent's threads. OpenBLAS starts its own again, but Polars can hang.
_FORKS.set_forkserver_preload(
    [
        __name__,
        "wattfair_cli.main",
        *(f"wattfair_cli.{place.partition(':')[0]}" for place in COMMANDS.values()),
        "aiokafka",
        "alembic.command",
        "fastapi",
        "httpx",
        "matplotlib.figure",
        "psycopg",
        "pyomo.environ",
        "redis.asyncio",
        "rich.progress",
        "scipy.stats",
        "sqlalchemy.dialects.postgresql",
        "sqlalchemy.dialects.sqlite",
        "uvicorn",
        "wattfair_services.runtime.launch",
    ]
)


def _become_the_command(arguments, environment, outputs):
    for descriptor, path in enumerate(outputs, start=1):
        with path.open("ab") as file:
            os.dup2(file.fileno(), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    runpy.run_module("wattfair_cli", run_name="__main__")


class Fork:
    """A command that keeps running, with the methods of `subprocess.Popen` that control one."""

    def __init__(self, arguments, environment, log):
        self._process = _FORKS.Process(target=_become_the_command, args=(arguments, environment, [log, log]))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._process.name, timeout)
        return self.poll()


def run_forked(arguments, environment):
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        process = _FORKS.Process(target=_become_the_command, args=(arguments, environment, outputs))
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, *map(Path.read_text, outputs))
