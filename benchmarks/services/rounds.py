"""From the gate to the result, and from the readings to the ledger."""

import time
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from sqlalchemy import Connection, text

from benchmarks.measure import print_table, print_target
from benchmarks.services.bench import FIRST, PIPELINE, SLOT, Servers, bench_on, bids, names, readings
from wattfair_schemas.topics import ORDERS, READINGS
from wattfair_services.store.ledger import market_balances
from wattfair_services.store.rounds import ALL_TIME
from wattfair_services.store.tables import metadata

HEADINGS = ["Round", "Gate to result, s", "Readings to ledger, s", "Database bytes a meter and slot"]
STORE_BYTES = text(
    "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables WHERE schemaname = current_schema()"
)


class Seconds(NamedTuple):
    to_result: float
    to_ledger: float


class Timed(NamedTuple):
    first: Seconds
    later: Seconds
    stored_bytes: float

    def rows(self, label: int) -> list[list[str]]:
        return [
            [f"{label:,}", name, f"{each.to_result:.2f}", f"{each.to_ledger:.1f}", stored]
            for name, each, stored in (
                ("first", self.first, ""),
                ("later", self.later, f"{self.stored_bytes:,.0f}"),
            )
        ]


def _keep_unanalysed(connection: Connection) -> None:
    """Otherwise it would be chance whether a round is planned with statistics."""
    for name in metadata.tables:
        connection.execute(text(f"ALTER TABLE {name} SET (autovacuum_enabled = false)"))


async def timed_rounds(servers: Servers, markets: Sequence[str], size: int, rounds: int) -> Timed:
    """A new market's first round, and the medians of so many later ones."""
    async with bench_on(servers) as bench:
        await bench.context.database.write(_keep_unanalysed)
        await bench.add_markets(markets, members := names(size))
        async with bench.running(*PIPELINE):
            times = []
            for number in range(rounds + 1):
                slot, count = FIRST + number * SLOT, (number + 1) * len(markets)
                await bench.reach(count + len(markets), poll_seconds=0.2)
                await bench.send(ORDERS, (bid for market in markets for bid in bids(market, slot, members)))
                await bench.drained()
                await bench.set_time(slot)
                cleared = await bench.reach(count, "cleared", "settled")
                metered = [each for market in markets for each in readings(market, [slot], members)]
                await bench.drained()
                began = time.perf_counter()
                await bench.send(READINGS, metered)
                await bench.reach(count, "settled", poll_seconds=0.1)
                times.append(Seconds(cleared, time.perf_counter() - began))
            balances = await bench.context.database.read(market_balances, markets[-1], ALL_TIME)
            assert len(balances) > size
            assert sum(each.amount_micros for each in balances.values()) == 0
            stored = await bench.context.database.read(lambda connection: connection.scalar(STORE_BYTES))
    later = Seconds(*map(median, zip(*times[1:], strict=True)))
    return Timed(times[0], later, float(stored) / (len(times) * len(markets) * size))


async def large_rounds(servers: Servers) -> None:
    times = {
        size: await timed_rounds(servers, ["m"], size, rounds) for size, rounds in ((10_000, 5), (100_000, 2))
    }
    print_table(
        "One round",
        ["Bids", *HEADINGS],
        (row for size, own in times.items() for row in own.rows(size)),
    )
    small, large = (own.later.to_result for own in times.values())
    print_target("seconds from gate to result at 10,000", small, at_most=1)
    print_target("gate to result at 100,000 over 10,000", large / small, at_most=12)


async def many_markets(servers: Servers) -> None:
    times = {
        count: await timed_rounds(servers, [f"m{n}" for n in range(count)], 10, 1) for count in (100, 1000)
    }
    rows = (row for count, own in times.items() for row in own.rows(count))
    print_table("Markets of 10 members with one gate, until the last is done", ["Markets", *HEADINGS], rows)
