"""Rounds: where their marks lie in the log, their status, and their sealed books and results."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, Table, func, select

from wattfair_schemas.base import round_id
from wattfair_schemas.markets import PREVIOUS_STATUS, RoundStatus, RoundTerms
from wattfair_services.runtime.store.database import in_chunks, insert_new
from wattfair_services.runtime.store.tables import books, results, rounds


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
    connection: Connection, market: str, status: RoundStatus | None, period: range, limit: int | None = None
) -> list[Round]:
    query = select(rounds).where(rounds.c.market == market, within(rounds, period))
    if status:
        query = query.where(rounds.c.status == status.value)
    return _load(connection, query.order_by(rounds.c.slot_start).limit(limit))


def within(table: Table, period: range) -> ColumnElement[bool]:
    return (table.c.slot_start >= period.start) & (table.c.slot_start < period.stop)


def count_rounds(connection: Connection, market: str) -> dict[RoundStatus, int]:
    query = select(rounds.c.status, func.count()).where(rounds.c.market == market).group_by(rounds.c.status)
    return dict.fromkeys(RoundStatus, 0) | {RoundStatus(status): n for status, n in connection.execute(query)}


def first_open_and_last(connection: Connection, market: str) -> tuple[int | None, int | None]:
    """The slots of the market's oldest open round and of its newest round."""
    own, is_open = rounds.c.market == market, rounds.c.status == RoundStatus.OPEN.value
    return (
        connection.scalar(select(func.min(rounds.c.slot_start)).where(own, is_open)),
        connection.scalar(select(func.max(rounds.c.slot_start)).where(own)),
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


def mark_closed(connection: Connection, key: RoundKey, position: int) -> None:
    advance(
        connection, key, RoundStatus.SEALED, rounds.c.opened_position < position, closed_position=position
    )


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


def store_result(connection: Connection, key: RoundKey, message: bytes) -> None:
    connection.execute(results.insert(), {**key._asdict(), "message": zlib.compress(message, 1)})
    advance(connection, key, RoundStatus.CLEARED)


def stored_book(connection: Connection, key: RoundKey) -> bytes:
    return _stored(connection, books, key)


def stored_result(connection: Connection, key: RoundKey) -> bytes:
    return _stored(connection, results, key)


def _stored(connection: Connection, table: Table, key: RoundKey) -> bytes:
    return zlib.decompress(connection.execute(select(table.c.message).where(key.selects(table))).scalar_one())
