"""Hand a mechanism's surplus back, or collect its deficit, among those who traded.

Section 2.3 and appendix B of Gerwin, Mieth and Dvorkin, "Compensation Mechanisms for Double Auctions in
Peer-to-Peer Local Energy Markets".
"""

from dataclasses import replace

import numpy as np

from wattfair.families.auctions.matching import match, uniform_price
from wattfair.market.arrays import Floats, Mask
from wattfair.market.book import Book
from wattfair.market.millionths import PRICE_DECIMALS
from wattfair.market.outcome import Outcome


def compensate(outcome: Outcome, book: Book, name: str, k: float) -> Outcome:
    """`eds` shares one pool. `cds` has one for each side: its payments less those at the uniform price."""
    if not outcome.traded_kwh:
        return outcome
    scheme, rule = name.split("/")
    traders = np.flatnonzero(outcome.kwh > 0)
    kwh, buys = outcome.kwh[traders], outcome.is_buyer[traders]
    own_price = np.round(np.where(buys, 1, -1) * outcome.bid_value[traders] / kwh, PRICE_DECIMALS)

    if scheme == "eds":
        pools = [(np.ones_like(buys), outcome.imbalance)]
    else:
        if outcome.buy_price is None:
            paid = float(outcome.payment[traders[buys]].sum())
        else:
            paid = outcome.buy_price * outcome.traded_kwh
        buyers_pool = paid - uniform_price(match(book), k) * outcome.traded_kwh
        pools = [(buys, buyers_pool), (~buys, outcome.imbalance - buyers_pool)]

    compensation = np.zeros_like(outcome.kwh)
    for members, pool in pools:
        weights = _weights(rule, kwh[members], own_price[members], buys[members], is_refund=pool > 0)
        compensation[traders[members]] = 0.0 - pool * (weights / weights.sum())
    return replace(outcome, compensation=compensation)


def _weights(rule: str, kwh: Floats, own_price: Floats, buys: Mask, *, is_refund: bool) -> Floats:
    if rule == "simple":
        return np.ones_like(kwh)
    if rule == "amount":
        return kwh
    # `welfare` favours high bids and low asks: they get more of a refund and pay less of a fee.
    mirrored = ~buys if is_refund == (rule == "welfare") else buys
    price = own_price.copy()
    price[mirrored] = _mirror(own_price[mirrored])
    weights: Floats = kwh * np.maximum(price, 0)
    return weights if weights.any() else kwh


def _mirror(prices: Floats) -> Floats:
    """Give the i-th lowest the i-th highest's price. Tied traders get the mean over their ranks."""
    levels, level_of, counts = np.unique(prices, return_inverse=True, return_counts=True)
    level_by_rank = np.repeat(np.arange(len(levels)), counts)
    means = np.bincount(level_by_rank, levels[level_by_rank][::-1]) / counts
    # Rounded, so that prices which cancel weigh exactly nothing.
    return np.round(means, 12)[level_of]
