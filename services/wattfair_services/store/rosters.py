"""Each market's roster. Members are only ever added, so a process keeps it and reads just the newcomers."""

from collections.abc import Iterable
from functools import partial
from itertools import groupby
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy import ColumnElement, Connection, Pool, Select, Text, cast, func, select

from wattfair.market.roster import Roster
from wattfair_services.store.lookups import by_index, by_market, highest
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
    behind = [market for market, size in sizes.items() if size > len(found[market])]
    for first, alike in groupby(behind, lambda market: len(found[market])):
        for market, text in by_market(connection, partial(_members_from, first), alike).items():
            kept[market] = found[market] = _extended(found[market], text)
    return {market: _first(found[market], size) for market, size in sizes.items()}


def _members_from(first: int, market: ColumnElement[str]) -> Select[str]:
    """As one text with two lines for each, since rows take several times as long to read."""
    p = participants.c
    lines = p.id + "\n" + cast(p.number, Text) + " " + cast(p.joined_at, Text) + " " + cast(p.added_at, Text)
    return select(func.aggregate_strings(lines, "\n")).where(
        by_index(participants, market), p.number >= first
    )


def _extended(roster: Roster, newcomers: str) -> Roster:
    lines = newcomers.split("\n")
    number, joined_at, added_at = np.fromstring(" ".join(lines[1::2]), np.int64, sep=" ").reshape(-1, 3).T
    order = np.argsort(number)
    return Roster(
        roster.names + [lines[place] for place in (2 * order).tolist()],
        np.append(roster.joined_at, joined_at[order]),
        np.append(roster.added_at, added_at[order]),
    )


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
