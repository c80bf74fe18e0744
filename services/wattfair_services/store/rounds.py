"""Rounds: where their marks lie in the log, and their status."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, Select, Table, bindparam, func, select

from wattfair_schemas.base import round_id
from wattfair_schemas.markets import PREVIOUS_STATUS, RoundStatus, RoundTerms
from wattfair_services.store.database import insert_many, upsert
from wattfair_services.store.lookups import for_keys
from wattfair_services.store.tables import chain, rounds

ALL_TIME = range(2**40)
NO_PARTITION = -1


Changes = dict[str, Any]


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
    is_past: bool = False
    """It was over before its market was created, so it never had a gate."""


_terms_in = lru_cache(maxsize=1024)(RoundTerms.model_validate_json)


def as_round(row: Row[*tuple[Any, ...]]) -> Round:
    market, slot, status, terms, partition, opened, offers, closed, book_hash, provisional, bids_lost = row
    key, is_past = RoundKey(market, slot), partition == NO_PARTITION
    return Round(
        key,
        RoundStatus(status),
        _terms_in(terms),
        opened,
        closed,
        book_hash,
        provisional,
        offers,
        bids_lost,
        is_past,
    )


def _load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[Round]:
    return list(map(as_round, connection.execute(query)))


def rows_of(
    connection: Connection, table: Table, keys: Iterable[RoundKey]
) -> Sequence[Row[*tuple[Any, ...]]]:
    """All that a table has for these rounds."""
    if len(wanted := list(keys)) == 1:
        return connection.execute(select(table).where(wanted[0].selects(table))).all()
    return for_keys(
        connection,
        table,
        lambda market, slot: select(table).where(table.c.market == market, table.c.slot_start == slot),
        wanted,
    )


def find_rounds(connection: Connection, keys: Iterable[RoundKey]) -> dict[RoundKey, Round]:
    return {found.key: found for found in map(as_round, rows_of(connection, rounds, keys))}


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
    later = slots if head is None or head < slots.start else slots[slots.index(head) + 1 :]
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


class Opened(NamedTuple):
    key: RoundKey
    terms: RoundTerms
    partition: int
    position: int


def mark_opened(connection: Connection, marks: Sequence[Opened]) -> None:
    """Only a round's first mark counts."""
    rows = {
        key: {
            **key._asdict(),
            "terms": terms.model_dump_json(),
            "log_partition": partition,
            "opened_position": position,
        }
        | {"status": RoundStatus.OPEN.value, "provisional": False}
        for key, terms, partition, position in reversed(marks)
    }
    insert_many(connection, upsert(connection, rounds).on_conflict_do_nothing(), reversed(rows.values()))


def mark_offers_closed(connection: Connection, key: RoundKey, position: int) -> None:
    is_first = rounds.c.offers_position.is_(None) & (rounds.c.opened_position < position)
    update = rounds.update().where(key.selects(rounds), rounds.c.status == RoundStatus.OPEN.value, is_first)
    connection.execute(update.values(offers_position=position))


def mark_closed(connection: Connection, marks: Sequence[tuple[RoundKey, int, bool]]) -> None:
    """Each is a round, the position of a close mark, and whether that pauses it, in the log's order."""
    changes: dict[RoundKey, Changes] = {}
    found = find_rounds(connection, {key for key, _, _ in marks})
    for key, position, paused in marks:
        if key in found and key not in changes and found[key].opened_position < position:
            terms = found[key].terms.model_copy(update={"paused": True}) if paused else found[key].terms
            changes[key] = {"closed_position": position, "terms": terms.model_dump_json()}
    advance(connection, RoundStatus.SEALED, list(changes.items()))


def advance(connection: Connection, status: RoundStatus, changes: Sequence[tuple[RoundKey, Changes]]) -> None:
    """Move rounds one step on. Nothing happens to one unless it is at the step before."""
    update_rounds(
        connection, [(key, {"status": status.value, **own}) for key, own in changes], PREVIOUS_STATUS[status]
    )


def update_rounds(
    connection: Connection, changes: Sequence[tuple[RoundKey, Changes]], only_if: RoundStatus | None = None
) -> None:
    """Every round's changes name the same columns."""
    update = rounds.update().where(
        rounds.c.market == bindparam("its_market"), rounds.c.slot_start == bindparam("its_slot")
    )
    if only_if:
        update = update.where(rounds.c.status == only_if.value)
    if changes:
        connection.execute(
            update,
            [
                {"its_market": key.market, "its_slot": key.slot_start, **own}
                for key, own in sorted(changes, key=itemgetter(0))
            ],
        )
