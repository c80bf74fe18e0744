"""Work that the database knows to be unfinished, as the messages that carry it on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from wattfair.market.blocks import pack
from wattfair_schemas.columns import EnergyColumns, ResultColumns
from wattfair_schemas.limits import MAX_SLOT_SECONDS
from wattfair_schemas.markets import RoundStatus
from wattfair_schemas.messages import BookSealed
from wattfair_schemas.topics import BILLING_COLUMNS, BOOKS, RESULTS, Topic
from wattfair_services.bus.post import encode
from wattfair_services.store import documents, energy, readings, rounds, tables
from wattfair_services.store.database import in_chunks
from wattfair_services.store.lookups import by_index
from wattfair_services.store.measuring import measure
from wattfair_services.store.registry import Market
from wattfair_services.store.rosters import number_of
from wattfair_services.store.rounds import ALL_TIME, RoundKey

SUBMISSIONS_PER_BATCH = 100
SLOTS_PER_MESSAGE = 500


class Unfinished(NamedTuple):
    topic: Topic
    key: str
    value: bytes
    of_round: RoundKey | None = None


def books_and_results(connection: Connection, market: Market) -> Iterator[Unfinished]:
    """The books that have no result yet, and the results that have not been settled."""
    for each in rounds.list_rounds(connection, market.id, RoundStatus.SEALED, ALL_TIME):
        if each.book_hash:
            key = BookSealed.key_for(market.id, each.key.round)
            yield Unfinished(BOOKS, key, documents.stored_book(connection, each.key), each.key)
    for each in rounds.list_rounds(connection, market.id, RoundStatus.CLEARED, ALL_TIME[market.live_from :]):
        result = documents.stored_result(connection, each.key)
        topic = BILLING_COLUMNS if isinstance(documents.parse_result(result), ResultColumns) else RESULTS
        yield Unfinished(topic, market.id, result, each.key)


def submissions_settled(connection: Connection, market: str) -> int:
    """Energy reaches settlement in order, but for one batch that metering may have handled twice."""
    return max(0, energy.latest_revision(connection, market) - SUBMISSIONS_PER_BATCH)


def energy_after(connection: Connection, market: Market, submission: int) -> Iterator[Unfinished]:
    for sequence in range(submission, readings.latest_submissions(connection, [market.id])[market.id]):
        [measured] = measure(connection, [readings.load_submission(connection, market, sequence + 1)])
        yield Unfinished(BILLING_COLUMNS, market.id, encode(measured.message()))


def unread_since(connection: Connection, market: str, names: list[str], since: int) -> list[EnergyColumns]:
    """Messages that have settlement look again at the rounds that settled before these members were added.

    Each says that one of them has no reading, at a revision that any real reading outranks.
    """
    r = tables.rounds.c
    settled = select(r.slot_start).where(
        by_index(tables.rounds, market), r.status == RoundStatus.SETTLED.value
    )
    slots = sorted(connection.scalars(settled.where(r.slot_start > since - MAX_SLOT_SECONDS)))
    member = number_of(connection, market, names[0]) if slots else None
    tables_of_cells = (np.array([run, [member] * len(run)]) for run in in_chunks(slots, SLOTS_PER_MESSAGE))
    return [
        EnergyColumns(market=market, revision=0, cells=pack(cells, rising=2)) for cells in tables_of_cells
    ]
