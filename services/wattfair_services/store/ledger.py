"""The ledger: entries are added, and never changed."""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, case, func, literal_column, select, text

from wattfair.billing.ledger import Entry
from wattfair.billing.settlement import grid_only_micros
from wattfair_schemas import RoundTerms, Tariff
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import RoundStatus
from wattfair_services.store.database import in_chunks, insert_many, lock
from wattfair_services.store.lookups import by_index, by_partial_index, for_each, highest, lowest
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import RoundKey, within
from wattfair_services.store.tables import IS_PROVISIONAL, ledger, periods, rounds

SLOTS_AT_ONCE = 50
_ENTRY_COLUMNS = [ledger.c[name] for name in Entry._fields]
_BOOKED_AT = func.coalesce(ledger.c.booked_at, ledger.c.slot_start)


class Line(NamedTuple):
    slot_start: int
    revision: int
    entry: Entry
    booked_at: int | None


def post(connection: Connection, key: RoundKey, entries: Mapping[str, Entry]) -> None:
    """Add a round's next revision. The caller holds the market's settlement lock."""
    if total := sum(entry.amount_micros for entry in entries.values()):
        raise ValueError(f"the entries for round {key.round} add up to {total}, not to zero")
    if not entries:
        return
    if max(abs(part) for entry in entries.values() for part in (*entry, entry.amount_micros)) >= 2**63:
        raise ValueError(f"an entry for round {key.round} is more than the ledger can hold")
    last = connection.scalar(highest(ledger.c.revision, key.selects(ledger)))
    open_from = None if last is None else closed_until(connection, key.market)
    shared = {
        **key._asdict(),
        "revision": 0 if last is None else last + 1,
        "booked_at": open_from if open_from is not None and key.slot_start < open_from else None,
    }
    rows = [
        {**shared, "account": account, "amount_micros": entry.amount_micros, **entry._asdict()}
        for account, entry in entries.items()
    ]
    insert_many(connection, ledger.insert(), rows)


def _balances(connection: Connection, *conditions: ColumnElement[bool]) -> dict[str, Entry]:
    account = ledger.c.account.concat(literal_column("''"))
    query = select(account, *map(func.sum, _ENTRY_COLUMNS)).where(*conditions)
    # Grouped by the bare column, SQLite would read the market's whole index by account to save a sort.
    rows = connection.execute(query.group_by(account))
    return {account: Entry(*map(int, sums)) for account, *sums in rows}


def round_balances(
    connection: Connection, key: RoundKey, up_to_revision: int | None = None
) -> dict[str, Entry]:
    earlier = [] if up_to_revision is None else [ledger.c.revision <= up_to_revision]
    return _balances(connection, key.selects(ledger), *earlier)


def _slots_booked_in(connection: Connection, market: str, period: range) -> range:
    """The period, and back to the earliest slot that has a correction booked in it."""
    late = by_partial_index(ledger, market) & (ledger.c.booked_at == periods.c.ends_at)
    earliest = select(lowest(ledger.c.slot_start, late).scalar_subquery()).where(
        periods.c.market == market, periods.c.ends_at >= period.start, periods.c.ends_at < period.stop
    )
    starts = [start for start in connection.scalars(earliest) if start is not None]
    return range(min([period.start, *starts]), period.stop)


def _booked_within(period: range, slots: range) -> ColumnElement[bool]:
    # The condition on slots is implied, but an index can use it.
    return within(ledger, slots) & (period.start <= _BOOKED_AT) & (period.stop > _BOOKED_AT)


def market_balances(connection: Connection, market: str, period: range) -> dict[str, Entry]:
    slots = _slots_booked_in(connection, market, period)
    return _balances(connection, ledger.c.market == market, _booked_within(period, slots))


def _own(market: str, account: str) -> ColumnElement[bool]:
    return by_index(ledger, market) & (ledger.c.account == account)


def _lines(connection: Connection, *conditions: ColumnElement[bool]) -> list[Line]:
    query = select(ledger.c.slot_start, ledger.c.revision, ledger.c.booked_at, *_ENTRY_COLUMNS).where(
        *conditions
    )
    rows = connection.execute(query.order_by(_BOOKED_AT, ledger.c.slot_start, ledger.c.revision))
    return [Line(slot, revision, Entry(*values), booked_at) for slot, revision, booked_at, *values in rows]


def account_lines(
    connection: Connection, market: str, account: str, period: range, limit: int
) -> tuple[Entry, list[Line], int | None]:
    """The balance for the period, its first lines, and the time at which more follow.

    A page ends between two slots, so it may hold a few more lines than `limit`.
    """
    own, slots = _own(market, account), _slots_booked_in(connection, market, period)
    balance = _balances(connection, own, _booked_within(period, slots)).get(account, Entry())
    times = select(_BOOKED_AT).where(own, _booked_within(period, slots)).order_by(_BOOKED_AT)
    last = connection.scalar(times.offset(limit - 1).limit(1))
    following = None if last is None else connection.scalar(times.where(last < _BOOKED_AT).limit(1))
    stop = following or period.stop
    page = _booked_within(range(period.start, stop), range(slots.start, stop))
    return balance, _lines(connection, own, page), following


def round_lines(connection: Connection, key: RoundKey, account: str) -> list[Line]:
    return _lines(connection, _own(key.market, account), ledger.c.slot_start == key.slot_start)


class Totals(NamedTuple):
    amount_micros: int
    grid_only_micros: int
    bought_micro_kwh: int
    sold_micro_kwh: int


def account_totals(connection: Connection, market: str, account: str, period: range) -> Totals:
    """The grid's price depends on the sign, so a line counts as the change that it makes to its round."""
    sums = (
        func.sum(case((when, column), else_=0))
        for when in (period.start > _BOOKED_AT, period.stop > _BOOKED_AT)
        for column in (ledger.c.metered_micro_kwh, ledger.c.local_micro_kwh)
    )
    own, slots = _own(market, account), _slots_booked_in(connection, market, period)
    same_round = (rounds.c.market == market) & (rounds.c.slot_start == ledger.c.slot_start)
    query = select(select(rounds.c.terms).where(same_round).scalar_subquery(), *sums)
    rows = connection.execute(query.where(own, within(ledger, slots)).group_by(ledger.c.slot_start)).all()
    tariffs = [_tariff_in(row[0]) for row in rows]
    metered_before, local_before, metered, local = (
        [int(row[column]) for row in rows] for column in range(1, 5)
    )
    alone = grid_only_micros(metered, tariffs) - grid_only_micros(metered_before, tariffs)
    bought, sold = (
        sum(
            max(sign * now, 0) - max(sign * before, 0)
            for now, before in zip(local, local_before, strict=True)
        )
        for sign in (1, -1)
    )
    balance = _balances(connection, own, _booked_within(period, slots)).get(account, Entry())
    return Totals(balance.amount_micros, alone, bought, sold)


@lru_cache(maxsize=1024)
def _tariff_in(terms: str) -> Tariff:
    return RoundTerms.model_validate_json(terms).tariff


def missing_readings(connection: Connection, market: str) -> list[tuple[str, int, int, int]]:
    """For each account that lacks readings: in how many slots, the first and the last."""
    provisional = select(rounds.c.slot_start).where(by_partial_index(rounds, market), text(IS_PROVISIONAL))
    query = select(ledger.c.account, ledger.c.slot_start, ledger.c.missing_readings).where(
        ledger.c.market == market, ledger.c.missing_readings != 0
    )
    unread: dict[str, tuple[int, int, int]] = {}
    for slots in in_chunks(sorted(connection.scalars(provisional)), SLOTS_AT_ONCE):
        missing = Counter[tuple[str, int]]()
        for account, slot, change in for_each(
            connection, ledger, lambda slot: query.where(ledger.c.slot_start == slot), slots
        ):
            missing[account, slot] += change
        for account, slot in sorted(+missing):
            count, first, _ = unread.get(account, (0, slot, slot))
            unread[account] = (count + 1, first, slot)
    return sorted((account, *found) for account, found in unread.items())


def period_ends(connection: Connection, market: str) -> list[int]:
    return sorted(connection.scalars(select(periods.c.ends_at).where(periods.c.market == market)))


def closed_until(connection: Connection, market: str) -> int | None:
    end: int | None = connection.scalar(highest(periods.c.ends_at, periods.c.market == market))
    return end


def close_period(connection: Connection, market: Market, end: int) -> str | None:
    """Return the reason if it cannot be closed. Closing it again changes nothing."""
    lock(connection, f"settlement/{market.id}")
    ends = period_ends(connection, market.id)
    if end in ends:
        return None
    first = market.schedule.first_slot
    if end <= (since := max(ends, default=first)):
        return f"it must end after {round_id(since)}"
    # The rounds of earlier periods had all settled when those were closed.
    is_settled = by_index(rounds, market.id) & (rounds.c.status == RoundStatus.SETTLED.value)
    settled = (
        connection.scalar(select(func.count()).where(is_settled, within(rounds, range(since, end)))) or 0
    )
    if waiting := len(market.schedule.slots(first, end)) - len(market.schedule.slots(first, since)) - settled:
        return f"rounds of this period have not settled yet: {waiting}"
    connection.execute(periods.insert().values(market=market.id, ends_at=end))
    return None
