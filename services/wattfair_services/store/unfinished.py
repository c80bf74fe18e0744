"""Work that the database knows to be unfinished, as the messages that carry it on."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection

from wattfair_schemas.columns import ResultColumns
from wattfair_schemas.markets import RoundStatus
from wattfair_schemas.messages import BookSealed
from wattfair_schemas.topics import BILLING_COLUMNS, BOOKS, RESULTS, Topic
from wattfair_services.bus.post import encode
from wattfair_services.store import documents, energy, readings, rounds
from wattfair_services.store.measuring import measure
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import ALL_TIME, RoundKey
from wattfair_services.store.setups import setup_of

SUBMISSIONS_PER_BATCH = 100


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
    wiring = setup_of(connection, market.id).wiring
    for sequence in range(submission, readings.latest_submissions(connection, [market.id])[market.id]):
        stored = readings.load_submission(connection, market, sequence + 1, wiring)
        for measured in measure(connection, [stored], keeps_findings=False)[0]:
            yield Unfinished(BILLING_COLUMNS, market.id, encode(measured.message()))
