"""Rounds: where their marks lie in the log, their status, and their sealed books and results."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Select, Table, func, select

from wattfair_schemas.base import round_id
from wattfair_schemas.markets import PREVIOUS_STATUS, RoundStatus, RoundTerms
from wattfair_schemas.messages import StandingBid
from wattfair_services.store.database import in_chunks, insert_new
from wattfair_services.store.tables import books, chain, offers, results, rounds

ALL_TIME = range(2**40)
_BIDS = TypeAdapter(list[StandingBid])


class RoundKey(NamedTuple):
    market: str
    slot_start: int

    @property
    def round(self) -> str:
        return round_id(self.slot_start)

    def selects(self, table: Table) -> ColumnElement[bool]:
        return (table.c.market == self.market) & (table.c.slot_start == self.slot_start)


@dataclass(frozen=True)
class Round:
    key: RoundKey
    status: RoundStatus
    terms: RoundTerms
    opened_position: int
    closed_position: int | None
    book_hash: str | None
    provisional: bool
    offers_position: int | None = None
    bids_lost: bool = False


def _load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[Round]:
    return [
        Round(
            RoundKey(row.market, row.slot_start),
            RoundStatus(row.status),
            RoundTerms.model_validate_json(row.terms),
            row.opened_position,
            row.closed_position,
            row.book_hash,
            row.provisional,
            row.offers_position,
            row.bids_lost,
        )
        for row in connection.execute(query)
    ]


def find_rounds(connection: Connection, keys: Iterable[RoundKey]) -> dict[RoundKey, Round]:
    slots_of = defaultdict(list)
    for market, slot_start in keys:
        slots_of[market].append(slot_start)
    return {
        found.key: found
        for market, slots in slots_of.items()
        for chunk in in_chunks(slots)
        for found in _load(
            connection, select(rounds).where(rounds.c.market == market, rounds.c.slot_start.in_(chunk))
        )
    }


def list_rounds(
    connection: Connection,
    market: str,
    status: RoundStatus | None,
    period: range,
    limit: int | None = None,
    *,
    newest_first: bool = False,
) -> list[Round]:
    query = select(rounds).where(rounds.c.market == market, within(rounds, period))
    if status:
        query = query.where(rounds.c.status == status.value)
    return _load(
        connection,
        query.order_by(rounds.c.slot_start.desc() if newest_first else rounds.c.slot_start).limit(limit),
    )


def within(table: Table, period: range) -> ColumnElement[bool]:
    return (table.c.slot_start >= period.start) & (table.c.slot_start < period.stop)


def count_rounds(connection: Connection, market: str) -> dict[RoundStatus, int]:
    query = select(rounds.c.status, func.count()).where(rounds.c.market == market).group_by(rounds.c.status)
    return dict.fromkeys(RoundStatus, 0) | {RoundStatus(status): n for status, n in connection.execute(query)}


def first_unsealed_and_missing(connection: Connection, market: str, slots: range) -> tuple[int, int]:
    """The first of the market's slots that has no book, and the first that has no round."""
    # Every round up to the head of the chain is whole.
    head = connection.scalar(select(func.max(chain.c.slot_start)).where(chain.c.market == market))
    later = slots if head is None else slots[slots.index(head) + 1 :]
    query = select(rounds.c.slot_start, rounds.c.book_hash).where(rounds.c.market == market)
    hashes = dict(connection.execute(query.where(rounds.c.slot_start >= later.start)).all())
    return next(slot for slot in later if not hashes.get(slot)), next(
        slot for slot in later if slot not in hashes
    )


def _awaiting_book(partition: int) -> ColumnElement[bool]:
    return rounds.c.book_hash.is_(None) & (rounds.c.log_partition == partition)


def rounds_awaiting_book(connection: Connection, partition: int) -> list[Round]:
    """The rounds of a partition whose bids are nowhere durable but in the log."""
    return _load(connection, select(rounds).where(_awaiting_book(partition)))


def oldest_position_needed(connection: Connection, partition: int) -> int | None:
    position: int | None = connection.scalar(
        select(func.min(rounds.c.opened_position)).where(_awaiting_book(partition))
    )
    return position


def last_marks_needed(connection: Connection) -> dict[int, int]:
    """By partition, the position of the latest open mark of a round without a book."""
    query = select(rounds.c.log_partition, func.max(rounds.c.opened_position))
    return dict(
        connection.execute(query.where(rounds.c.book_hash.is_(None)).group_by(rounds.c.log_partition)).all()
    )


def mark_bids_lost(connection: Connection, keys: Iterable[RoundKey]) -> bool:
    """Return whether any of them still had no book. The bids of the others are safe."""
    update = rounds.update().where(rounds.c.book_hash.is_(None)).values(bids_lost=True)
    return sum(connection.execute(update.where(key.selects(rounds))).rowcount for key in keys) > 0


def mark_opened(
    connection: Connection, key: RoundKey, terms: RoundTerms, partition: int, position: int
) -> None:
    insert_new(
        connection,
        rounds,
        **key._asdict(),
        status=RoundStatus.OPEN.value,
        terms=terms.model_dump_json(),
        log_partition=partition,
        opened_position=position,
        provisional=False,
    )


def mark_offers_closed(connection: Connection, key: RoundKey, position: int) -> None:
    is_first = rounds.c.offers_position.is_(None) & (rounds.c.opened_position < position)
    update = rounds.update().where(key.selects(rounds), rounds.c.status == RoundStatus.OPEN.value, is_first)
    connection.execute(update.values(offers_position=position))


def mark_closed(connection: Connection, key: RoundKey, position: int, *, paused: bool = False) -> None:
    changes: dict[str, Any] = {"closed_position": position}
    if paused and (found := find_rounds(connection, [key]).get(key)):
        changes["terms"] = found.terms.model_copy(update={"paused": True}).model_dump_json()
    advance(connection, key, RoundStatus.SEALED, rounds.c.opened_position < position, **changes)


def advance(
    connection: Connection, key: RoundKey, status: RoundStatus, *only_if: ColumnElement[bool], **changes: Any
) -> None:
    """Move a round one step on. Nothing happens unless it is at the step before."""
    at_step_before = rounds.c.status == PREVIOUS_STATUS[status].value
    update = rounds.update().where(key.selects(rounds), at_step_before, *only_if)
    connection.execute(update.values(status=status.value, **changes))


def set_provisional(connection: Connection, key: RoundKey, provisional: bool) -> None:
    connection.execute(rounds.update().where(key.selects(rounds)).values(provisional=provisional))


def store_book(connection: Connection, key: RoundKey, message: bytes, book_hash: str) -> bytes:
    """Store a round's book unless it has one, and return the one that stands."""
    if insert_new(connection, books, **key._asdict(), message=zlib.compress(message, 1)):
        connection.execute(rounds.update().where(key.selects(rounds)).values(book_hash=book_hash))
        return message
    return stored_book(connection, key)


def store_offers(connection: Connection, key: RoundKey, bids: list[StandingBid]) -> None:
    insert_new(connection, offers, **key._asdict(), message=zlib.compress(_BIDS.dump_json(bids), 1))


def published_offers(connection: Connection, key: RoundKey) -> list[StandingBid] | None:
    """None before the round's offers mark has had its effect."""
    stored = connection.scalar(select(offers.c.message).where(key.selects(offers)))
    return None if stored is None else _BIDS.validate_json(zlib.decompress(stored))


def store_result(connection: Connection, key: RoundKey, message: bytes) -> bytes:
    """Store a round's result unless it has one, and return the one that stands."""
    if insert_new(connection, results, **key._asdict(), message=zlib.compress(message, 1)):
        advance(connection, key, RoundStatus.CLEARED)
        return message
    return stored_result(connection, key)


def stored_book(connection: Connection, key: RoundKey) -> bytes:
    return _stored(connection, books, key)


def stored_result(connection: Connection, key: RoundKey) -> bytes:
    return _stored(connection, results, key)


def _stored(connection: Connection, table: Table, key: RoundKey) -> bytes:
    return zlib.decompress(connection.execute(select(table.c.message).where(key.selects(table))).scalar_one())
