"""Generated bids and readings in the JSON of version 1, which every release takes."""

import secrets
import zlib
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from benchmarks.operator_client import stamp

FIRST, SLOT = int(datetime(2026, 6, 1, 12, tzinfo=UTC).timestamp()), 900
READINGS_PER_MESSAGE = 2000
Json = dict[str, Any]
# Byte for byte as the baseline's gateway writes a bid, since its ingestor is quickest on that form.
_BLANK_ORDER: Json = dict.fromkeys(("side", "kwh", "price", "flexibility", "min_kwh"))


def names(count: int) -> list[str]:
    return [f"home_{number:06}" for number in range(count)]


def _expected_kwh(market: str, slot: int, count: int) -> tuple[np.ndarray, np.random.Generator]:
    """The same for a round's bids and its readings, and in every release."""
    random = np.random.default_rng([slot, zlib.crc32(market.encode())])
    return random.uniform(0.1, 3, count).round(3), random


def bids(market: str, slot: int, members: Sequence[str]) -> Iterator[Json]:
    """Half on each side, 0.1 to 3 kWh, at prices between the grid's.

    Of a hundred bids, 30 are automatic, 15 are stepped curves, 5 have a minimum, and 5 buyers are flexible.
    """
    count = len(members)
    expected, random = _expected_kwh(market, slot, count)
    columns = (expected, random.uniform(0.08, 0.3, (count, 3)).round(4), random.integers(0, 100, count))
    heading = {"type": "bid-submitted", "version": 1, "market": market, "round": stamp(slot)}
    for number, (name, kwh, prices, kind) in enumerate(
        zip(members, *(each.tolist() for each in columns), strict=True)
    ):
        side = ("buy", "sell")[number % 2]
        orders = [{"side": side, "kwh": kwh, "price": prices[0]}]
        if kind < 15:
            orders = [{"side": side, "kwh": round(kwh / 3, 3), "price": price} for price in prices]
        elif kind < 20:
            orders[0]["min_kwh"] = round(kwh / 4, 3)
        elif kind < 30 and side == "buy":
            orders = [{"side": side, "kwh": kwh, "flexibility": prices[0]}]
        bid = heading | {"participant": name, "bid_id": secrets.token_hex(16)}
        bid |= {"automatic": True} if kind >= 70 else {}
        yield bid | {"orders": [_BLANK_ORDER | each for each in orders]}


def readings(market: str, slot: int, members: Sequence[str]) -> Iterator[Json]:
    """Whole watt-hours, about a quarter off the bid. Four meters in five give `interval_seconds`.

    Half of the sellers also import a little within the slot.
    """
    count, timestamp = len(members), stamp(slot)
    expected, random = _expected_kwh(market, slot, count)
    metered = (expected * random.lognormal(0, 0.25, count)).round(3)
    imported = random.uniform(-0.2, 0.2, count).clip(0).round(3)
    for number, (name, kwh, little) in enumerate(
        zip(members, metered.tolist(), imported.tolist(), strict=True)
    ):
        kwh_in, kwh_out = (little, kwh) if number % 2 else (kwh, 0.0)
        row = {"timestamp": timestamp, "participant": name, "import_kwh": kwh_in, "export_kwh": kwh_out}
        yield row | {"interval_seconds": SLOT} if number % 5 else row


def submissions(market: str, rows: Sequence[Json]) -> Iterator[Json]:
    heading = {"type": "readings-submitted", "version": 1, "market": market}
    for first in range(0, len(rows), READINGS_PER_MESSAGE):
        chunk = rows[first : first + READINGS_PER_MESSAGE]
        yield heading | {"submission_id": secrets.token_hex(16), "readings": chunk}
