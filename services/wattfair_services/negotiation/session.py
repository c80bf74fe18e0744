"""One day's negotiation as a fold over its messages. The same log always gives the same trades."""

import numpy as np

from wattfair.assets.household import Answer
from wattfair.billing.money import MILLION
from wattfair.billing.tariffs import SlotPrices
from wattfair.families.negotiated.coordinator import Agreement, Negotiation
from wattfair.families.sharing.pool import at_price, share_slot
from wattfair.rounds.results import in_millionths
from wattfair_schemas.messages import (
    MembersCalled,
    Message,
    NegotiationOpened,
    ProposalMade,
    RoundCleared,
    TimeRanOut,
)
from wattfair_schemas.negotiation import NegotiationRules, Terms
from wattfair_services.store.negotiations import Opened
from wattfair_services.store.rounds import Round


class Session:
    def __init__(self, opened: Opened, rounds: list[Round], rules: NegotiationRules) -> None:
        self.opened, self._rounds = opened, rounds
        self._number = {name: index for index, name in enumerate(opened.members)}
        self._tariffs = [each.terms.tariff for each in rounds]
        self.negotiation = Negotiation(
            len(opened.members), SlotPrices.of(self._tariffs), rounds[0].terms.slot_seconds, rules
        )
        self.begin_iteration(opened.position + 1)
        if opened.overtaken:
            self._end_now()

    def begin_iteration(self, position: int) -> None:
        """From the negotiation's state, with no answer heard. Its answers start at `position` in the log."""
        self.iteration_position = position
        self._answers: dict[int, Answer] = {}
        self._awaited = set(np.flatnonzero(self.negotiation.active).tolist())
        ending = self.negotiation.ending
        self.agreement: Agreement | None = self.negotiation.conclude(ending) if ending else None
        self.call = self._call()

    def take(self, position: int, message: Message) -> str | None:
        """Return why a proposal cannot be used. One that is only late or repeated is passed over."""
        if self.agreement or position < self.iteration_position:
            return None
        own_day = self.opened.key.round
        if isinstance(message, NegotiationOpened) and message.day.first_round > own_day:
            self._end_now()
        elif isinstance(message, TimeRanOut) and message.first_round == own_day:
            if message.deadline:
                self._end_now()
            elif message.iteration == self.negotiation.iteration:
                self._advance(position)
        elif isinstance(message, ProposalMade) and (message.first_round, message.iteration) == (
            own_day,
            self.call.iteration,
        ):
            if fault := self.call.fault_in(message.participant, message.answer):
                return fault
            member = self._number[message.participant]
            self._answers.setdefault(
                member, Answer(np.array(message.answer.proposal_kwh), np.array(message.answer.offer_kwh))
            )
            self._awaited.discard(member)
            if not self._awaited:
                self._advance(position)
        return None

    def _advance(self, position: int) -> None:
        self.negotiation.advance(self._answers)
        self.begin_iteration(position + 1)

    def _end_now(self) -> None:
        # The answers that are in still count, or a deadline in the first iteration would trade nothing.
        if self._answers:
            self.negotiation.advance(self._answers)
        self.agreement = self.negotiation.conclude("deadline")
        self.call = self._call()

    def _call(self) -> MembersCalled:
        negotiation, agreement = self.negotiation, self.agreement
        calls = {} if agreement else {name: negotiation.call(index) for name, index in self._number.items()}
        return MembersCalled(
            market=self.opened.key.market,
            first_round=self.opened.key.round,
            slot_seconds=self._rounds[0].terms.slot_seconds,
            tariffs=self._tariffs,
            limit_kwh=negotiation.limit_kwh,
            iteration=negotiation.iteration,
            penalty=float(negotiation.state.penalty),
            terms={
                name: Terms(prices=c.prices.tolist(), targets_kwh=c.targets.tolist())
                for name, c in calls.items()
            },
            record=agreement.record if agreement else None,
            trades_kwh=dict(zip(self._number, agreement.bought_kwh.tolist(), strict=True))
            if agreement
            else {},
        )

    def results(self) -> list[RoundCleared]:
        assert self.agreement is not None
        agreement, names = self.agreement, np.array(self.opened.members, dtype=np.str_)
        results = []
        for each, price, offers in zip(
            self._rounds, agreement.price, np.rint(agreement.offers_kwh.T * MILLION), strict=True
        ):
            outcome = share_slot(at_price(price), names[offers != 0], offers[offers != 0], each.terms.tariff)
            cleared = in_millionths(
                outcome, each.key.market, each.key.round, str(each.book_hash), compensated=False
            )
            results.append(cleared.model_copy(update={"negotiation": agreement.record}))
        return results
