"""Who has left each market, or will. A process reads them again when the market's stamp has changed."""

import asyncio
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from math import inf
from typing import NamedTuple

from sqlalchemy import Connection, select

from wattfair_services.process.outages import OUTAGES
from wattfair_services.store.database import Database
from wattfair_services.store.lookups import for_each
from wattfair_services.store.tables import markets, participants

RECENT_SECONDS = 1


class Departures(NamedTuple):
    """One market's."""

    stamp: str | None
    left_at: Mapping[str, int]

    def has_left(self, member: str, slot: int) -> bool:
        return self.left_at.get(member, inf) <= slot

    def gone_by(self, slot: int) -> set[str]:
        return {member for member, left_at in self.left_at.items() if left_at <= slot}


class Leavers:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._known: dict[str, Departures] = {}
        self._all_checked_at = -inf
        self._reading = asyncio.Lock()

    async def refresh(self, ids: Iterable[str]) -> dict[str, Departures]:
        """As they are stored now."""
        if not (wanted := set(ids)):
            return {}
        async with self._reading:
            return await self._read(wanted)

    async def recent(self, market: str) -> Departures:
        """As they were up to a second ago. One query in that time serves all markets."""
        if market not in self._known or self._is_check_due():
            async with self._reading:
                if market not in self._known:
                    await self._read([market])
                if self._is_check_due():
                    await self._check_all()
        return self._known[market]

    def _is_check_due(self) -> bool:
        return time.monotonic() - self._all_checked_at >= RECENT_SECONDS

    async def _check_all(self) -> None:
        # Bids need not stop with the database, since the gate leaves out any that should have been refused.
        with suppress(*OUTAGES):
            await self._read(list(self._known))
        self._all_checked_at = time.monotonic()

    async def _read(self, ids: Collection[str]) -> dict[str, Departures]:
        found = await self._database.read(departures_in, ids, self._known)
        self._known |= found
        return found


def departures_in(
    connection: Connection, ids: Collection[str], known: Mapping[str, Departures]
) -> dict[str, Departures]:
    """Members are read only where the stamp is not that in `known`."""
    m, p = markets.c, participants.c
    stamps = dict(for_each(connection, markets, lambda name: select(m.id, m.stamp).where(m.id == name), ids))
    left_at: dict[str, dict[str, int]] = {
        market: {} for market, stamp in stamps.items() if market not in known or known[market].stamp != stamp
    }
    leaving = select(p.market, p.id, p.left_at).where(p.left_at.is_not(None))
    for row in for_each(connection, participants, lambda name: leaving.where(p.market == name), left_at):
        left_at[row.market][row.id] = row.left_at
    return {
        market: Departures(stamp, left_at[market]) if market in left_at else known[market]
        for market, stamp in stamps.items()
    }
