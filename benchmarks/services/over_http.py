"""Single bids over HTTP, answered once they are durable, beside an empty FastAPI route."""

import asyncio
import json
import re
import time
from collections.abc import Sequence
from itertools import cycle
from statistics import median, quantiles

from benchmarks.baseline import BASELINE, THIS_RELEASE, Release, baseline
from benchmarks.measure import print_beside, print_target
from benchmarks.operator_client import stamp
from benchmarks.processes import serving
from benchmarks.services.deployment import deployed
from benchmarks.services.servers import Servers
from benchmarks.services.traffic import FIRST, Json, bids, names

CONNECTIONS, BODIES_EACH, TURNS = (1, 64), 100, 3
PATH = f"/v1/markets/m/rounds/{stamp(FIRST)}/bid"
_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)


def _body(orders: Sequence[Json]) -> str:
    given = [{field: value for field, value in each.items() if value is not None} for each in orders]
    return json.dumps({"orders": given})


def requests_of(name: str, token: str) -> list[bytes]:
    """The usual mix of orders. A member cannot mark its own bid as automatic."""
    head = (
        f"PUT {PATH} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\nContent-Type: application/json"
    )
    # The name stands in for a market only to seed each member's own orders.
    bodies = (_body(bid["orders"]) for bid in bids(name, FIRST, [name] * BODIES_EACH))
    return [f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode() for body in bodies]


async def one_connection(port: int, requests: Sequence[bytes], until: float) -> list[float]:
    """Raw sockets, because an HTTP library would take the processor from the server."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    latencies = []
    for request in cycle(requests):
        began = time.perf_counter()
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(_LENGTH.findall(head)[0]))
        assert head.startswith(b"HTTP/1.1 200"), head + body
        latencies.append((ended := time.perf_counter()) - began)
        if ended >= until:
            break
    writer.close()
    return latencies


async def load(port: int, members: Sequence[Sequence[bytes]], seconds: float) -> tuple[float, list[float]]:
    """Requests a second, and each one's latency, with one connection for each member."""
    began = time.perf_counter()
    found = await asyncio.gather(*(one_connection(port, own, began + seconds) for own in members))
    latencies = [each for own in found for each in own]
    return len(latencies) / (time.perf_counter() - began), latencies


async def figures(release: Release, servers: Servers, empty_port: int, seconds: float) -> dict[str, float]:
    found = {}
    async with deployed(release, servers, ["clock", "ingestor"]) as platform:
        tokens = await platform.add_market("m", names(max(CONNECTIONS)))
        members = [requests_of(name, token) for name, token in tokens.items()]
        await platform.reach(FIRST, 1, "open")
        ports = (empty_port, platform.services["gateway"].port)
        for port in ports:
            await load(port, members, seconds / 5)
        for count in CONNECTIONS:
            turns = [[await load(port, members[:count], seconds) for port in ports] for _ in range(TURNS)]
            empty, bid = (median(rate for rate, _ in own) for own in zip(*turns, strict=True))
            latencies = [each for _, (_, own) in turns for each in own]
            found |= {
                f"Bids a second at {count}": bid,
                f"The empty route's requests a second at {count}": empty,
                f"Bids over the empty route at {count}": bid / empty,
                f"A bid's median ms at {count}": 1000 * median(latencies),
                f"A bid's 99th percentile ms at {count}": 1000 * quantiles(latencies, n=100)[-1],
            }
    return found


async def run(servers: Servers, seconds: float) -> None:
    with baseline() as earlier:
        async with serving(THIS_RELEASE, [("-m", "benchmarks.services.empty_route")], {}) as [empty]:
            then, now = [
                await figures(each, servers, empty.port, seconds) for each in (earlier, THIS_RELEASE)
            ]
    rows = {name: (then[name], now[name]) for name in now}
    print_beside("HTTP, at so many connections", BASELINE, rows, rates=True)
    rate = f"Bids a second at {max(CONNECTIONS)}"
    print_target(f"{rate.lower()} connections, over {BASELINE}", now[rate] / then[rate], at_least=2)
