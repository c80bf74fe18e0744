"""The ledger: entries are added, and never changed."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from wattfair.settlement import Entry
from wattfair_services.runtime.store.rounds import RoundKey, within
from wattfair_services.runtime.store.tables import ledger

_ENTRY_COLUMNS = [ledger.c[name] for name in Entry._fields]


class Line(NamedTuple):
    slot_start: int
    revision: int
    entry: Entry


def post(connection: Connection, key: RoundKey, entries: Mapping[str, Entry]) -> None:
    """Add a round's next revision. The caller holds the market's settlement lock."""
    if total := sum(entry.amount_micros for entry in entries.values()):
        raise ValueError(f"the entries for round {key.round} add up to {total}, not to zero")
    if not entries:
        return
    last = connection.scalar(select(func.max(ledger.c.revision)).where(key.selects(ledger)))
    shared = {**key._asdict(), "revision": 0 if last is None else last + 1}
    rows = [
        {**shared, "account": account, "amount_micros": entry.amount_micros, **entry._asdict()}
        for account, entry in entries.items()
    ]
    connection.execute(ledger.insert(), rows)


def _balances(connection: Connection, *conditions: ColumnElement[bool]) -> dict[str, Entry]:
    query = select(ledger.c.account, *map(func.sum, _ENTRY_COLUMNS)).where(*conditions)
    rows = connection.execute(query.group_by(ledger.c.account))
    return {account: Entry(*map(int, sums)) for account, *sums in rows}


def round_balances(connection: Connection, key: RoundKey) -> dict[str, Entry]:
    return _balances(connection, key.selects(ledger))


def market_balances(connection: Connection, market: str, period: range) -> dict[str, Entry]:
    return _balances(connection, ledger.c.market == market, within(ledger, period))


def account_lines(
    connection: Connection, market: str, account: str, period: range, limit: int
) -> tuple[Entry, list[Line], int | None]:
    """The balance for the period, its first lines, and the slot at which more follow.

    A page ends between two slots, so it may hold a few more lines than `limit`.
    """
    own = (ledger.c.market == market) & (ledger.c.account == account)
    balance = _balances(connection, own, within(ledger, period)).get(account, Entry())
    slots = select(ledger.c.slot_start).where(own, within(ledger, period)).order_by(ledger.c.slot_start)
    last_slot = connection.scalar(slots.offset(limit - 1).limit(1))
    next_slot = (
        None
        if last_slot is None
        else connection.scalar(slots.where(ledger.c.slot_start > last_slot).limit(1))
    )
    rows = connection.execute(
        select(ledger.c.slot_start, ledger.c.revision, *_ENTRY_COLUMNS)
        .where(own, within(ledger, range(period.start, next_slot or period.stop)))
        .order_by(ledger.c.slot_start, ledger.c.revision)
    )
    return balance, [Line(slot, revision, Entry(*values)) for slot, revision, *values in rows], next_slot
