"""The ledger: blocks of entries are added, and never changed."""

from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from heapq import merge
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, select, text

from wattfair.billing.ledger import HOUSE_ACCOUNTS, Entry, account_name, amounts_of
from wattfair.market.arrays import Ints, Mask
from wattfair.market.blocks import pack, split_where_changing, unpack
from wattfair.market.millionths import largest, total
from wattfair_services.store.database import in_chunks, insert_many
from wattfair_services.store.lookups import by_index, by_partial_index
from wattfair_services.store.rosters import roster_of
from wattfair_services.store.rounds import RoundKey, rows_of, within
from wattfair_services.store.tables import IS_PROVISIONAL, SHARD_SIZE, ledger_blocks, rounds

BLOCKS_AT_ONCE = 500
_HOUSE = len(HOUSE_ACCOUNTS)
_b = ledger_blocks.c


class Posting(NamedTuple):
    """A revision of a round, or one shard of it. `table` has the accounts' numbers, and then the fields."""

    key: RoundKey
    revision: int
    booked_at: int | None
    table: Ints
    price_change: int | None = None

    @property
    def booked(self) -> int:
        return self.key.slot_start if self.booked_at is None else self.booked_at


class Sums:
    """Entries added up by account. The house accounts come first, and then the members by number."""

    def __init__(self, members: int, postings: Iterable[Posting] = ()) -> None:
        self.fields: Ints = np.zeros((len(Entry._fields), _HOUSE + members), dtype=np.int64)
        self.has_entry: Mask = np.zeros(_HOUSE + members, dtype=np.bool_)
        self.bound = 0
        """No sum is larger than this."""
        for posting in postings:
            self.add(posting.table)

    def add(self, table: Ints) -> None:
        self.bound += largest(table)
        if self.bound >= 2**63 and self.fields.dtype != object:
            self.fields = self.fields.astype(object)
        first, last = table[0, [0, -1]].tolist()
        is_unbroken = last - first + 1 == table.shape[1]
        places = slice(first + _HOUSE, last + _HOUSE + 1) if is_unbroken else table[0] + _HOUSE
        self.fields[:, places] += table[1:]
        self.has_entry[places] = True

    def by_account(self, names: Sequence[str]) -> dict[str, Entry]:
        places = np.flatnonzero(self.has_entry)
        entries = map(Entry._make, self.fields[:, places].T.tolist())
        return {
            account_name(place - _HOUSE, names): entry
            for place, entry in zip(places.tolist(), entries, strict=True)
        }


def post(connection: Connection, postings: Iterable[Posting]) -> None:
    """The caller holds each market's settlement lock. The accounts of a posting are in order."""
    rows = []
    for key, revision, booked_at, table, price_change in postings:
        if imbalance := int(total(amounts_of(table[1:]), axis=0)):
            raise ValueError(f"the entries for round {key.round} add up to {imbalance}, not to zero")
        if table.dtype == object and largest(table) >= 2**63:
            raise ValueError(f"an entry for round {key.round} is more than the ledger can hold")
        shared = {**key._asdict(), "revision": revision, "booked_at": booked_at, "price_change": price_change}
        table = table.astype(np.int64, copy=False)
        is_one_shard = table[0, -1] < SHARD_SIZE
        for run in (
            [slice(0, table.shape[1])]
            if is_one_shard
            else split_where_changing(np.maximum(table[0], 0) // SHARD_SIZE)
        ):
            last = int(table[0, run.stop - 1])
            place = {
                "shard": max(last, 0) // SHARD_SIZE,
                "last_account": last,
                "entries": run.stop - run.start,
            }
            rows.append(shared | place | {"block": pack(table[:, run], rising=1)})
    insert_many(connection, ledger_blocks.insert(), rows)


def as_posting(row: Any) -> Posting:
    return Posting(
        RoundKey(row.market, row.slot_start),
        row.revision,
        row.booked_at,
        unpack(row.block, 1 + len(Entry._fields)),
        row.price_change,
    )


def postings_of(connection: Connection, keys: Iterable[RoundKey]) -> dict[RoundKey, list[Posting]]:
    found = defaultdict(list)
    for posting in map(as_posting, rows_of(connection, ledger_blocks, keys)):
        found[posting.key].append(posting)
    return dict(found)


def round_balances(
    connection: Connection, key: RoundKey, up_to_revision: int | None = None
) -> dict[str, Entry]:
    roster, postings = roster_of(connection, key.market), postings_of(connection, [key]).get(key, [])
    wanted = (each for each in postings if up_to_revision is None or each.revision <= up_to_revision)
    return Sums(len(roster), wanted).by_account(roster.names)


def booked_in(
    connection: Connection, market: str, period: range, member: int | None = None
) -> Generator[Posting]:
    """The postings of a period, by the time that they are booked at. With a member, just its own entries."""
    own: list[ColumnElement[bool]] = (
        [] if member is None else [_b.shard == member // SHARD_SIZE, _b.last_account >= member]
    )
    in_time = select(ledger_blocks).where(
        _b.market == market if member is None else by_index(ledger_blocks, market),
        *own,
        within(ledger_blocks, period),
        _b.booked_at.is_(None),
    )
    late = select(ledger_blocks).where(
        by_partial_index(ledger_blocks, market),
        *own,
        _b.booked_at >= period.start,
        _b.booked_at < period.stop,
    )
    streamed = {"yield_per": BLOCKS_AT_ONCE}
    with (
        connection.execute(
            late.order_by(_b.booked_at, _b.slot_start, _b.revision), execution_options=streamed
        ) as earlier,
        connection.execute(
            in_time.order_by(_b.slot_start, _b.revision), execution_options=streamed
        ) as own_slots,
    ):
        for posting in merge(
            map(as_posting, earlier), map(as_posting, own_slots), key=lambda each: each.booked
        ):
            if member is None:
                yield posting
            elif (entry := entry_of(posting, member)) is not None:
                yield entry


def entry_of(posting: Posting, member: int) -> Posting | None:
    place = int(posting.table[0].searchsorted(member))
    own = posting.table[:, place : place + 1]
    return posting._replace(table=own.copy()) if own.size and own[0, 0] == member else None


def round_postings(connection: Connection, key: RoundKey, member: int) -> list[Posting]:
    query = select(ledger_blocks).where(
        by_index(ledger_blocks, key.market), _b.shard == member // SHARD_SIZE, _b.slot_start == key.slot_start
    )
    postings = map(as_posting, connection.execute(query.order_by(_b.revision)))
    return [entry for each in postings if (entry := entry_of(each, member))]


def missing_readings(connection: Connection, market: str) -> list[tuple[str, int, int, int]]:
    """For each member who lacks readings: in how many slots, the first and the last."""
    provisional = select(rounds.c.slot_start).where(by_partial_index(rounds, market), text(IS_PROVISIONAL))
    roster, field = roster_of(connection, market), Entry._fields.index("missing_readings")
    count, first, last = np.zeros((3, len(roster)), dtype=np.int64)
    for slots in in_chunks(
        sorted(connection.scalars(provisional)), 1 + BLOCKS_AT_ONCE * SHARD_SIZE // (SHARD_SIZE + len(roster))
    ):
        for key, postings in sorted(
            postings_of(connection, [RoundKey(market, slot) for slot in slots]).items()
        ):
            lacks = Sums(len(roster), postings).fields[field, _HOUSE:] > 0
            first[lacks & (count == 0)] = last[lacks] = key.slot_start
            count += lacks
    return sorted(
        each
        for each in zip(roster.names, count.tolist(), first.tolist(), last.tolist(), strict=True)
        if each[1]
    )
