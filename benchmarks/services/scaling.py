"""Two clearing workers beside one, on combinatorial rounds whose search is a fixed amount of work."""

import time
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from benchmarks.measure import print_table, print_target
from benchmarks.services.bench import bench_on
from benchmarks.services.servers import Servers
from benchmarks.services.traffic import FIRST, SLOT, names
from wattfair_schemas import BundlesSubmitted, OffersSubmitted
from wattfair_schemas.base import round_id
from wattfair_schemas.messages import AnyBid
from wattfair_schemas.topics import ORDERS

CONSUMERS, PROVIDERS, WARM_UP, SLOTS = 20, 5, 6, 60
# Rounds go to workers by a hash, which shares a few unevenly.
MARKETS = ["a", "b", "c"]
MEMBERS = names(PROVIDERS + CONSUMERS)


def generated_bids(market: str, slot: int, *, offers: bool) -> Iterator[AnyBid]:
    """A hundred bundles of nearly equal worth per kWh, which take HiGHS to its limit of nodes."""
    random = np.random.default_rng(slot)
    for number, name in enumerate(MEMBERS):
        kwh = round(random.uniform(0.3, 2), 3)
        heading: dict[str, Any] = {
            "market": market,
            "round": round_id(slot),
            "participant": name,
            "bid_id": name,
        }
        if offers and number < PROVIDERS:
            yield OffersSubmitted.model_validate(
                heading | {"offers": [{"resource": "sun", "kwh": 2 + kwh, "price": 0.2}]}
            )
        elif not offers and number >= PROVIDERS:
            bundles = [
                {"provider": each, "kwh": {"sun": kwh}, "utility": kwh * random.uniform(0.1, 0.11)}
                for each in MEMBERS[:PROVIDERS]
            ]
            yield BundlesSubmitted.model_validate(heading | {"bundles": bundles})


async def seconds_with(servers: Servers, count: int) -> float:
    slots = range(FIRST, FIRST + (WARM_UP + SLOTS) * SLOT, SLOT)
    async with bench_on(servers) as bench:
        await bench.set_time(FIRST - 1 - len(slots) * SLOT)
        rules = {
            "offer_gate_seconds": len(slots) * SLOT,
            "open_rounds": 2 * len(slots),
            "solver": {"gap": 0.002, "deadline_seconds": 120},
        }
        await bench.add_markets(MARKETS, MEMBERS, mechanism="combinatorial", **rules)
        rounds = list(product(MARKETS, slots))
        async with bench.running("settlement", *["clearing"] * count):
            async with bench.running("clock", "ingestor"):
                await bench.reach(len(rounds))
                await bench.send(
                    ORDERS, (bid for each in rounds for bid in generated_bids(*each, offers=True))
                )
                await bench.set_time(FIRST - 1)
                await bench.reach(2 * len(rounds))
                await bench.send(
                    ORDERS, (bid for each in rounds for bid in generated_bids(*each, offers=False))
                )
                await bench.set_time(slots[WARM_UP - 1])
                await bench.reach(WARM_UP * len(MARKETS), "cleared")
                began = time.perf_counter()
                await bench.set_time(slots[-1])
                await bench.reach(len(rounds), "sealed", "cleared", poll_seconds=0.1)
                await bench.drained("ingestor")
            # With the gates closed, those two would only take from the workers' cores.
            await bench.reach(len(rounds), "cleared", poll_seconds=0.25)
            return time.perf_counter() - began


async def run(servers: Servers) -> None:
    times = {count: await seconds_with(servers, count) for count in (1, 2)}
    rows = ([str(count), f"{each:.1f}", f"{times[1] / each:.2f}"] for count, each in times.items())
    print_table(f"{SLOTS * len(MARKETS)} solver-bound rounds", ["Clearing workers", "Seconds", "Speed"], rows)
    print_target("two workers over one", times[1] / times[2], at_least=1.5)
