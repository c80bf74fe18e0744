"""Each market's roster. A process keeps it, and reads just the newcomers until the market has a new stamp."""

from collections.abc import Iterable
from functools import partial
from itertools import groupby
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy import ColumnElement, Connection, Pool, Select, Text, cast, func, select

from wattfair.market.roster import END_OF_TIME, Roster
from wattfair_services.store.lookups import by_index, by_market, highest
from wattfair_services.store.tables import markets as market_rows
from wattfair_services.store.tables import participants


class Stamped(NamedTuple):
    stamp: str | None
    roster: Roster


_NOBODY = Roster.of([])
# By database, and then by market.
_kept: WeakKeyDictionary[Pool, dict[str, Stamped]] = WeakKeyDictionary()


def stamped_rosters(connection: Connection, markets: Iterable[str]) -> dict[str, Stamped]:
    """As this transaction sees them. If it has added members, it must also have restamped the market."""
    kept, p, m = _kept.setdefault(connection.engine.pool, {}), participants.c, market_rows.c

    def state(market: ColumnElement[str]) -> Select[str]:
        last = (
            highest(p.number, by_index(participants, market)).correlate_except(participants).scalar_subquery()
        )
        stamp = select(m.stamp).where(m.id == market).correlate_except(market_rows).scalar_subquery()
        return select(cast(func.coalesce(last + 1, 0), Text) + " " + func.coalesce(stamp, ""))

    sizes, found = {}, {}
    for market, text in by_market(connection, state, markets).items():
        size, _, stamp = text.partition(" ")
        known = kept.get(market)
        sizes[market] = int(size)
        found[market] = known if known and known.stamp == (stamp or None) else Stamped(stamp or None, _NOBODY)
    behind = [market for market, size in sizes.items() if size > len(found[market].roster)]
    for first, alike in groupby(behind, lambda market: len(found[market].roster)):
        for market, text in by_market(connection, partial(_members_from, first), alike).items():
            stamp, roster = found[market]
            kept[market] = found[market] = Stamped(stamp, _extended(roster, text))
    return {
        market: Stamped(stamp, _first(roster, sizes[market])) for market, (stamp, roster) in found.items()
    }


def _members_from(first: int, market: ColumnElement[str]) -> Select[str]:
    """As one text with two lines for each, since rows take several times as long to read."""
    p = participants.c
    lines = p.id + "\n" + cast(p.number, Text)
    for column in (
        p.joined_at,
        p.added_at,
        func.coalesce(p.left_at, END_OF_TIME),
        func.coalesce(p.max_watts, 0),
    ):
        lines += " " + cast(column, Text)
    return select(func.aggregate_strings(lines, "\n")).where(
        by_index(participants, market), p.number >= first
    )


def _extended(roster: Roster, newcomers: str) -> Roster:
    lines = newcomers.split("\n")
    number, *columns = np.fromstring(" ".join(lines[1::2]), np.int64, sep=" ").reshape(len(lines) // 2, -1).T
    order = np.argsort(number)
    return Roster(
        roster.names + [lines[place] for place in (2 * order).tolist()],
        *(np.append(known, new[order]) for known, new in zip(roster.columns, columns, strict=True)),
    )


def roster_of(connection: Connection, market: str) -> Roster:
    return stamped_rosters(connection, [market])[market].roster


def _first(roster: Roster, size: int) -> Roster:
    if len(roster) == size:
        return roster
    return Roster(roster.names[:size], *(column[:size] for column in roster.columns))


def number_of(connection: Connection, market: str, name: str) -> int | None:
    """For one member, without reading the others."""
    own = (participants.c.market == market) & (participants.c.id == name)
    number: int | None = connection.scalar(select(participants.c.number).where(own))
    return number
