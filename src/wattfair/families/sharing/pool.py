"""Rules that need no bids: the smaller of surplus and deficit trades locally, pro rata on each side.

The supply-demand ratio and the equilibrium follow Dynge, Berg, Bjarghov and Cali, "Local electricity market
pricing mechanisms' impact on welfare distribution, privacy and transparency".
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattfair.billing.money import MILLION, PRICE_DECIMALS
from wattfair.families.family import LocalPrice, Mechanism, Rules
from wattfair.market.arrays import Floats
from wattfair.market.book import Book
from wattfair.market.errors import InputError
from wattfair.market.outcome import Outcome
from wattfair_schemas import Tariff


def no_trade(surplus: Floats, deficit: Floats, retail: Floats, feed_in: Floats) -> Floats:
    return np.full_like(surplus, np.nan)


def mid_market(surplus: Floats, deficit: Floats, retail: Floats, feed_in: Floats) -> Floats:
    return (retail + feed_in) / 2


def supply_demand_ratio(surplus: Floats, deficit: Floats, retail: Floats, feed_in: Floats) -> Floats:
    ratio: Floats = np.divide(surplus, deficit, out=np.ones_like(surplus), where=deficit > surplus)
    return ratio * feed_in + (1 - ratio) * retail


def equilibrium(surplus: Floats, deficit: Floats, retail: Floats, feed_in: Floats) -> Floats:
    return np.select([deficit > surplus, surplus > deficit], [retail, feed_in], (retail + feed_in) / 2)


def free(surplus: Floats, deficit: Floats, retail: Floats, feed_in: Floats) -> Floats:
    return np.zeros_like(surplus)


def at_price(price: Floats | float) -> LocalPrice:
    """Share at a price that was found some other way, kept between the grid's two."""
    return lambda surplus, deficit, retail, feed_in: np.minimum(np.maximum(price, feed_in), retail)


class Pool:
    """Net consumption with a row for each participant and a column for each slot.

    It is in whole millionths of a kWh, so its sums are exact.
    """

    def __init__(self, net_micro_kwh: Floats, retail: Floats, feed_in: Floats, fee: float) -> None:
        self._net, self._deficits = net_micro_kwh, np.maximum(net_micro_kwh, 0)
        self._deficit = self._deficits.sum(axis=0)
        self._surplus = self._deficit - net_micro_kwh.sum(axis=0)
        self._ceiling, self._floor = np.round(retail - fee, PRICE_DECIMALS), np.round(feed_in, PRICE_DECIMALS)
        self._volume = np.minimum(self._surplus, self._deficit) * (self._floor <= self._ceiling)

    def price(self, local_price: LocalPrice) -> Floats:
        """NaN where nothing trades."""
        price = local_price(self._surplus, self._deficit, self._ceiling, self._floor)
        return np.where(self._volume > 0, price, np.nan)

    def bought_micro_kwh(self) -> Floats:
        """The same under every rule that trades at all. Negative if sold."""
        bought: Floats = self._deficits * (self._volume / np.maximum(self._deficit, 1))
        bought += (self._net - self._deficits) * (self._volume / np.maximum(self._surplus, 1))
        return bought


def share_slot(
    local_price: LocalPrice, participants: NDArray[Any], net_micro_kwh: Floats, tariff: Tariff
) -> Outcome:
    pool = Pool(net_micro_kwh[:, None], np.array([tariff.retail]), np.array([tariff.feed_in]), tariff.fee)
    [found] = pool.price(local_price).tolist()
    price = None if np.isnan(found) else found
    bought = pool.bought_micro_kwh()[:, 0] * (price is not None) / MILLION
    value = bought * np.where(bought > 0, tariff.retail - tariff.fee, tariff.feed_in) + 0.0
    return Outcome(
        participants=participants,
        is_buyer=net_micro_kwh >= 0,
        kwh=np.abs(bought),
        payment=bought * (price or 0.0) + 0.0,
        compensation=np.zeros_like(bought),
        bid_value=value,
        traded_kwh=round(float(bought[bought > 0].sum()), 6),
        welfare=float(value.sum()),
        imbalance=0.0,
        buy_price=price,
        sell_price=price,
    )


def clear_quantities(local_price: LocalPrice, book: Book, rules: Rules) -> Outcome:
    """Take a book's quantities for what the meters read. Its prices play no part."""
    if book.tariff is None:
        raise InputError("this mechanism needs a tariff, with retail and feed_in")
    wh = np.bincount(book.owner, book.wh, len(book.participants))
    outcome = share_slot(
        local_price, book.participants, np.where(book.is_buyer, 1000.0, -1000.0) * wh, book.tariff
    )
    return replace(outcome, is_buyer=book.is_buyer)


def rule(local_price: LocalPrice, summary: str) -> Mechanism:
    return Mechanism(partial(clear_quantities, local_price), summary, local_price=local_price)
