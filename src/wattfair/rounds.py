"""Seal a round's book, and clear it into whole millionths."""

from collections.abc import Iterable, Mapping

import numpy as np

from wattfair.arrays import Floats, Ints
from wattfair.book import book_of_orders
from wattfair.clearing import clear
from wattfair.errors import InputError
from wattfair.mechanisms import find_mechanism
from wattfair.mechanisms.sharing import share_slot
from wattfair.money import MILLION, apportion, millionths
from wattfair.outcome import Outcome
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import BookSealed, RoundCleared, StandingBid, Trade, book_hash


def seal(market: str, round_name: str, terms: RoundTerms, bids: Iterable[StandingBid]) -> BookSealed:
    """The book of each participant's last bid. Withdrawals stay in it, as bids without orders."""
    in_order = sorted(bids, key=lambda bid: bid.participant)
    digest = book_hash(market, round_name, terms, in_order)
    return BookSealed(market=market, round=round_name, terms=terms, bids=in_order, book_hash=digest)


def clear_round(sealed: BookSealed) -> RoundCleared:
    """The same book gives the same result anywhere."""
    terms = sealed.terms
    if book_hash(sealed.market, sealed.round, terms, sealed.bids) != sealed.book_hash:
        raise InputError("book_hash: it is not the hash of this book")
    book = book_of_orders(((bid.participant, o) for bid in sealed.bids for o in bid.orders), terms.tariff)
    outcome = clear(book, terms.mechanism, compensation=terms.compensation, k=terms.k, round=sealed.round)

    return in_millionths(
        outcome, sealed.market, sealed.round, sealed.book_hash, compensated=bool(terms.compensation)
    )


def shares_by_meters(terms: RoundTerms) -> bool:
    return find_mechanism(terms.mechanism).local_price is not None


def result_with_readings(
    cleared: RoundCleared, terms: RoundTerms, metered: Mapping[str, int | None]
) -> RoundCleared:
    """An auction's result stands. Under a sharing rule the readings decide, among members who have one."""
    local_price = find_mechanism(terms.mechanism).local_price
    if local_price is None:
        return cleared
    read = {name: net for name, net in sorted(metered.items()) if net is not None}
    outcome = share_slot(
        local_price,
        np.array([*read], dtype=np.str_),
        np.array([*read.values()], dtype=np.float64),
        terms.tariff,
    )
    return in_millionths(outcome, cleared.market, cleared.round, cleared.book_hash, compensated=False)


def in_millionths(
    outcome: Outcome, market: str, round_name: str, digest: str, *, compensated: bool
) -> RoundCleared:
    traded, imbalance = millionths(outcome.traded_kwh), millionths(outcome.imbalance)
    paid = millionths(float(outcome.payment[outcome.is_buyer].sum()))
    energy = _apportion_sides(outcome, outcome.kwh, traded, traded)
    payment = _apportion_sides(outcome, outcome.payment, paid, imbalance - paid)
    returned = -imbalance if compensated else 0
    compensation = apportion(outcome.compensation * MILLION, returned, among=outcome.kwh > 0)
    columns = (outcome.participants, outcome.is_buyer, energy, payment, compensation)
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
            )
            for name, buys, micro_kwh, pays, compensates in zip(*(c.tolist() for c in columns), strict=True)
        ],
    )


def _apportion_sides(outcome: Outcome, values: Floats, buyers_total: int, sellers_total: int) -> Ints:
    whole = np.zeros(len(values), dtype=np.int64)
    traded = outcome.kwh > 0
    for side, total in ((outcome.is_buyer, buyers_total), (~outcome.is_buyer, sellers_total)):
        whole[side] = apportion(values[side] * MILLION, total, among=traded[side])
    return whole
