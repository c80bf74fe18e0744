"""The ingestor service: marks, verdicts, books, receipts, in that order for each batch of the log."""

from collections import defaultdict
from math import inf

from sqlalchemy import Connection

from wattfair_schemas.base import slot_start
from wattfair_schemas.messages import BidsAnswered, BookSealed, GateClosed, OffersClosed, Receipt, RoundOpened
from wattfair_schemas.topics import ORDERS, RECEIPTS
from wattfair_services.ingestor.books import Bookkeeper
from wattfair_services.ingestor.judge import Bids, Entries, Judge, key_of
from wattfair_services.ingestor.kinds import ACCEPTED, Ruling
from wattfair_services.runtime.bus import Record
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import consume
from wattfair_services.runtime.open_books import BookChanges
from wattfair_services.runtime.post import Batch
from wattfair_services.runtime.store import rounds as round_store
from wattfair_services.runtime.store.rounds import Round, RoundKey

Marks = list[tuple[Record, RoundKey, RoundOpened | OffersClosed | GateClosed]]


class Ingestor:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._judge = Judge(context)
        self._bookkeeper = Bookkeeper(context, self._judge)
        # For each partition, the rounds known to be open at a position.
        self._open_at: dict[int, tuple[int, dict[RoundKey, Round]]] = {}
        self._last_sealed: tuple[RoundKey, set[str]] | None = None

    async def handle(self, batch: Batch) -> None:
        for stretch, entries in self._judge.sort(batch).split_at_offers(batch):
            await self._handle(stretch, entries)

    async def _handle(self, batch: Batch, entries: Entries) -> None:
        marks = await self._valid_marks(batch, entries)
        rounds = await self._rounds_of(batch, marks, entries.bids)
        changes, offered, closed = {}, [], []
        for record, key, _ in marks:
            marked = rounds.get(key)
            if marked is None or record.position < marked.opened_position:
                batch.reject(record, f"round {key.round} closes before it has opened")
            elif record.position == marked.opened_position:
                changes[key] = BookChanges(marked.opened_position)
            elif record.position == marked.offers_position:
                offered.append(marked)
            elif record.position == marked.closed_position:
                closed.append(marked)

        rulings = await self._judge.rule(entries.bids, rounds, changes)
        await self._bookkeeper.record(batch, changes)
        for each in offered:
            await self._bookkeeper.publish_offers(batch.partition, each)
        if closed:
            await self._bookkeeper.seal(batch, closed)
        await self._answer(entries.bids, rulings, rounds)
        still_open = {key: each for key, each in rounds.items() if each.closed_position is None}
        self._open_at[batch.partition] = (batch.next_position, still_open)

    async def _valid_marks(self, batch: Batch, entries: Entries) -> Marks:
        marks: Marks = []
        for record, mark in entries.marks:
            assert isinstance(mark, RoundOpened | OffersClosed | GateClosed)
            key = RoundKey(mark.market, slot_start(mark.round))
            market = await self._context.registry.market(mark.market)
            if market is None or not market.schedule.has_slot(key.slot_start):
                batch.reject(record, f"there is no round {mark.round} in market {mark.market}")
            elif isinstance(mark, RoundOpened) and mark.terms.mechanism != market.rules.mechanism:
                batch.reject(record, f"terms.mechanism: market {mark.market} uses {market.rules.mechanism}")
            elif isinstance(mark, OffersClosed) and market.schedule.offer_gate_seconds is None:
                batch.reject(record, f"market {mark.market} takes no offers")
            else:
                marks.append((record, key, mark))
        return marks

    async def _rounds_of(self, batch: Batch, marks: Marks, bids: Bids) -> dict[RoundKey, Round]:
        position, rounds = self._open_at.pop(batch.partition, (-1, {}))
        if position != batch.first_position:
            # Another worker had the partition in between, and may have closed them.
            rounds = {}
        if marks:
            rounds |= await self._context.database.write(_record_marks, marks)
        if unknown := {key_of(bid) for _, bid in bids} - rounds.keys():
            rounds |= await self._context.database.read(round_store.find_rounds, unknown)
        return rounds

    async def _answer(self, bids: Bids, rulings: list[Ruling], rounds: dict[RoundKey, Round]) -> None:
        receipts = defaultdict(list)
        for (record, bid), ruling in zip(bids, rulings, strict=True):
            # A repeat of a bid that made it into the book is not late.
            is_late = ruling[0] == "gate-closed" and record.position > (
                rounds[key_of(bid)].closed_position or inf
            )
            repeated = is_late and bid.bid_id in await self._sealed_ids(key_of(bid))
            verdict, cause = ACCEPTED if repeated else ruling
            receipts[bid.market].append(
                Receipt(
                    bid_id=bid.bid_id,
                    round=bid.round,
                    participant=bid.participant,
                    verdict=verdict,
                    cause=cause,
                )
            )
        answers = [BidsAnswered(market=market, receipts=each) for market, each in receipts.items()]
        await self._context.post.send(RECEIPTS, answers)

    async def _sealed_ids(self, key: RoundKey) -> set[str]:
        if self._last_sealed is None or self._last_sealed[0] != key:
            book = BookSealed.model_validate_json(
                await self._context.database.read(round_store.stored_book, key)
            )
            self._last_sealed = (key, {bid.bid_id for bid in book.bids})
        return self._last_sealed[1]


def _record_marks(connection: Connection, marks: Marks) -> dict[RoundKey, Round]:
    for record, key, mark in marks:
        if isinstance(mark, RoundOpened):
            round_store.mark_opened(connection, key, mark.terms, record.partition, record.position)
        elif isinstance(mark, OffersClosed):
            round_store.mark_offers_closed(connection, key, record.position)
        else:
            round_store.mark_closed(connection, key, record.position, paused=bool(mark.paused))
    return round_store.find_rounds(connection, {key for _, key, _ in marks})


async def run(context: Context) -> None:
    await consume(context, ORDERS, "ingestor", Ingestor(context).handle)
