"""Each market's roster. Members are only ever added, so a process keeps it and reads just the newcomers."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy import Connection, Pool, select

from wattfair.market.roster import Roster
from wattfair_services.store.lookups import by_index, by_market, for_keys, highest
from wattfair_services.store.tables import participants

_NOBODY = Roster.of([])
# By database, and then by market.
_kept: WeakKeyDictionary[Pool, dict[str, Roster]] = WeakKeyDictionary()


def rosters_of(connection: Connection, markets: Iterable[str]) -> dict[str, Roster]:
    """As this transaction sees them. It must not have added members itself, since it may yet be undone."""
    kept, p = _kept.setdefault(connection.engine.pool, {}), participants.c
    last = by_market(connection, lambda market: highest(p.number, by_index(participants, market)), markets)
    sizes = {market: 0 if number is None else number + 1 for market, number in last.items()}
    found = {market: kept.get(market, _NOBODY) for market in sizes}
    newcomers: dict[str, list[Any]] = defaultdict(list)
    for row in for_keys(
        connection,
        participants,
        lambda market, first: select(p.market, p.number, p.id, p.joined_at, p.added_at).where(
            by_index(participants, market), p.number >= first
        ),
        [(market, len(found[market])) for market, size in sizes.items() if size > len(found[market])],
    ):
        newcomers[row[0]].append(row[1:])
    for market, rows in newcomers.items():
        (_, names, joined_at, added_at), old = zip(*sorted(rows), strict=True), found[market]
        kept[market] = found[market] = Roster(
            [*old.names, *names], np.append(old.joined_at, joined_at), np.append(old.added_at, added_at)
        )
    return {market: _first(found[market], size) for market, size in sizes.items()}


def roster_of(connection: Connection, market: str) -> Roster:
    return rosters_of(connection, [market])[market]


def _first(roster: Roster, size: int) -> Roster:
    if len(roster) == size:
        return roster
    return Roster(roster.names[:size], roster.joined_at[:size], roster.added_at[:size])


def number_of(connection: Connection, market: str, name: str) -> int | None:
    """For one member, without reading the others."""
    own = (participants.c.market == market) & (participants.c.id == name)
    number: int | None = connection.scalar(select(participants.c.number).where(own))
    return number
