"""The efficient allocation: the most welfare, then the most volume, with ties shared pro rata."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from wattfair.market.arrays import Floats
from wattfair.market.book import Book
from wattfair.market.curves import SLIVER_WH, Curve, Pieces, side_pieces, stack
from wattfair.market.lots import order_by_lot
from wattfair.market.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Fill:
    """One side of a match: how much of each piece trades, and the costs either side of the margin."""

    pieces: Pieces
    curve: Curve
    accepted_wh: Floats
    last_cost: float
    next_cost: float

    @property
    def accepted_cost(self) -> Floats:
        """The area under each piece's accepted part, in currency."""
        return self.pieces.mean_cost(self.accepted_wh) * self.accepted_wh / 1000


@dataclass(frozen=True, eq=False)
class Match:
    """Who trades how much. Mechanisms add the payments."""

    book: Book
    demand: Fill
    supply: Fill
    volume_wh: float

    def clearing_interval(self) -> tuple[float, float]:
        """The lowest and highest price at which demand meets supply."""
        return (
            max(self.supply.last_cost, -self.demand.next_cost),
            min(-self.demand.last_cost, self.supply.next_cost),
        )

    def per_participant(self, of_demand: Floats, of_supply: Floats) -> Floats:
        """Add up a value of each piece by its owner."""
        totals = np.zeros(len(self.book.participants))
        np.add.at(totals, self.demand.pieces.owner, of_demand)
        np.add.at(totals, self.supply.pieces.owner, of_supply)
        return totals

    @cached_property
    def kwh(self) -> Floats:
        wh = self.per_participant(self.demand.accepted_wh, self.supply.accepted_wh)
        return np.divide(wh, 1000, out=wh)

    @cached_property
    def bid_value(self) -> Floats:
        """The area under each participant's accepted curve, signed like a payment."""
        cost = self.per_participant(self.demand.accepted_cost, self.supply.accepted_cost)
        return np.subtract(0.0, cost, out=cost)

    def at_prices(self, buy_price: float, sell_price: float) -> Outcome:
        """The outcome with one price for each side. Without trade, the prices are not used."""
        if not self.volume_wh:
            return self.with_payments(np.zeros_like(self.kwh))
        payment = np.array([-sell_price, buy_price]).take(self.book.is_buyer.view(np.uint8))
        payment *= self.kwh
        imbalance = (buy_price - sell_price) * self.volume_wh / 1000
        return self._outcome(payment, imbalance, buy_price + 0.0, sell_price + 0.0)

    def with_payments(self, payment: Floats) -> Outcome:
        """The outcome where each participant has its own price."""
        return self._outcome(payment, float(payment.sum()), None, None)

    def _outcome(self, payment: Floats, imbalance: float, buy: float | None, sell: float | None) -> Outcome:
        # Adding zero turns -0.0 into 0.0.
        payment += 0.0
        return Outcome(
            participants=self.book.participants,
            is_buyer=self.book.is_buyer,
            kwh=self.kwh,
            payment=payment,
            compensation=np.zeros(len(payment)),
            bid_value=self.bid_value,
            traded_kwh=self.volume_wh / 1000,
            welfare=float(self.bid_value.sum()),
            imbalance=imbalance + 0.0,
            buy_price=buy,
            sell_price=sell,
        )


def match(book: Book) -> Match:
    return match_pieces(book, side_pieces(book, buying=True), side_pieces(book, buying=False))


def match_pieces(book: Book, bids: Pieces, asks: Pieces) -> Match:
    demand, supply = stack(bids), stack(asks)
    volume_wh = crossing_wh(demand, supply)
    return Match(book, _fill(bids, demand, volume_wh), _fill(asks, supply, volume_wh), volume_wh)


def crossing_wh(demand: Curve, supply: Curve) -> float:
    """The largest volume whose last bid is at least its last ask. Supply has steps only."""

    def wanted_at(ask: int) -> float:
        return demand.wh_up_to(-supply.start[ask])

    asks = range(len(supply.start))
    first_unsold = bisect_left(asks, True, key=lambda ask: wanted_at(ask) < supply.edges[ask + 1])
    sold_whole = float(supply.edges[first_unsold])
    return max(sold_whole, wanted_at(first_unsold)) if first_unsold in asks else sold_whole


def _fill(pieces: Pieces, curve: Curve, volume_wh: float) -> Fill:
    if not volume_wh:
        return Fill(pieces, curve, np.zeros_like(pieces.wh), -inf, curve.cost_after(0))
    margin = curve.cost_before(volume_wh)
    accepted = pieces.wh_below(margin)
    tied = np.flatnonzero(pieces.start == margin)
    tied = tied[pieces.end[tied] == margin]
    if len(tied):
        left_wh, tied_wh = volume_wh - accepted.sum(), pieces.wh[tied].sum()
        if left_wh > tied_wh - SLIVER_WH:
            accepted[tied] = pieces.wh[tied]
        elif left_wh > SLIVER_WH:
            accepted[tied] = pieces.wh[tied] * left_wh / tied_wh
    return Fill(pieces, curve, accepted, margin, curve.cost_after(volume_wh))


def whole_orders_below(book: Book, orders: Pieces, margin: float, limit_wh: float, round_name: str) -> Floats:
    """Each order's quantity if it ends short of `limit_wh`, and else 0. Ties at the margin go by lot."""
    ahead = orders.wh_below(margin)
    tied = np.flatnonzero(orders.start == margin)
    if len(tied) > 1:
        tied = tied[order_by_lot(book.participants[orders.owner[tied]], round_name)]
    winners = tied[ahead.sum() + np.cumsum(orders.wh[tied]) < limit_wh]
    ahead[winners] = orders.wh[winners]
    return ahead


def between(low: float, high: float, k: float) -> float:
    """The price `k` of the way from `low` to `high`; exactly that price when they are equal."""
    return low if low == high else k * high + (1 - k) * low


def uniform_price(matched: Match, k: float) -> float:
    return between(*matched.clearing_interval(), k)
