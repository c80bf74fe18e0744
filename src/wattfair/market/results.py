"""A round's two documents: its sealed book, and its result in whole millionths."""

from collections.abc import Iterable, Sequence
from math import isclose
from typing import Any

import numpy as np

from wattfair.market.arrays import Mask
from wattfair.market.columns import Allocations, Placed
from wattfair.market.errors import InputError
from wattfair.market.millionths import millionths
from wattfair.market.outcome import Outcome
from wattfair.market.trades import trades_in_columns
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import BookSealed, Delivery, RoundCleared, StandingBid, Trade, book_hash
from wattfair_schemas.network_rounds import AtBus, Wires


def seal(
    market: str, round_name: str, terms: RoundTerms, bids: Iterable[StandingBid], wires: Wires | None = None
) -> BookSealed:
    """The book of each participant's last bid. Withdrawals stay in it, as bids without orders."""
    in_order = sorted(bids, key=lambda bid: bid.participant)
    digest = book_hash(market, round_name, terms, in_order, wires)
    return BookSealed(
        market=market, round=round_name, terms=terms, bids=in_order, book_hash=digest, wires=wires
    )


def check_hash(sealed: BookSealed) -> None:
    if book_hash(sealed.market, sealed.round, sealed.terms, sealed.bids, sealed.wires) != sealed.book_hash:
        raise InputError("book_hash: it is not the hash of this book")


def trades_of(
    names: Sequence[str],
    is_buyer: Mask,
    whole: Allocations,
    *,
    co2_milligrams: Sequence[int] | None = None,
    at_buses: Sequence[AtBus] | None = None,
) -> list[Trade]:
    """One for each name, from the allocations of a single slot."""
    amounts = (np.abs(whole.local_micro_kwh[0]), whole.payment_micros[0], whole.compensation_micros[0])
    columns = (np.broadcast_to(each, len(names)).tolist() for each in (is_buyer, *amounts))
    return trades_in_columns(names, columns, co2_milligrams, at_buses)


def in_millionths(
    outcome: Outcome, market: str, round_name: str, digest: str, *, compensated: bool
) -> RoundCleared:
    count = len(outcome.participants)
    whole = Allocations.of_outcomes(
        [Placed(0, np.arange(count), outcome)], (1, count), compensated=compensated
    )
    emissions = None if outcome.kg_co2 is None else np.broadcast_to(whole.co2_milligrams[0], count).tolist()
    return RoundCleared(
        market=market,
        round=round_name,
        book_hash=digest,
        buy_price=outcome.buy_price,
        sell_price=outcome.sell_price,
        traded_micro_kwh=millionths(outcome.traded_kwh),
        welfare_micros=millionths(outcome.welfare),
        imbalance_micros=millionths(outcome.imbalance),
        trades=trades_of(outcome.participants.tolist(), outcome.is_buyer, whole, co2_milligrams=emissions),
        deliveries=None
        if outcome.deliveries is None
        else [
            Delivery(energy_micro_kwh=millionths(row.pop("kwh")), **row)
            for row in outcome.deliveries.rows(outcome.participants)
        ],
        proof=outcome.proof,
    )


def first_difference(stored: Any, right: Any, place: str) -> str | None:
    """Where two results, as plain values, first differ."""
    if stored == right or (
        isinstance(stored, float) and isinstance(right, float) and isclose(stored, right, abs_tol=1e-9)
    ):
        return None
    if isinstance(stored, dict) and isinstance(right, dict):
        place += f" ({right['participant']})" if "participant" in right else ""
        found = (
            first_difference(stored.get(key), right.get(key), f"{place}.{key}") for key in stored | right
        )
    elif isinstance(stored, list) and isinstance(right, list):
        if len(stored) != len(right):
            return f"{place} has {len(stored)} entries, but the book gives {len(right)}"
        found = (
            first_difference(*pair, f"{place}[{n}]") for n, pair in enumerate(zip(stored, right, strict=True))
        )
    else:
        return f"{place} is {stored}, but the book gives {right}"
    return next(filter(None, found), None)


def result_of(allocations: Allocations, names: Sequence[str], cleared: RoundCleared) -> RoundCleared:
    """The result with one slot's allocations as its trades. Each trader then has its own price."""
    trades = trades_of(names, allocations.local_micro_kwh[0] >= 0, allocations)
    totals = {
        "traded_micro_kwh": sum(trade.energy_micro_kwh for trade in trades if trade.side == "buy"),
        "imbalance_micros": sum(trade.payment_micros for trade in trades),
    }
    return cleared.model_copy(update={"trades": trades, **totals})
