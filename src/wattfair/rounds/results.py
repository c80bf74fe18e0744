"""Seal a round's book, and clear it into whole millionths."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from wattfair.billing.money import MILLION, apportion, millionths
from wattfair.families import find_mechanism
from wattfair.families.bundles.book import BundleBook
from wattfair.families.sharing.pool import share_slot
from wattfair.families.units.book import book_of_units
from wattfair.families.units.reliabilities import capped
from wattfair.market.arrays import Floats, Ints
from wattfair.market.book import book_of_orders
from wattfair.market.errors import InputError
from wattfair.market.outcome import Outcome
from wattfair.rounds.book_input import AnyBook
from wattfair.rounds.clearing import clear
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import BookSealed, Delivery, RoundCleared, StandingBid, Trade, book_hash


def seal(market: str, round_name: str, terms: RoundTerms, bids: Iterable[StandingBid]) -> BookSealed:
    """The book of each participant's last bid. Withdrawals stay in it, as bids without orders."""
    in_order = sorted(bids, key=lambda bid: bid.participant)
    digest = book_hash(market, round_name, terms, in_order)
    return BookSealed(market=market, round=round_name, terms=terms, bids=in_order, book_hash=digest)


def clear_round(sealed: BookSealed) -> RoundCleared:
    """The same book gives the same result anywhere, unless a solver's deadline cuts in."""
    terms = sealed.terms
    if book_hash(sealed.market, sealed.round, terms, sealed.bids) != sealed.book_hash:
        raise InputError("book_hash: it is not the hash of this book")
    outcome = clear(
        book_of(sealed),
        terms.mechanism,
        compensation=terms.compensation,
        k=terms.k,
        round=sealed.round,
        **(terms.solver.model_dump() if terms.solver else {}),
    )
    return in_millionths(
        outcome, sealed.market, sealed.round, sealed.book_hash, compensated=bool(terms.compensation)
    )


def book_of(sealed: BookSealed) -> AnyBook:
    terms, bids = sealed.terms, [] if sealed.terms.paused else sealed.bids
    kind = find_mechanism(terms.mechanism).book_kind
    if kind == "bundles":
        return BundleBook(
            {bid.participant: bid.offers for bid in bids if bid.offers},
            {bid.participant: bid.bundles for bid in bids if bid.bundles},
        )
    if kind == "units":
        claims = {
            bid.participant: (bid.units.side == "buy", capped(bid.units.reliabilities, bid.caps or []))
            for bid in bids
            if bid.units
        }
        return book_of_units(claims, terms.unit_kwh or 1.0, terms.tariff)
    return book_of_orders(((bid.participant, order) for bid in bids for order in bid.orders), terms.tariff)


def shares_by_meters(terms: RoundTerms) -> bool:
    return find_mechanism(terms.mechanism).local_price is not None


def result_with_readings(
    cleared: RoundCleared, terms: RoundTerms, metered: Mapping[str, int | None]
) -> RoundCleared:
    """The trades that are billed. Under a sharing rule the readings decide, among members who have one."""
    mechanism = find_mechanism(terms.mechanism)
    local_price = mechanism.local_price
    if mechanism.buyer_carries_risk:
        return _as_delivered(cleared, metered)
    if local_price is None or terms.paused:
        return cleared
    read = {name: net for name, net in sorted(metered.items()) if net is not None}
    outcome = share_slot(
        local_price,
        np.array([*read], dtype=np.str_),
        np.array([*read.values()], dtype=np.float64),
        terms.tariff,
    )
    return in_millionths(outcome, cleared.market, cleared.round, cleared.book_hash, compensated=False)


def _as_delivered(cleared: RoundCleared, metered: Mapping[str, int | None]) -> RoundCleared:
    """What did not come leaves the energy of both sides, and the payments stand."""
    units = sorted(cleared.deliveries or [], key=lambda unit: -(unit.reliability or 0))
    short = shortfalls([(unit.seller, unit.energy_micro_kwh) for unit in units], metered)
    missing: Counter[str] = Counter()
    for unit, amount in zip(units, short, strict=True):
        missing.update({unit.seller: amount, unit.buyer: amount})
    trades = [
        trade.model_copy(update={"energy_micro_kwh": trade.energy_micro_kwh - missing[trade.participant]})
        for trade in cleared.trades
    ]
    return cleared.model_copy(
        update={"trades": trades, "traded_micro_kwh": cleared.traded_micro_kwh - sum(short)}
    )


def shortfalls(units: Iterable[tuple[str, int]], metered: Mapping[str, int | None]) -> list[int]:
    """How much is missing of each seller's unit. Its surplus fills them in order; without a reading, all."""
    left = {name: max(-net, 0) for name, net in metered.items() if net is not None}
    missing = []
    for seller, size in units:
        missing.append(max(size - left.get(seller, size), 0))
        if seller in left:
            left[seller] -= size - missing[-1]
    return missing


def in_millionths(
    outcome: Outcome, market: str, round_name: str, digest: str, *, compensated: bool
) -> RoundCleared:
    traded, imbalance = millionths(outcome.traded_kwh), millionths(outcome.imbalance)
    paid = millionths(float(outcome.payment[outcome.is_buyer].sum()))
    energy = _apportion_sides(outcome, outcome.kwh, traded, traded)
    payment = _apportion_sides(outcome, outcome.payment, paid, imbalance - paid)
    returned = -imbalance if compensated else 0
    compensation = apportion(outcome.compensation * MILLION, returned, among=outcome.kwh > 0)
    co2 = (
        np.full(len(energy), None)
        if outcome.kg_co2 is None
        else np.rint(outcome.kg_co2 * MILLION).astype(int)
    )
    columns = (outcome.participants, outcome.is_buyer, energy, payment, compensation, co2)
    return RoundCleared(
        market=market,
        round=round_name,
        book_hash=digest,
        buy_price=outcome.buy_price,
        sell_price=outcome.sell_price,
        traded_micro_kwh=traded,
        welfare_micros=millionths(outcome.welfare),
        imbalance_micros=imbalance,
        trades=[
            Trade(
                participant=name,
                side="buy" if buys else "sell",
                energy_micro_kwh=micro_kwh,
                payment_micros=pays,
                compensation_micros=compensates,
                co2_milligrams=emits,
            )
            for name, buys, micro_kwh, pays, compensates, emits in zip(
                *(c.tolist() for c in columns), strict=True
            )
        ],
        deliveries=None
        if outcome.deliveries is None
        else [
            Delivery(energy_micro_kwh=millionths(row.pop("kwh")), **row)
            for row in outcome.deliveries.rows(outcome.participants)
        ],
        proof=outcome.proof,
    )


def _apportion_sides(outcome: Outcome, values: Floats, buyers_total: int, sellers_total: int) -> Ints:
    whole = np.zeros(len(values), dtype=np.int64)
    traded = outcome.kwh > 0
    for side, total in ((outcome.is_buyer, buyers_total), (~outcome.is_buyer, sellers_total)):
        whole[side] = apportion(values[side] * MILLION, total, among=traded[side])
    return whole
