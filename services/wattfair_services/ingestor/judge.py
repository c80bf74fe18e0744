"""Verdicts on bids. They depend only on positions in the log, so reading it again gives the same ones."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from wattfair.mechanisms import MECHANISMS
from wattfair_schemas.base import slot_start
from wattfair_schemas.messages import BidSubmitted, MarketMessage, Verdict
from wattfair_services.runtime.bus import Record, partition_of
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.open_books import BookChanges
from wattfair_services.runtime.post import Batch
from wattfair_services.runtime.store import registry
from wattfair_services.runtime.store.rounds import Round, RoundKey

Bids = list[tuple[Record, BidSubmitted]]
Ruling = tuple[Verdict, str | None]
ACCEPTED: Ruling = ("accepted", None)


@dataclass
class Entries:
    """A batch of the orders log, sorted into bids and marks."""

    bids: Bids = field(default_factory=list)
    marks: list[tuple[Record, MarketMessage]] = field(default_factory=list)


def key_of(bid: BidSubmitted) -> RoundKey:
    return RoundKey(bid.market, slot_start(bid.round))


class Judge:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._counts_after: dict[str, dict[str, int]] = defaultdict(dict)

    def sort(self, batch: Batch) -> Entries:
        entries, partitions = Entries(), self._context.bus.partitions
        for record, message in batch.decode():
            # Elsewhere it has no place in the order of the market's marks.
            if (right := partition_of(message.key, partitions)) != batch.partition:
                batch.reject(record, f"market {message.key} is on partition {right}; partition by murmur2")
            elif isinstance(message, BidSubmitted):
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
            ruling = self._ruling(bid, record.position, rounds.get(key))
            if ruling is ACCEPTED:
                if key not in changes:
                    changes[key] = BookChanges(rounds[key].opened_position)
                changes[key].bids.append((record.position, bid.bid_id, bid.participant, record.value))
            rulings.append(ruling)
        return rulings

    def _ruling(self, bid: BidSubmitted, position: int, its_round: Round | None) -> Ruling:
        if its_round is None or position < its_round.opened_position:
            return "not-open", f"round {bid.round} has not opened"
        if its_round.closed_position is not None and position > its_round.closed_position:
            return "gate-closed", f"the gate of round {bid.round} has closed"
        if position <= self._counts_after[bid.market].get(bid.participant, position):
            return "invalid", f"participant: {bid.participant} is not a member of {bid.market}"
        if fault := MECHANISMS[its_round.terms.mechanism].bid_fault(bid.orders):
            return "invalid", fault
        return ACCEPTED

    async def _learn_members(self, bids: Bids, rounds: Mapping[RoundKey, Round]) -> None:
        unseen: dict[str, dict[str, int]] = defaultdict(dict)
        for record, bid in bids:
            if bid.participant not in self._counts_after.get(bid.market, ()) and key_of(bid) in rounds:
                unseen[bid.market][bid.participant] = record.position
        for market, last_positions in unseen.items():
            admitted = await self._context.database.write(registry.admit_bidders, market, last_positions)
            self._counts_after[market].update(admitted)
