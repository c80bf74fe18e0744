"""The coordinator's side: it moves prices until proposals agree, knowing nothing else of any household."""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattfair.assets.batteries import price_scale
from wattfair.assets.household import Answer, Call, HouseholdDay, open_slots
from wattfair.families.sharing.pool import Pool, at_price, share_slot
from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.columns import Metered
from wattfair.market.millionths import MILLION
from wattfair.market.outcome import Outcome
from wattfair.market.prices import SlotPrices, Tariffs
from wattfair_schemas import Tariff
from wattfair_schemas.limits import MAX_BILATERAL_MEMBERS, MAX_KWH
from wattfair_schemas.negotiation import Ending, Form, NegotiationRecord, NegotiationRules

BILATERAL_BY_DEFAULT = 20
# The penalty starts at this share of the price spread for each typical kWh.
FIRST_PENALTY = 0.3
RELAXATION = 1.5
PRIMAL_TOLERANCE, DUAL_TOLERANCE = 1e-4, 1e-3
# The penalty doubles or halves when one residual lags this far. It rests in the end, as ADMM's proof needs.
LAG, ADAPT_EVERY, ADAPT_UNTIL = 5, 4, 200
MISSES_ALLOWED = 2
POLISH = 0.02


class Agreement(NamedTuple):
    """`bought_kwh` has a row for each member and adds up to zero in each slot."""

    price: Floats
    offers_kwh: Floats
    bought_kwh: Floats
    record: NegotiationRecord
    residuals: Floats

    def outcomes(self, members: NDArray[Any], tariffs: Sequence[Tariff]) -> Iterator[Outcome]:
        """One for each slot, among the members who offered something in it."""
        offered = np.rint(self.offers_kwh.T * MILLION)
        for price, offers, tariff in zip(self.price, offered, tariffs, strict=True):
            yield share_slot(at_price(price), members[offers != 0], offers[offers != 0], tariff)


@dataclass
class State:
    """All that changes. The first three are indexed by member, counterparty and slot."""

    prices: Floats
    targets: Floats
    proposals: Floats
    offers: Floats
    best_offers: Floats
    misses: Ints
    residuals: Floats
    penalty: float
    typical_kwh: float
    best_cost: float = np.inf

    def to_bytes(self) -> bytes:
        packed = io.BytesIO()
        np.savez(packed, **vars(self))
        return packed.getvalue()

    @classmethod
    def from_bytes(cls, packed: bytes) -> "State":
        with np.load(io.BytesIO(packed)) as arrays:
            return cls(**{field.name: arrays[field.name][()] for field in fields(cls)})


class Negotiation:
    def __init__(self, members: int, prices: SlotPrices, slot_seconds: int, rules: NegotiationRules) -> None:
        self._grid, self._rules, self._spread = prices, rules, price_scale(prices)
        wanted = rules.form or ("bilateral" if members <= BILATERAL_BY_DEFAULT else "pooled")
        self.form: Form = wanted if members <= MAX_BILATERAL_MEMBERS else "pooled"
        self.limit_kwh = min(rules.limit_kw * slot_seconds / 3600, MAX_KWH)
        self._opening = (prices.retail - prices.fee + prices.feed_in) / 2
        shape = (members, members if self.form == "bilateral" else 1, len(prices.retail))
        one_kilowatt = slot_seconds / 3600
        self.state = State(
            prices=np.broadcast_to(self._opening, shape).copy(),
            targets=np.zeros(shape),
            proposals=np.zeros(shape),
            offers=np.zeros(shape[::2]),
            best_offers=np.zeros(shape[::2]),
            # Whoever misses the opening is not waited for again, though it may still join in.
            misses=np.full(members, MISSES_ALLOWED),
            residuals=np.empty((0, 2)),
            penalty=self._first_penalty(one_kilowatt, members),
            typical_kwh=one_kilowatt,
        )

    def _first_penalty(self, typical_kwh: float, members: int) -> float:
        return FIRST_PENALTY * self._spread / typical_kwh * self._counterparties(members)

    def _counterparties(self, members: int) -> int:
        return max(1, members - 1) if self.form == "bilateral" else 1

    @property
    def iteration(self) -> int:
        """The one that is waiting for answers, counted from 1."""
        return len(self.state.residuals) + 1

    @property
    def active(self) -> Mask:
        """The members whose answers are waited for."""
        return self.state.misses <= MISSES_ALLOWED

    def _rows_of(self, member: int) -> Mask | slice:
        if self.form == "pooled":
            return slice(None)
        return np.asarray(self.active & (np.arange(len(self.state.misses)) != member))

    def call(self, member: int) -> Call:
        rows = self._rows_of(member)
        return Call(
            self.state.prices[member, rows], self.state.targets[member, rows], float(self.state.penalty)
        )

    def advance(self, answers: Mapping[int, Answer]) -> None:
        """End the iteration. A silent member's last answer stands for a while, and then it is left out."""
        state, was_active = self.state, self.active
        for member, answer in answers.items():
            state.proposals[member, self._rows_of(member)], state.offers[member] = answer
        state.misses += 1
        state.misses[list(answers)] = 0
        active = self.active
        state.offers *= active[:, None] * open_slots(self._grid)
        if (active != was_active).any():
            state.best_cost = np.inf
        self._keep_if_best()
        if self.iteration == 1 and (sizes := np.abs(state.offers).mean(axis=1)).any():
            state.typical_kwh = float(np.median(sizes[sizes > 0]))

        primal, dual = self._move_prices(active) if active.sum() > 1 else (np.nan, np.nan)
        if self.iteration == 1:
            state.penalty = self._first_penalty(state.typical_kwh, int(active.sum()))
        elif self.iteration % ADAPT_EVERY == 0 and self.iteration < ADAPT_UNTIL:
            apart, moving = primal / PRIMAL_TOLERANCE, dual / DUAL_TOLERANCE
            state.penalty *= 2 if apart > LAG * moving else 0.5 if moving > LAG * apart else 1
        state.residuals = np.vstack([state.residuals, (primal, dual)])

    def _keep_if_best(self) -> None:
        """Any offers can be balanced with the grid, at a cost that the coordinator can work out."""
        state, (retail, feed_in, fee) = self.state, self._grid
        net, wanted = state.offers.sum(axis=0), np.maximum(state.offers, 0).sum(axis=0)
        cost = float(
            (net * np.where(net > 0, retail, feed_in) + fee * np.minimum(wanted, wanted - net)).sum()
        )
        if cost <= state.best_cost:
            state.best_cost, state.best_offers = cost, state.offers.copy()

    def _taking_part(self, active: Mask) -> Mask:
        if self.form == "pooled":
            return active[:, None]
        return np.asarray(np.outer(active, active) & ~np.eye(len(active), dtype=np.bool_))

    def _move_prices(self, active: Mask) -> tuple[float, float]:
        state, taking_part = self.state, self._taking_part(active)
        state.proposals *= taking_part[:, :, None] * open_slots(self._grid)
        if self.form == "pooled":
            excess = np.broadcast_to(state.proposals.sum(axis=0) / active.sum(), state.proposals.shape)
        else:
            # The buyer's proposal less the seller's, for each trade. The paper's own residual never vanishes.
            excess = (state.proposals + state.proposals.transpose(1, 0, 2)) / 2
        targets = (RELAXATION * (state.proposals - excess) + (1 - RELAXATION) * state.targets) * taking_part[
            :, :, None
        ]
        moved, state.targets = targets - state.targets, targets
        state.prices += state.penalty * RELAXATION * excess
        primal, dual = (float(np.sqrt(np.mean(each[taking_part] ** 2))) for each in (excess, moved))
        return primal * self._counterparties(
            int(active.sum())
        ) / state.typical_kwh, dual * state.penalty / self._spread

    @property
    def ending(self) -> Ending | None:
        """Why no further iteration is needed, if none is."""
        if self.active.sum() < 2:
            return "too-few-members"
        if self.iteration > 2 and (self.state.residuals[-1] < (PRIMAL_TOLERANCE, DUAL_TOLERANCE)).all():
            return "converged"
        return "iteration-limit" if self.iteration > self._rules.max_iterations else None

    def _polished(self, price: Floats) -> Floats:
        """Where the community trades with the grid, a price that has all but reached the grid's takes it."""
        (retail, feed_in, fee), net = self._grid, self.state.best_offers.sum(axis=0).round(6)
        limit = np.where(net > 0, retail - fee, feed_in)
        return np.where((net != 0) & (np.abs(price - limit) < POLISH * self._spread), limit, price)

    def conclude(self, ending: Ending) -> Agreement:
        """The cheapest offers so far, pro rata on the long side, at the latest prices."""
        state, taking_part = self.state, self._taking_part(self.active)
        is_negotiated = self._rules.price == "converged" and taking_part.any()
        pool = Pool(
            Metered.from_floats(np.rint(state.best_offers.T * MILLION)), Tariffs.from_prices(self._grid)
        )
        negotiated = self._opening
        if is_negotiated:
            # A pair's price counts by its volume. Between two who do not trade, it says little.
            weights = np.abs(state.targets[taking_part]) + 1e-12
            negotiated = self._polished(np.average(state.prices[taking_part], axis=0, weights=weights))
        price = pool.price(at_price(negotiated))
        residuals = state.residuals[~np.isnan(state.residuals[:, 0])]
        primal, dual = residuals[-1].tolist() if len(residuals) else (None, None)
        record = NegotiationRecord(
            form=self.form,
            ended=ending,
            converged=ending == "converged",
            iterations=self.iteration - 1,
            primal_residual=primal,
            dual_residual=dual,
        )
        return Agreement(price, state.best_offers, pool.bought_kwh.T, record, residuals)


def negotiate(
    households: Sequence[HouseholdDay], prices: SlotPrices, slot_seconds: int, rules: NegotiationRules
) -> Agreement:
    """The whole negotiation in one process, without a bus."""
    negotiation = Negotiation(len(households), prices, slot_seconds, rules)
    while not (ending := negotiation.ending):
        negotiation.advance(
            {n: home.answer(negotiation.call(n), negotiation.limit_kwh) for n, home in enumerate(households)}
        )
    return negotiation.conclude(ending)
