"""Verdicts on bids. They depend only on positions in the log, so reading it again gives the same ones."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from wattfair.mechanisms import MECHANISMS
from wattfair_schemas.base import slot_start
from wattfair_schemas.messages import AnyBid, MarketMessage, OffersClosed
from wattfair_services.ingestor.kinds import ACCEPTED, Published, Ruling, rule_on_content
from wattfair_services.runtime.bus import Record, partition_of
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.open_books import BookChanges, field_of
from wattfair_services.runtime.post import Batch, encode
from wattfair_services.runtime.store import registry
from wattfair_services.runtime.store.rounds import Round, RoundKey, published_offers

Bids = list[tuple[Record, AnyBid]]

ROUNDS_OF_OFFERS_KEPT = 1000
# A message may carry unknown fields, but in the book these names have a meaning.
_MAY_NAME_BOOK_FIELDS = re.compile(rb'"(?:automatic|units|caps|offers|bundles)"|\\u')


@dataclass
class Entries:
    """A batch of the orders log, sorted into bids and marks."""

    bids: Bids = field(default_factory=list)
    marks: list[tuple[Record, MarketMessage]] = field(default_factory=list)

    def split_at_offers(self, batch: Batch) -> Iterator[tuple[Batch, "Entries"]]:
        """Stretches of the batch in which no bid follows an offers mark, so that it can be judged by them."""
        start = batch.first_position
        for mark in (record.position for record, mark in self.marks if isinstance(mark, OffersClosed)):
            end = next((record.position for record, _ in self.bids if record.position > mark), start)
            if mark >= start and end > start:
                yield self._between(batch, start, end)
                start = end
        yield (
            (batch, self)
            if start == batch.first_position
            else self._between(batch, start, batch.next_position)
        )

    def _between(self, batch: Batch, start: int, end: int) -> tuple[Batch, "Entries"]:
        return replace(batch, first_position=start, next_position=end), Entries(
            [each for each in self.bids if start <= each[0].position < end],
            [each for each in self.marks if start <= each[0].position < end],
        )


def key_of(bid: AnyBid) -> RoundKey:
    return RoundKey(bid.market, slot_start(bid.round))


class Judge:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._counts_after: dict[str, dict[str, int]] = defaultdict(dict)
        self._published: dict[RoundKey, Published] = {}

    def sort(self, batch: Batch) -> Entries:
        entries, partitions = Entries(), self._context.bus.partitions
        for record, message in batch.decode():
            # Elsewhere it has no place in the order of the market's marks.
            if (right := partition_of(message.key, partitions)) != batch.partition:
                batch.reject(record, f"market {message.key} is on partition {right}; partition by murmur2")
            elif isinstance(message, AnyBid):
                entries.bids.append((record, message))
            elif isinstance(message, MarketMessage):
                entries.marks.append((record, message))
        return entries

    async def rule(
        self, bids: Bids, rounds: Mapping[RoundKey, Round], changes: dict[RoundKey, BookChanges]
    ) -> list[Ruling]:
        """A ruling on each bid. The accepted ones are added to `changes`."""
        await self._learn_members(bids, rounds)
        rulings = []
        for record, bid in bids:
            key = key_of(bid)
            its_round = rounds.get(key)
            ruling = self._refusal(bid, record.position, its_round)
            if ruling is None:
                assert its_round is not None
                is_late = (
                    its_round.offers_position is not None and its_round.offers_position < record.position
                )
                published = await self._offers_of(key) if is_late else None
                ruling = rule_on_content(bid, MECHANISMS[its_round.terms.mechanism], published)
            if ruling is ACCEPTED:
                if key not in changes:
                    changes[key] = BookChanges(rounds[key].opened_position)
                value = (
                    encode(bid)
                    if _MAY_NAME_BOOK_FIELDS.search(record.value) or bid.type != "bid-submitted"
                    else record.value
                )
                changes[key].bids.append((record.position, bid.bid_id, field_of(bid), value))
            rulings.append(ruling)
        return rulings

    def _refusal(self, bid: AnyBid, position: int, its_round: Round | None) -> Ruling | None:
        if its_round is None or position < its_round.opened_position:
            return "not-open", f"round {bid.round} has not opened"
        if its_round.closed_position is not None and position > its_round.closed_position:
            return "gate-closed", f"the gate of round {bid.round} has closed"
        if position <= self._counts_after[bid.market].get(bid.participant, position):
            return "invalid", f"participant: {bid.participant} is not a member of {bid.market}"
        return None

    async def _offers_of(self, key: RoundKey) -> Published:
        if key not in self._published:
            bids = await self._context.database.read(published_offers, key)
            assert bids is not None, "offers are stored before any later bid is judged"
            if len(self._published) >= ROUNDS_OF_OFFERS_KEPT:
                del self._published[next(iter(self._published))]
            self._published[key] = Published(bids)
        return self._published[key]

    async def _learn_members(self, bids: Bids, rounds: Mapping[RoundKey, Round]) -> None:
        unseen: dict[str, dict[str, int]] = defaultdict(dict)
        for record, bid in bids:
            if bid.participant not in self._counts_after.get(bid.market, ()) and key_of(bid) in rounds:
                unseen[bid.market][bid.participant] = record.position
        for market, last_positions in unseen.items():
            admitted = await self._context.database.write(registry.admit_bidders, market, last_positions)
            self._counts_after[market].update(admitted)
