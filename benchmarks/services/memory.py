"""Each service's memory, and Redis's, over 10,000 rounds."""

from benchmarks.measure import print_table, print_target
from benchmarks.services.bench import bench_on, bids, readings
from benchmarks.services.servers import PIPELINE, Servers
from benchmarks.services.traffic import FIRST, SLOT, names
from wattfair_schemas.topics import ORDERS, READINGS

MARKETS, MEMBERS, WINDOW = [f"m{n}" for n in range(10)], names(6), 25
SAMPLES = (2_000, 4_000, 6_000, 8_000, 10_000)


async def run(servers: Servers) -> None:
    megabytes: dict[str, list[float]] = {}
    async with bench_on(servers) as bench:
        await bench.add_markets(MARKETS, MEMBERS, open_rounds=WINDOW)
        async with bench.running(*PIPELINE, "gateway") as services:
            for first in range(0, SAMPLES[-1] // len(MARKETS), WINDOW):
                slots, count = (
                    range(FIRST + first * SLOT, FIRST + (first + WINDOW) * SLOT, SLOT),
                    (first + WINDOW) * len(MARKETS),
                )
                await bench.reach(count, poll_seconds=0.1)
                await bench.send(
                    ORDERS,
                    (bid for market in MARKETS for slot in slots for bid in bids(market, slot, MEMBERS)),
                )
                await bench.set_time(slots[-1])
                await bench.send(
                    READINGS, (each for market in MARKETS for each in readings(market, slots, MEMBERS))
                )
                await bench.reach(count, "settled", poll_seconds=0.1)
                if count in SAMPLES:
                    sizes = {each.name: each.resident_bytes for each in services}
                    sizes["Redis"] = (await bench.context.redis.info("memory"))["used_memory"]
                    for name, size in sizes.items():
                        megabytes.setdefault(name, []).append(size / 1e6)
    print_table(
        "Megabytes, after so many settled rounds",
        ["Process", *(f"{n:,}" for n in SAMPLES)],
        ([name, *(f"{mb:.1f}" for mb in own)] for name, own in megabytes.items()),
    )
    print_target(
        "the largest growth from 2,000 to 10,000 rounds",
        max(own[-1] / own[0] for own in megabytes.values()),
        at_most=1.05,
    )
