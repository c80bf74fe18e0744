"""The time that must be measured or billed again after a change. Settlement works it off.

It is noted in the transaction that makes the change, so a crash cannot come between the two.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from wattfair.market.arrays import Ints
from wattfair.market.blocks import pack, unpack
from wattfair.market.roster import END_OF_TIME
from wattfair_schemas.limits import MAX_SLOT_SECONDS
from wattfair_schemas.markets import RoundStatus
from wattfair_services.store.lookups import by_index, highest
from wattfair_services.store.readings import latest_submissions
from wattfair_services.store.tables import energy_blocks, pending_corrections, rounds

ALWAYS = range(END_OF_TIME)


class Pending(NamedTuple):
    time: range
    meters: Ints
    """These are measured again, and rounds are billed again where that changes the energy."""
    rebills: bool
    """Every round is billed again."""


def pending(connection: Connection, market: str) -> Pending | None:
    row = connection.execute(
        select(pending_corrections).where(pending_corrections.c.market == market)
    ).first()
    return (
        None
        if row is None
        else Pending(range(row.starts_at, row.ends_at), unpack(row.meters, 1)[0], row.rebills)
    )


def ask_for(
    connection: Connection, market: str, time: range, meters: Iterable[int] = (), *, rebills: bool = False
) -> None:
    """It joins what is pending already. The caller holds the market's metering lock."""
    has_readings = latest_submissions(connection, [market])[market] > 0
    numbers = np.unique(np.fromiter(meters if has_readings else (), np.int64))
    if not len(numbers):
        time = range(time.start, min(time.stop, _end_of_billing(connection, market)))
    if not time or not (len(numbers) or rebills):
        return
    if known := pending(connection, market):
        time = range(min(time.start, known.time.start), max(time.stop, known.time.stop))
        numbers, rebills = np.union1d(numbers, known.meters), rebills or known.rebills
    set_pending(connection, market, Pending(time, numbers, rebills))


def _end_of_billing(connection: Connection, market: str) -> int:
    """No round from here on has settled or has any energy, so a change cannot bear on it yet."""
    is_settled = by_index(rounds, market) & (rounds.c.status == RoundStatus.SETTLED.value)
    last = (
        highest(rounds.c.slot_start, is_settled),
        highest(energy_blocks.c.slot_start, energy_blocks.c.market == market),
    )
    slot: int = max(connection.scalar(each) or -MAX_SLOT_SECONDS for each in last)
    return slot + MAX_SLOT_SECONDS


def set_pending(connection: Connection, market: str, left: Pending) -> None:
    connection.execute(pending_corrections.delete().where(pending_corrections.c.market == market))
    if left.time:
        time = {"starts_at": left.time.start, "ends_at": left.time.stop}
        what = {"meters": pack(left.meters[None], rising=1), "rebills": left.rebills}
        connection.execute(pending_corrections.insert(), {"market": market, **time, **what})


def markets_with_pending(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(pending_corrections.c.market)))
