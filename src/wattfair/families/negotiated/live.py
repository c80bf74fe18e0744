"""One day's negotiation as a fold over its messages. The same log always gives the same trades."""

import numpy as np

from wattfair.assets.household import Answer
from wattfair.families.negotiated.coordinator import Agreement, Negotiation, State
from wattfair.families.session import Opening
from wattfair.market.prices import SlotPrices
from wattfair.market.results import in_millionths
from wattfair_schemas.messages import (
    MembersCalled,
    Message,
    NegotiationOpened,
    ProposalMade,
    RoundCleared,
    TimeRanOut,
)
from wattfair_schemas.negotiation import NegotiationRules, Terms


class LiveNegotiation:
    def __init__(self, opening: Opening, rules: NegotiationRules) -> None:
        self._opening, self._first = opening, opening.rounds[0]
        self._number = {name: index for index, name in enumerate(opening.members)}
        self._tariffs = [each.terms.tariff for each in opening.rounds]
        self.negotiation = Negotiation(
            len(opening.members), SlotPrices.of(self._tariffs), self._first.terms.slot_seconds, rules
        )
        self._begin_iteration(opening.position + 1)
        if opening.overtaken:
            self._end_now()

    def _begin_iteration(self, position: int) -> None:
        """From the negotiation's state, with no answer heard. Its answers start at `position` in the log."""
        self.iteration_position = position
        self._answers: dict[int, Answer] = {}
        self._awaited = set(np.flatnonzero(self.negotiation.active).tolist())
        ending = self.negotiation.ending
        self.agreement: Agreement | None = self.negotiation.conclude(ending) if ending else None
        self.call = self._call()

    def take(self, position: int, message: Message) -> str | None:
        if self.agreement or position < self.iteration_position:
            return None
        own_day = self._first.name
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
        self._begin_iteration(position + 1)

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
            market=self._opening.market,
            first_round=self._first.name,
            slot_seconds=self._first.terms.slot_seconds,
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
        opening, agreement = self._opening, self.agreement
        outcomes = agreement.outcomes(np.array(opening.members, dtype=np.str_), self._tariffs)
        results = (
            in_millionths(outcome, opening.market, each.name, each.book_hash, compensated=False)
            for each, outcome in zip(opening.rounds, outcomes, strict=True)
        )
        return [result.model_copy(update={"negotiation": agreement.record}) for result in results]

    def checkpoint(self) -> bytes:
        return self.negotiation.state.to_bytes()

    def resume(self, position: int, checkpoint: bytes) -> None:
        self.negotiation.state = State.from_bytes(checkpoint)
        self._begin_iteration(position)
