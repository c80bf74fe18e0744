"""Each account's sum for each local day, so that the totals of a long period need not read its entries.

The days before a market's `summed_until` are summed, and a posting to one of them updates its sums at once.
Later days, and the parts of days at a period's ends, are read from the ledger's blocks.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from wattfair.billing.ledger import Entry, added, member_account
from wattfair.market.roster import Roster
from wattfair_services.store import ledger
from wattfair_services.store.database import insert_many, lock, upsert
from wattfair_services.store.ledger import Posting, Sums
from wattfair_services.store.lookups import by_market, for_each, highest, lowest
from wattfair_services.store.registry import Market
from wattfair_services.store.rosters import number_of, roster_of
from wattfair_services.store.rounds import RoundKey
from wattfair_services.store.tables import balances, ledger_blocks, summed_days

# A day that comes near this is left in its blocks, because SQL adds in 64 bits.
LARGEST_SUM = 2**52
_FIELDS = [balances.c[name] for name in Entry._fields]


class Line(NamedTuple):
    slot_start: int
    revision: int
    entry: Entry
    booked_at: int | None
    price_change: int | None = None

    @classmethod
    def of(cls, own: Posting) -> "Line":
        entry = Entry._make(own.table[1:, 0].tolist())
        return cls(own.key.slot_start, own.revision, entry, own.booked_at, own.price_change)


def summed_until(connection: Connection, markets: Iterable[str]) -> dict[str, int]:
    found = by_market(
        connection,
        lambda market: select(summed_days.c.summed_until).where(summed_days.c.market == market),
        markets,
    )
    return {market: until or 0 for market, until in found.items()}


def take_in(
    connection: Connection,
    markets: Mapping[str, Market],
    rosters: Mapping[str, Roster],
    postings: list[Posting],
) -> None:
    """Add new postings to the days that are summed already."""
    until = summed_until(connection, {each.key.market for each in postings})
    days: dict[tuple[str, int], list[Posting]] = defaultdict(list)
    for each in postings:
        if each.booked < until[each.key.market]:
            days[each.key.market, markets[each.key.market].day_at(each.booked).start].append(each)
    for (market, day), own in sorted(days.items()):
        if day < until[market] and not _add(
            connection, market, day, Sums(len(rosters[market]), own), rosters[market]
        ):
            connection.execute(
                balances.delete().where(balances.c.market == market, balances.c.day_start >= day)
            )
            _set_summed_until(connection, market, day)
            until[market] = day


def _add(connection: Connection, market: str, day: int, sums: Sums, roster: Roster) -> bool:
    if sums.bound >= LARGEST_SUM:
        return False
    insert, names = upsert(connection, balances), ("amount_micros", *Entry._fields)
    adding = {name: balances.c[name] + insert.excluded[name] for name in names}
    rows = (
        {
            "market": market,
            "day_start": day,
            "account": account,
            "amount_micros": entry.amount_micros,
            **entry._asdict(),
        }
        for account, entry in sums.by_account(roster.names).items()
    )
    insert_many(
        connection, insert.on_conflict_do_update(index_elements=list(balances.primary_key), set_=adding), rows
    )
    return True


def _set_summed_until(connection: Connection, market: str, time: int) -> None:
    statement = upsert(connection, summed_days).on_conflict_do_update(
        index_elements=["market"], set_={"summed_until": time}
    )
    connection.execute(statement, {"market": market, "summed_until": time})


def with_days_to_sum(connection: Connection, markets: Iterable[Market]) -> list[Market]:
    listed, slot = list(markets), ledger_blocks.c.slot_start
    ids = [each.id for each in listed]
    latest = by_market(connection, lambda market: highest(slot, ledger_blocks.c.market == market), ids)
    first = by_market(connection, lambda market: lowest(slot, ledger_blocks.c.market == market), ids)
    until = summed_until(connection, ids)
    return [
        each
        for each in listed
        if latest[each.id] is not None
        and max(until[each.id], first[each.id]) < _finished_until(each, latest[each.id])
    ]


def _finished_until(market: Market, last_settled: int) -> int:
    following = last_settled + market.schedule.slot_seconds
    return (
        market.day_at(following).start
        if market.schedule.has_slot(following)
        else market.day_at(last_settled).stop
    )


def sum_next_day(connection: Connection, market: Market) -> bool:
    """Return whether there was a finished day to sum."""
    lock(connection, f"settlement/{market.id}")
    day = market.day_at(max(summed_until(connection, [market.id])[market.id], market.schedule.first_slot))
    last = connection.scalar(highest(ledger_blocks.c.slot_start, ledger_blocks.c.market == market.id))
    if last is None or day.stop > _finished_until(market, last):
        return False
    roster = roster_of(connection, market.id)
    if not _add(
        connection,
        market.id,
        day.start,
        Sums(len(roster), ledger.booked_in(connection, market.id, day)),
        roster,
    ):
        return False
    _set_summed_until(connection, market.id, day.stop)
    return True


def _split(connection: Connection, market: Market, period: range) -> tuple[range, list[range]]:
    """The whole summed days of a period, and the rest of it."""
    start = max(period.start, market.day_at(market.schedule.first_slot).start)
    stop = min(period.stop, summed_until(connection, [market.id])[market.id])
    if start < stop and (days := range(market.day_at(start - 1).stop, market.day_at(stop).start)):
        return days, [
            each for each in (range(period.start, days.start), range(days.stop, period.stop)) if each
        ]
    return range(0), [period]


def market_balances(connection: Connection, market: Market, period: range) -> dict[str, Entry]:
    (days, rest), roster = _split(connection, market, period), roster_of(connection, market.id)
    postings = (each for stretch in rest for each in ledger.booked_in(connection, market.id, stretch))
    found = Sums(len(roster), postings).by_account(roster.names)
    own = (
        (balances.c.market == market.id)
        & (balances.c.day_start >= days.start)
        & (balances.c.day_start < days.stop)
    )
    for account, *sums in connection.execute(
        select(balances.c.account, *map(func.sum, _FIELDS)).where(own).group_by(balances.c.account)
    ):
        found[account] = added([found.get(account, Entry()), Entry(*map(int, sums))])
    return found


def member_balance(connection: Connection, market: Market, name: str, period: range) -> Entry:
    (days, rest), number = _split(connection, market, period), number_of(connection, market.id, name)
    entries = [
        Line.of(each).entry
        for stretch in rest
        for each in ledger.booked_in(connection, market.id, stretch, number)
    ]
    query = select(*_FIELDS).where(balances.c.market == market.id, balances.c.account == member_account(name))
    summed = for_each(
        connection, balances, lambda day: query.where(balances.c.day_start == day), _starts(market, days)
    )
    return added([*entries, *map(Entry._make, summed)])


def _starts(market: Market, days: range) -> Iterator[int]:
    start = days.start
    while start < days.stop:
        yield start
        start = market.day_at(start).stop


def member_lines(
    connection: Connection, market: Market, name: str, period: range, limit: int
) -> tuple[Entry, list[Line], int | None]:
    """The balance for the period, its first lines, and the time at which more follow.

    A page ends between two slots, so it may hold a few more lines than `limit`.
    """
    lines: list[Line] = []
    following = last = None
    with closing(
        ledger.booked_in(connection, market.id, period, number_of(connection, market.id, name))
    ) as postings:
        for each in postings:
            if len(lines) >= limit and each.booked != last:
                following = each.booked
                break
            lines.append(Line.of(each))
            last = each.booked
    balance = (
        added(line.entry for line in lines)
        if following is None
        else member_balance(connection, market, name, period)
    )
    return balance, lines, following


def round_lines(connection: Connection, key: RoundKey, name: str) -> list[Line]:
    number = number_of(connection, key.market, name)
    return [] if number is None else list(map(Line.of, ledger.round_postings(connection, key, number)))
