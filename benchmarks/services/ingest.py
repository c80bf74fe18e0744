"""The ingestor beside a bare consumer that only parses the same bids."""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from statistics import median

from aiokafka import AIOKafkaConsumer

from benchmarks.measure import print_table, print_target
from benchmarks.services.bench import Bench, bench_on, bids
from benchmarks.services.servers import Servers
from benchmarks.services.traffic import FIRST, names
from wattfair_schemas.topics import ORDERS
from wattfair_services.bus.post import Batch
from wattfair_services.ingestor.service import BIDS_PER_BATCH, Ingestor
from wattfair_services.process.collector import tune_collector
from wattfair_services.runtime.loop import consume

MEMBERS, BIDS_EACH, REPEATS = 10_000, 20, 3
COUNT = MEMBERS * BIDS_EACH


async def bare_rate(bench: Bench, parse: Callable[[bytes], object]) -> float:
    settings = bench.context.settings
    seen, began = 0, 0.0
    async with AIOKafkaConsumer(
        ORDERS.address(settings.namespace), bootstrap_servers=settings.kafka, auto_offset_reset="earliest"
    ) as consumer:
        while seen < COUNT:
            for records in (await consumer.getmany(timeout_ms=250)).values():
                began = began or time.perf_counter()
                for record in records:
                    parse(record.value)
                seen += len(records)
        return seen / (time.perf_counter() - began)


async def ingestor_rate(bench: Bench) -> float:
    """From its first batch until the last receipt is durable."""
    ingestor, finished, seen, began = Ingestor(bench.context), asyncio.Event(), 0, 0.0

    async def handle(batch: Batch) -> None:
        nonlocal seen, began
        began = began or time.perf_counter()
        await ingestor.handle(batch)
        assert not batch.rejected
        if (seen := seen + len(batch.records)) >= COUNT:
            finished.set()

    working = asyncio.create_task(
        consume(bench.context, ORDERS, "ingestor", handle, BIDS_PER_BATCH, read_ahead=True)
    )
    await finished.wait()
    rate = seen / (time.perf_counter() - began)
    working.cancel()
    with suppress(asyncio.CancelledError):
        await working
    return rate


async def rates(servers: Servers) -> list[float]:
    async with bench_on(servers) as bench:
        await bench.add_markets(["m"], members := names(MEMBERS))
        async with bench.running("clock", "ingestor"):
            await bench.reach(2)
        for _ in range(BIDS_EACH):
            await bench.send(ORDERS, bids("m", FIRST, members))
        return [
            await bare_rate(bench, json.loads),
            await bare_rate(bench, ORDERS.decode),
            await ingestor_rate(bench),
        ]


async def run(servers: Servers) -> None:
    tune_collector()
    plain, checked, ours = map(median, zip(*[await rates(servers) for _ in range(REPEATS)], strict=True))
    rows = {
        "aiokafka, parsing to dictionaries": plain,
        "aiokafka, parsing to our messages": checked,
        "The ingestor": ours,
    }
    print_table(
        f"{COUNT:,} bids in one partition",
        ["Consumer", "Bids a second", "The ingestor's share"],
        ([name, f"{rate:,.0f}", f"{ours / rate:.2f}"] for name, rate in rows.items()),
    )
    print_target("the ingestor over a bare consumer", ours / checked, at_least=0.5)
