"""Play rounds on one release, and time each step."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.baseline import THIS_RELEASE, Release
from benchmarks.operator_client import stamp
from benchmarks.processes import until
from benchmarks.services.deployment import Deployment, deployed, encoded
from benchmarks.services.servers import PIPELINE, Servers
from benchmarks.services.traffic import FIRST, SLOT, bids, names, readings, submissions

CHECKED_MARKETS = 10


class Seconds(NamedTuple):
    to_book: float
    to_result: float
    to_ledger: float


class Played(NamedTuple):
    rounds: list[Seconds]
    correction_seconds: list[float]
    bytes_a_meter_and_slot: float
    peak_bytes: dict[str, int]
    bills: dict[str, int]


async def _round(platform: Deployment, markets: Sequence[str], members: Sequence[str], slot: int) -> Seconds:
    await platform.reach(slot, len(markets), "open")
    records = encoded(bid for market in markets for bid in bids(market, slot, members))
    began = time.perf_counter()
    await platform.send("orders", records)
    await platform.drained()
    gate = time.perf_counter()
    await platform.set_time(slot)
    await platform.reach(slot, len(markets), "cleared", "settled")
    cleared = time.perf_counter()

    records = encoded(
        each for market in markets for each in submissions(market, list(readings(market, slot, members)))
    )
    await platform.drained()
    metered = time.perf_counter()
    await platform.send("readings", records)
    await platform.reach(slot, len(markets), "settled")
    settled = time.perf_counter()
    await platform.drained()
    return Seconds(gate - began, cleared - gate, settled - metered)


async def _correction(platform: Deployment, market: str, members: Sequence[str], slot: int) -> float:
    """From sending one changed reading until its member's statement has another total."""
    row = list(readings(market, slot, members))[len(members) // 2]
    records = encoded(submissions(market, [row | {"import_kwh": round(row["import_kwh"] + 0.25, 3)}]))

    async def total() -> int:
        path = f"/{market}/participants/{row['participant']}/statement"
        statement = await platform.operator.get(path, start=stamp(slot), end=stamp(slot + SLOT))
        return int(statement["total_micros"])

    async def changed() -> bool:
        return await total() != before

    before = await total()
    began = time.perf_counter()
    await platform.send("readings", records)
    await until(changed, list(platform.services.values()), 0.01)
    seconds = time.perf_counter() - began
    await platform.drained()
    return seconds


async def _bills(platform: Deployment, markets: Sequence[str], size: int) -> dict[str, int]:
    bills = {}
    for market in markets:
        ledger = await platform.operator.get(f"/{market}/ledger")
        assert (len(ledger["members_micros"]), ledger["sum_micros"]) == (size, 0)
        assert not ledger["provisional_slots"]
        bills |= {f"{market}/{name}": micros for name, micros in ledger["members_micros"].items()}
    return bills


async def play(
    release: Release, servers: Servers, *, markets: int, size: int, rounds: int, correct: bool = False
) -> Played:
    """New markets of `size` members that share each gate."""
    ids, members = [f"m{number}" for number in range(markets)], names(size)
    slots = range(FIRST, FIRST + rounds * SLOT, SLOT)
    async with deployed(release, servers, PIPELINE) as platform:
        # Without statistics, the baseline takes many minutes over one large round's readings.
        await (platform.keep_unanalysed() if release == THIS_RELEASE else platform.keep_analysed())
        await platform.add_markets(ids, members)
        await platform.drained()
        before = await platform.stored_bytes()
        times = [await _round(platform, ids, members, slot) for slot in slots]
        growth = (await platform.stored_bytes() - before) / (markets * size * rounds)
        # Before the check of the bills, whose answer of every balance would be the gateway's peak.
        peaks = {name: service.peak_bytes for name, service in platform.services.items()}
        corrections = [await _correction(platform, ids[0], members, slot) for slot in slots if correct]
        return Played(times, corrections, growth, peaks, await _bills(platform, ids[:CHECKED_MARKETS], size))
