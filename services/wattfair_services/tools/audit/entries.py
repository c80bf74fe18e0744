"""Whether the ledger has what each round's result and readings give, and the balances what the ledger has."""

from collections import Counter

import numpy as np
from sqlalchemy import Connection, select

from wattfair.billing.ledger import HOUSE_ACCOUNTS, Entry, account_name, amounts_of
from wattfair.market.errors import InputError
from wattfair.market.roster import Roster
from wattfair.rounds.settling import settle_rounds
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import RoundStatus
from wattfair_services.store import balances, corrections, documents, ledger, periods, tables
from wattfair_services.store.ledger import Posting, Sums
from wattfair_services.store.registry import Market
from wattfair_services.store.rosters import roster_of
from wattfair_services.store.round_readings import key_of, load_readings
from wattfair_services.store.rounds import Round, within
from wattfair_services.store.setups import setup_of

_HOUSE = len(HOUSE_ACCOUNTS)


class DifferenceError(Exception):
    """What is stored is not what should be."""


def check_entries(connection: Connection, market: Market, found: Round) -> None:
    key, setup = found.key, setup_of(connection, market.id)
    roster = setup.roster
    postings = ledger.postings_of(connection, [key]).get(key, [])
    _check_postings(connection, postings, roster)
    if found.status is not RoundStatus.SETTLED:
        if postings:
            raise DifferenceError(f"it has ledger entries, but its status is {found.status}")
        return
    pending = corrections.pending(connection, market.id)
    if (
        pending
        and pending.rebills
        and key.slot_start in market.schedule.slots(pending.time.start, pending.time.stop)
    ):
        return
    posted = Sums(len(roster), postings)
    read = load_readings(connection, [found], market, setup, key_of(found, setup))
    # The round may have settled before these were added.
    was_there = (
        posted.has_entry[_HOUSE:]
        | (read.metered.net_micro_kwh != 0)
        | (roster.added_at < market.schedule.gate_closes_at(key.slot_start))
    )
    read = read._replace(is_member=read.is_member & was_there)
    result = documents.parse_result(documents.stored_result(connection, key))
    owed, [is_billed] = settle_rounds([result], [found.terms], roster, read, setup.prices)
    for member in np.flatnonzero(is_billed & ~posted.has_entry[_HOUSE:])[:1].tolist():
        raise DifferenceError(f"{account_name(member, roster.names)} has no entry")
    # Members first, since the house accounts only follow from theirs.
    for place, field in sorted(
        np.argwhere((owed[:, 0] != posted.fields).T).tolist(), key=lambda each: each[0] < _HOUSE
    )[:1]:
        raise DifferenceError(
            f"the ledger has {Entry._fields[field]} of {posted.fields[field, place]} for "
            f"{account_name(place - _HOUSE, roster.names)}, "
            f"but the result and readings give {owed[field, 0, place]}"
        )


def _check_postings(connection: Connection, postings: list[Posting], roster: Roster) -> None:
    sums = Counter[int]()
    for key, revision, booked_at, table, _ in postings:
        accounts = table[0]
        if (
            not len(accounts)
            or accounts[0] < -_HOUSE
            or accounts[-1] >= len(roster)
            or (np.diff(accounts) <= 0).any()
        ):
            raise DifferenceError("a block of its entries names accounts that do not exist, or one twice")
        if booked_at is not None and (
            booked_at <= key.slot_start or booked_at not in periods.period_ends(connection, key.market)
        ):
            raise DifferenceError(
                f"an entry of {account_name(int(accounts[-1]), roster.names)} "
                "is booked in a period where it does not belong"
            )
        sums[revision] += sum(amounts_of(table[1:]).tolist())
    if sorted(sums) != list(range(len(sums))):
        raise DifferenceError("a revision of its entries is missing")
    if unbalanced := [(revision, total) for revision, total in sorted(sums.items()) if total]:
        raise DifferenceError("the entries of revision {} add up to {} millionths".format(*unbalanced[0]))


def check_labels(connection: Connection, market: Market, slots: range) -> tuple[int, str] | None:
    """The first block whose row would send a statement to the wrong place: its slot and the fault."""
    b = tables.ledger_blocks.c
    for row in connection.execute(
        select(tables.ledger_blocks)
        .where(b.market == market.id, within(tables.ledger_blocks, slots))
        .order_by(b.slot_start)
    ):
        if row.slot_start not in slots:
            return market.schedule.slot_at(
                row.slot_start
            ), f"the ledger has entries at {round_id(row.slot_start)}, which is no slot"
        try:
            accounts = ledger.as_posting(row).table[0].tolist()
        except InputError as error:
            return row.slot_start, f"its entries cannot be read: {error}"
        shards = {max(each, 0) // tables.SHARD_SIZE for each in accounts[:1] + accounts[-1:]}
        if (shards, accounts[-1:], len(accounts)) != ({row.shard}, [row.last_account], row.entries):
            return row.slot_start, "a block of its entries is filed under other accounts than it holds"
    return None


def day_fault(connection: Connection, market: Market, day: range) -> str | None:
    """Whether a day's balances are the sums of its entries. A day that is not summed yet has none."""
    roster, b = roster_of(connection, market.id), tables.balances.c
    is_summed = day.start < balances.summed_until(connection, [market.id])[market.id]
    right = Sums(len(roster), ledger.booked_in(connection, market.id, day) if is_summed else ()).by_account(
        roster.names
    )
    stored = {}
    for row in connection.execute(
        select(tables.balances).where(b.market == market.id, b.day_start >= day.start, b.day_start < day.stop)
    ):
        entry = stored[row.account] = Entry(*(getattr(row, name) for name in Entry._fields))
        if (row.day_start, row.amount_micros) != (day.start, entry.amount_micros):
            return f"a balance of {row.account} is not for a whole day, or not the sum of its parts"
    wrong = [account for account in right | stored if right.get(account) != stored.get(account)]
    return f"the balance of {wrong[0]} for this day is not the sum of its entries" if wrong else None
