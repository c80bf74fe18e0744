"""Verdicts on bids. They depend only on positions in the log, so reading it again gives the same ones."""

from collections import defaultdict
from collections.abc import Mapping

from wattfair.families import MECHANISMS
from wattfair_schemas.messages import AnyBid
from wattfair_services.ingestor.entries import Bids
from wattfair_services.ingestor.kinds import ACCEPTED, Published, Ruling, rule_on_content
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.open_books import BookChanges
from wattfair_services.store import registry
from wattfair_services.store.rounds import Round, RoundKey, published_offers

ROUNDS_OF_OFFERS_KEPT = 1000


class Judge:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._counts_after: dict[str, dict[str, int]] = defaultdict(dict)
        self._latest_stranger: dict[str, int] = defaultdict(lambda: -1)
        self._published: dict[RoundKey, Published] = {}

    async def rule(
        self,
        bids: Mapping[RoundKey, Bids],
        rounds: Mapping[RoundKey, Round],
        changes: dict[RoundKey, BookChanges],
    ) -> dict[RoundKey, list[Ruling]]:
        """A ruling on each bid. The accepted ones are added to `changes`."""
        await self._learn_members(bids, rounds)
        rulings = {}
        for key, own in bids.items():
            its_round = rounds.get(key)
            rulings[key] = [await self._ruling(bid, record.position, its_round) for record, bid in own]
            accepted = [each for each, ruling in zip(own, rulings[key], strict=True) if ruling is ACCEPTED]
            if its_round and accepted:
                changes.setdefault(key, BookChanges(its_round.opened_position)).add(accepted)
        return rulings

    async def accepts_priced_orders(self, bidders: set[str], position: int, its_round: Round) -> bool:
        """Whether it is plain that all their priced orders pass, from here to the next mark."""
        mechanism, market = MECHANISMS[its_round.terms.mechanism], its_round.key.market
        if mechanism.plain_orders_only or not mechanism.takes_priced_orders:
            return False
        known = self._counts_after[market]
        if unseen := {name for name in bidders if name not in known}:
            self._note(market, await self._context.database.read(registry.members_among, market, unseen))
        return (
            position > max(its_round.opened_position, self._latest_stranger[market])
            and its_round.closed_position is None
            and unseen <= known.keys()
        )

    def _note(self, market: str, admitted: dict[str, int]) -> None:
        self._counts_after[market].update(admitted)
        self._latest_stranger[market] = max([self._latest_stranger[market], *admitted.values()])

    async def _ruling(self, bid: AnyBid, position: int, its_round: Round | None) -> Ruling:
        if its_round is None or position < its_round.opened_position:
            return "not-open", f"round {bid.round} has not opened"
        if its_round.closed_position is not None and position > its_round.closed_position:
            return "gate-closed", f"the gate of round {bid.round} has closed"
        if position <= self._counts_after[bid.market].get(bid.participant, position):
            return "invalid", f"participant: {bid.participant} is not a member of {bid.market}"
        follows_offers = its_round.offers_position is not None and its_round.offers_position < position
        published = await self._offers_of(its_round.key) if follows_offers else None
        return rule_on_content(bid, MECHANISMS[its_round.terms.mechanism], published)

    async def _offers_of(self, key: RoundKey) -> Published:
        if key not in self._published:
            # They are stored before any later bid is judged, unless the log lost their mark in between.
            bids = await self._context.database.read(published_offers, key) or []
            if len(self._published) >= ROUNDS_OF_OFFERS_KEPT:
                del self._published[next(iter(self._published))]
            self._published[key] = Published(bids)
        return self._published[key]

    async def _learn_members(self, bids: Mapping[RoundKey, Bids], rounds: Mapping[RoundKey, Round]) -> None:
        unseen: dict[str, dict[str, int]] = defaultdict(dict)
        for key in bids.keys() & rounds.keys():
            known = self._counts_after[key.market]
            for record, bid in bids[key]:
                if bid.participant not in known:
                    last = unseen[key.market]
                    last[bid.participant] = max(record.position, last.get(bid.participant, 0))
        for market, last_positions in unseen.items():
            self._note(
                market, await self._context.database.write(registry.admit_bidders, market, last_positions)
            )
