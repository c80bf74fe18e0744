"""A batch of the orders log, sorted into each round's bids and the marks."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter

from wattfair_schemas.base import slot_start
from wattfair_schemas.messages import AnyBid, GateClosed, MarketMessage, OffersClosed, RoundOpened
from wattfair_services.bus.interface import Record, partition_of
from wattfair_services.bus.post import Batch
from wattfair_services.store.rounds import RoundKey

Bids = list[tuple[Record, AnyBid]]
Mark = RoundOpened | OffersClosed | GateClosed

_MARKS = (RoundOpened, OffersClosed, GateClosed)
_round_of = attrgetter("market", "round")


@dataclass
class Entries:
    """Each list is in the order of the log."""

    bids: dict[RoundKey, Bids] = field(default_factory=dict)
    marks: list[tuple[Record, RoundKey, Mark]] = field(default_factory=list)

    @classmethod
    def of(cls, batch: Batch, partitions: int) -> "Entries":
        by_round: dict[tuple[str, str], list[tuple[Record, MarketMessage]]] = defaultdict(list)
        for each in batch.decode():
            by_round[_round_of(each[1])].append(each)  # type: ignore[arg-type]
        entries = cls()
        for (market, name), own in by_round.items():
            # Elsewhere it has no place in the order of the market's marks.
            if (right := partition_of(market, partitions)) != batch.partition:
                for record, _ in own:
                    batch.reject(record, f"market {market} is on partition {right}; partition by murmur2")
                continue
            key = RoundKey(market, slot_start(name))
            # By exact type, because isinstance on a Pydantic model is slow.
            if bids := [each for each in own if type(each[1]) not in _MARKS]:
                entries.bids[key] = bids  # type: ignore[assignment]
            if len(bids) < len(own):
                entries.marks += ((record, key, mark) for record, mark in own if isinstance(mark, _MARKS))
        entries.marks.sort(key=lambda mark: mark[0].position)
        return entries

    def split_at_offers(self, batch: Batch) -> Iterator[tuple[Batch, "Entries"]]:
        """Stretches in which no bid follows its round's offers mark, since it is judged by the offers."""
        start = batch.first_position
        for record, key, mark in self.marks:
            if (
                isinstance(mark, OffersClosed)
                and key in self.bids
                and record.position < self.bids[key][-1][0].position
            ):
                yield self._between(batch, start, record.position + 1)
                start = record.position + 1
        yield (
            (batch, self)
            if start == batch.first_position
            else self._between(batch, start, batch.next_position)
        )

    def _between(self, batch: Batch, start: int, end: int) -> tuple[Batch, "Entries"]:
        bids = {
            key: [each for each in own if start <= each[0].position < end] for key, own in self.bids.items()
        }
        return replace(batch, first_position=start, next_position=end), Entries(
            {key: own for key, own in bids.items() if own},
            [each for each in self.marks if start <= each[0].position < end],
        )
