"""Run the `wattfair` command as a user would."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

from tests.support.forked import run_forked
from tests.support.long_tests import LONG_TESTS

COMMAND = [sys.executable, "-m", "wattfair_cli"]


def wattfair(*arguments, status=0, **environment):
    words, variables = list(map(str, arguments)), os.environ | environment
    # Python reads its own variables only when it starts.
    if LONG_TESTS or any(name.startswith("PYTHON") for name in environment):
        done = subprocess.run([*COMMAND, *words], capture_output=True, text=True, env=variables)
    else:
        done = run_forked(words, variables)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def wattfair_json(*arguments, **environment):
    return json.loads(wattfair(*arguments, "--json", **environment).stdout)


@contextmanager
def started(*arguments, **environment):
    """A command that keeps running, once it says so. `url` is where it listens."""
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    ) as process:
        try:
            line = process.stdout.readline()
            assert "is running" in line, process.stderr.read()
            process.url = line.split()[-1]
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            finally:
                process.kill()
