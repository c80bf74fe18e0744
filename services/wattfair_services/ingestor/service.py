"""The ingestor service: marks, verdicts, books, receipts, in that order for each batch of the log."""

import time
from collections import Counter, defaultdict
from math import inf
from typing import Any

from pydantic_core import to_json

from wattfair.families import ACCEPTED, Ruling
from wattfair_schemas.messages import BidsAnswered, BookSealed, GateClosed
from wattfair_schemas.topics import ORDERS, RECEIPTS
from wattfair_services.bus.post import Batch
from wattfair_services.ingestor.books import Bookkeeper, HeldBooks
from wattfair_services.ingestor.entries import Bids, Entries
from wattfair_services.ingestor.judge import Judge
from wattfair_services.ingestor.marks import Marks, Recorded, record_marks
from wattfair_services.process import metrics
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import consume
from wattfair_services.runtime.open_books import BookChanges
from wattfair_services.store import documents
from wattfair_services.store import rounds as round_store
from wattfair_services.store.database import in_chunks
from wattfair_services.store.rounds import Round, RoundKey

BIDS_PER_BATCH = 10_000
RELEASE_SECONDS = 10
# Keeps a message of receipts within one record, whatever the names and causes.
RECEIPTS_PER_MESSAGE = 1000


class Ingestor:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._judge = Judge(context)
        self._bookkeeper = Bookkeeper(context, self._judge)
        # For each partition, the rounds known to be open at a position.
        self._open_at: dict[int, tuple[int, dict[RoundKey, Round]]] = {}
        self._held: dict[int, HeldBooks] = defaultdict(dict)
        self._last_sealed: tuple[RoundKey, set[str]] | None = None
        self._release_at: dict[int, float] = {}

    async def handle(self, batch: Batch) -> None:
        for stretch, entries in Entries.of(batch, self._context.bus.partitions).split_at_offers(batch):
            await self._handle(stretch, entries)

    async def _handle(self, batch: Batch, entries: Entries) -> None:
        recorded = await self._record_marks(batch, entries.marks)
        rounds = await self._rounds_of(batch, recorded.rounds, set(entries.bids))
        changes, offered, closed = {}, [], {}
        for record, key, mark in recorded.marks:
            marked = rounds.get(key)
            if marked is None or record.position < marked.opened_position:
                batch.reject(record, f"round {key.round} closes before it has opened")
            elif record.position == marked.opened_position:
                changes[key] = BookChanges(marked.opened_position)
            elif record.position == marked.offers_position:
                offered.append(marked)
            elif record.position == marked.closed_position or (
                # The first close mark may have expired between being stored and having its effect.
                isinstance(mark, GateClosed) and not marked.book_hash
            ):
                closed[key] = marked

        rulings = await self._judge.rule(entries.bids, rounds, changes)
        await self._bookkeeper.record(batch, changes, self._held[batch.partition])
        for each in offered:
            await self._bookkeeper.publish_offers(batch.partition, each)
        if closed:
            await self._bookkeeper.seal(
                batch, list(closed.values()), recorded.markets, self._held[batch.partition]
            )
        await self._answer(entries.bids, rulings, rounds)
        # Also without a gate, or refused bids for a market that has ended would stay for ever.
        if closed or time.monotonic() > self._release_at.get(batch.partition, 0):
            await self._bookkeeper.release(batch)
            self._release_at[batch.partition] = time.monotonic() + RELEASE_SECONDS
        self._note_open(batch.partition, batch.next_position, rounds)

    def _note_open(self, partition: int, position: int, rounds: dict[RoundKey, Round]) -> None:
        still_open = {key: each for key, each in rounds.items() if each.closed_position is None}
        self._open_at[partition] = (position, still_open)

    async def _record_marks(self, batch: Batch, marks: Marks) -> Recorded:
        if not marks:
            return Recorded([], {}, {}, [])
        known = await self._context.registry.load((key.market for _, key, _ in marks), max_age=inf)
        recorded = await self._context.database.write(record_marks, marks, known)
        for record, fault in recorded.refused:
            batch.reject(record, fault)
        if any(market is not known[name] for name, market in recorded.markets.items()):
            await self._context.registry.load(known, max_age=0)
        return recorded

    async def _rounds_of(
        self, batch: Batch, marked: dict[RoundKey, Round], bid_in: set[RoundKey]
    ) -> dict[RoundKey, Round]:
        position, rounds = self._open_at.pop(batch.partition, (-1, {}))
        if position != batch.first_position:
            # Another worker had the partition in between, and may have closed them.
            rounds = {}
            self._held.pop(batch.partition, None)
        rounds |= marked
        if unknown := bid_in - rounds.keys():
            rounds |= await self._context.database.read(round_store.find_rounds, unknown)
        return rounds

    async def _answer(
        self, bids: dict[RoundKey, Bids], rulings: dict[RoundKey, list[Ruling]], rounds: dict[RoundKey, Round]
    ) -> None:
        receipts: dict[str, list[tuple[int, dict[str, Any]]]] = defaultdict(list)
        for key, own in bids.items():
            verdicts, name = rulings[key], key.round
            gate = rounds[key].closed_position if key in rounds else None
            if gate is not None and own[-1][0].position > gate:
                # A repeat of a bid that made it into the book is not late.
                sealed = await self._sealed_ids(key)
                verdicts = [
                    ACCEPTED if record.position > gate and bid.bid_id in sealed else ruling
                    for (record, bid), ruling in zip(own, verdicts, strict=True)
                ]
            # Plain dictionaries, because a model for each would cost as much as all the rest.
            receipts[key.market] += [
                (
                    record.position,
                    {
                        "bid_id": bid.bid_id,
                        "round": name,
                        "participant": bid.participant,
                        "verdict": verdict,
                        "cause": cause,
                    },
                )
                for (record, bid), (verdict, cause) in zip(own, verdicts, strict=True)
            ]
            for (verdict, _), count in Counter(verdicts).items():
                metrics.BIDS.labels(verdict).inc(count)
        answers = [
            (market, to_json(BidsAnswered(market=market, receipts=[]).model_dump() | {"receipts": chunk}))
            for market, own_receipts in receipts.items()
            for chunk in in_chunks((receipt for _, receipt in sorted(own_receipts)), RECEIPTS_PER_MESSAGE)
        ]
        await self._context.post.send_encoded(RECEIPTS, answers)

    async def _sealed_ids(self, key: RoundKey) -> set[str]:
        if self._last_sealed is None or self._last_sealed[0] != key:
            book = BookSealed.model_validate_json(
                await self._context.database.read(documents.stored_book, key)
            )
            self._last_sealed = (key, {bid.bid_id for bid in book.bids})
        return self._last_sealed[1]


async def run(context: Context) -> None:
    await consume(context, ORDERS, "ingestor", Ingestor(context).handle, BIDS_PER_BATCH, read_ahead=True)
