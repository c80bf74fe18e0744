"""Work that the database knows to be unfinished, as the messages that carry it on."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from wattfair.market.schedule import Schedule
from wattfair_schemas.markets import MarketRules, RoundStatus
from wattfair_schemas.messages import BookSealed
from wattfair_schemas.topics import BOOKS, ENERGY, RESULTS, Topic
from wattfair_services.bus.post import encode
from wattfair_services.store import readings, rounds, tables
from wattfair_services.store.rounds import ALL_TIME, RoundKey

SUBMISSIONS_PER_BATCH = 100


class Unfinished(NamedTuple):
    topic: Topic
    key: str
    value: bytes
    of_round: RoundKey | None = None


def books_and_results(connection: Connection, market: str) -> Iterator[Unfinished]:
    """The books that have no result yet, and the results that have not been settled."""
    for each in rounds.list_rounds(connection, market, RoundStatus.SEALED, ALL_TIME):
        if each.book_hash:
            key = BookSealed.key_for(market, each.key.round)
            yield Unfinished(BOOKS, key, rounds.stored_book(connection, each.key), each.key)
    for each in rounds.list_rounds(connection, market, RoundStatus.CLEARED, ALL_TIME):
        yield Unfinished(RESULTS, market, rounds.stored_result(connection, each.key), each.key)


def submissions_settled(connection: Connection, market: str) -> int:
    """Energy reaches settlement in order, but for one batch that metering may have handled twice."""
    reached = connection.scalar(select(func.max(tables.energy.c.revision)).filter_by(market=market))
    return max(0, (reached or 0) - SUBMISSIONS_PER_BATCH)


def energy_after(connection: Connection, market: MarketRules, submission: int) -> Iterator[Unfinished]:
    for sequence in range(submission, readings.latest_submission(connection, market.id)):
        energy = readings.measure_again(connection, market.id, sequence + 1, Schedule.of(market))
        yield from (Unfinished(ENERGY, market.id, encode(each)) for each in readings.in_messages(energy))
