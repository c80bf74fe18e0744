"""What the tutorials tell their reader to type."""

import re
import shlex
import time
from contextlib import contextmanager

import httpx

from tests.support.commands import started
from tests.support.shared import ROOT
from wattfair_client import Client


def tutorial(name):
    return (ROOT / "docs" / "tutorials" / f"{name}.md").read_text()


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", tutorial(name), re.MULTILINE | re.DOTALL)


def running(line, **environment):
    """A command that keeps running, with any variables that stand before it, on a free port."""
    words = shlex.split(line)
    first = words.index("wattfair")
    return started(
        *words[first + 1 :], "--port", 0, **environment, **dict(w.split("=") for w in words[:first])
    )


@contextmanager
def served_demo():
    """The address of the member's tutorial and its token, once there are invoices and live meters."""
    with running(*blocks("member", "sh")) as demo:
        link = next(line for line in demo.stdout if "Sunny Street" in line)
        token = link.partition("#token=")[2].strip()
        with Client(demo.url, token) as client:
            invoices, deadline = f"{demo.url}/v1/markets/sunny-street/invoices", time.monotonic() + 120
            while not httpx.get(invoices, headers={"Authorization": f"Bearer {token}"}).json()["invoices"]:
                assert time.monotonic() < deadline
                time.sleep(0.5)
            while client.power().import_kw is None:
                assert time.monotonic() < deadline
                time.sleep(0.5)
        yield demo.url, token
