"""Keep the open books whole, and seal them."""

import asyncio
import logging
from collections.abc import Mapping

from sqlalchemy import Connection

from wattfair.families import MECHANISMS
from wattfair.market.results import seal
from wattfair_schemas.messages import BookSealed, StandingBid
from wattfair_schemas.topics import BOOKS, ORDERS
from wattfair_services.bus.post import Batch, encode
from wattfair_services.ingestor.entries import Entries
from wattfair_services.ingestor.judge import Judge
from wattfair_services.process.logs import log_round
from wattfair_services.runtime import recovery
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.open_books import BookChanges, BookMissingError
from wattfair_services.store import rounds as round_store
from wattfair_services.store.energy import net_history
from wattfair_services.store.losses import Loss
from wattfair_services.store.rounds import Round, RoundKey

log = logging.getLogger(__name__)


class Bookkeeper:
    def __init__(self, context: Context, judge: Judge) -> None:
        self._context = context
        self._judge = judge

    async def record(self, batch: Batch, changes: Mapping[RoundKey, BookChanges]) -> None:
        """Put a batch's accepted bids in Redis, after rebuilding whatever Redis has lost."""
        partition, first = batch.partition, batch.first_position
        open_books = self._context.open_books
        while not await open_books.apply(partition, range(first, batch.next_position), changes):
            waiting = await self._context.database.read(round_store.rounds_awaiting_book, partition)
            earlier = [each for each in waiting if each.opened_position < first]
            log.warning("rebuilding %d books of partition %d from the log", len(earlier), partition)
            rebuilt = await self._read_from_log(partition, earlier, first)
            await open_books.apply(partition, range(first), rebuilt, rebuilding=True)

    async def _read_from_log(
        self, partition: int, rounds: list[Round], end: int
    ) -> dict[RoundKey, BookChanges]:
        by_key = {each.key: each for each in rounds}
        changes = {each.key: BookChanges(each.opened_position) for each in rounds}
        start = min((each.opened_position for each in rounds), default=end)
        oldest = (await self._context.bus.extent(ORDERS))[partition].start if rounds else start
        if cut_short := [each.key for each in rounds if each.opened_position < oldest]:
            # The bids that are left are their members' latest, so a round can go on with those.
            changes |= {key: BookChanges(None) for key in cut_short}
            if await self._context.database.write(round_store.mark_bids_lost, cut_short):
                await recovery.report(self._context, Loss(ORDERS.name, partition, range(start, oldest)))
        async for batch in recovery.read_again(
            self._context, ORDERS, partition, range(max(start, oldest), end)
        ):
            await self._judge.rule(Entries.of(batch, self._context.bus.partitions).bids, by_key, changes)
        return changes

    async def seal(self, batch: Batch, closed: list[Round]) -> None:
        """Store each book before it is published, so that no repeat or rival worker can publish another."""
        context = self._context
        fresh = {
            each.key: await self._seal_one(batch.partition, each) for each in closed if not each.book_hash
        }
        standing = await context.database.write(_store, closed, fresh)
        await context.post.send_encoded(BOOKS, standing)
        await context.open_books.forget([each.key for each in closed])
        for each in closed:
            log_round(log, "sealed", each.key.market, each.key.round)

    async def release(self, batch: Batch) -> None:
        needed = await self._context.database.read(round_store.oldest_position_needed, batch.partition)
        await self._context.bus.release(
            ORDERS, batch.partition, batch.first_position if needed is None else needed
        )

    async def publish_offers(self, partition: int, offered: Round) -> None:
        database = self._context.database
        if await database.read(round_store.published_offers, offered.key) is None:
            # The book may be further on, but no offer has changed since the mark.
            bids = await self._standing_bids(partition, offered, offered.offers_position)
            providers = sorted((bid for bid in bids if bid.offers), key=lambda bid: bid.participant)
            await database.write(round_store.store_offers, offered.key, providers)

    async def _standing_bids(self, partition: int, of: Round, mark: int | None) -> list[StandingBid]:
        assert mark is not None
        try:
            return await self._context.open_books.standing_bids(of.key, partition, mark)
        except BookMissingError:
            return (await self._read_from_log(partition, [of], mark))[of.key].standing_bids()

    async def _seal_one(self, partition: int, closed: Round) -> tuple[bytes, str]:
        bids = await self._standing_bids(partition, closed, closed.closed_position)
        if closed.offers_position is not None:
            # Published offers are firm, also if the log has lost them since.
            offers = await self._context.database.read(round_store.published_offers, closed.key)
            bids = list({bid.participant: bid for bid in (*bids, *(offers or ()))}.values())
        market, mechanism = (
            await self._context.registry.market(closed.key.market),
            MECHANISMS[closed.terms.mechanism],
        )
        assert market is not None
        if bids and (days := mechanism.history_days(market.rules)):
            names = [bid.participant for bid in bids]
            history = await self._context.database.read(
                net_history, market, closed.key.slot_start, days, names
            )
            bids = await asyncio.to_thread(mechanism.vet_bids, bids, market.rules, history)
        return await asyncio.to_thread(_sealed_message, closed, bids)


def _sealed_message(closed: Round, bids: list[StandingBid]) -> tuple[bytes, str]:
    book = seal(closed.key.market, closed.key.round, closed.terms, bids)
    return encode(book), book.book_hash


def _store(
    connection: Connection, closed: list[Round], fresh: dict[RoundKey, tuple[bytes, str]]
) -> list[tuple[str, bytes]]:
    return [
        (
            BookSealed.key_for(key.market, key.round),
            round_store.store_book(connection, key, *fresh[key])
            if key in fresh
            else round_store.stored_book(connection, key),
        )
        for key in (each.key for each in closed)
    ]
