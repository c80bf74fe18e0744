"""A bid over HTTP, answered once it is durable, beside an empty FastAPI route on the same server."""

import asyncio
import json
import multiprocessing
import re
import time
from statistics import median, quantiles

from fastapi import FastAPI

from benchmarks.measure import print_table
from benchmarks.services.bench import FIRST, Servers, bench_on, names
from tests.support.local_servers import free_port, listens
from wattfair_schemas.base import round_id
from wattfair_services.runtime.web import listen, serve_http

CONNECTIONS, SECONDS = (1, 64), 5
BODY = json.dumps({"orders": [{"side": "buy", "kwh": 1.5, "price": 0.28}]})
PATH = f"/v1/markets/m/rounds/{round_id(FIRST)}/bid"


def serve_empty_route(port: int) -> None:
    app = FastAPI()

    @app.put(PATH)
    async def empty() -> None:
        return None

    asyncio.run(serve_http(app, listen("127.0.0.1", port)))


async def one_connection(port: int, name: str, until: float) -> list[float]:
    """Raw sockets, because an HTTP library would take the processor from the server."""
    headers = (
        f"Host: x\r\nAuthorization: Bearer m/{name}\r\nContent-Type: "
        f"application/json\r\nContent-Length: {len(BODY)}"
    )
    request, latencies = f"PUT {PATH} HTTP/1.1\r\n{headers}\r\n\r\n{BODY}".encode(), []
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    while (began := time.perf_counter()) < until:
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 200"), head
        await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
        latencies.append(time.perf_counter() - began)
    writer.close()
    return latencies


async def load(port: int, connections: int, seconds: float) -> list[float]:
    until = time.perf_counter() + seconds
    return [
        each
        for own in await asyncio.gather(*(one_connection(port, name, until) for name in names(connections)))
        for each in own
    ]


async def run(servers: Servers) -> None:
    empty_port = free_port()
    empty = multiprocessing.get_context("spawn").Process(
        target=serve_empty_route, args=(empty_port,), daemon=True
    )
    empty.start()
    rows = []
    async with bench_on(servers) as bench:
        await bench.add_markets(["m"], names(max(CONNECTIONS)))
        async with bench.running("gateway", "clock", "ingestor") as (gateway, *_):
            await bench.reach(2)
            assert listens(empty_port)
            for connections in CONNECTIONS:
                baseline = 0
                for name, port in (("Empty route", empty_port), ("Bid", gateway.port)):
                    await load(port, connections, 1)
                    found = await load(port, connections, SECONDS)
                    baseline = baseline or len(found)
                    times = (f"{1000 * each:.1f}" for each in (median(found), quantiles(found, n=100)[-1]))
                    rows.append(
                        [
                            name,
                            str(connections),
                            f"{len(found) / SECONDS:,.0f}",
                            f"{len(found) / baseline:.2f}",
                            *times,
                        ]
                    )
    empty.kill()
    print_table(
        "HTTP",
        ["Route", "Connections", "Requests a second", "Ratio", "Median ms", "99th percentile ms"],
        rows,
    )
