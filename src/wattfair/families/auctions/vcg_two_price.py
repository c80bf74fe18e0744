"""One price for buyers and one for sellers, each set by the margin."""

from math import inf

import numpy as np

from wattfair.families.auctions.family import Auction
from wattfair.families.auctions.matching import Fill, Match, match
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """Equations (6) and (7) in Gerwin, Mieth and Dvorkin, "Compensation Mechanisms for Double Auctions in
    Peer-to-Peer Local Energy Markets".

    Buyers pay the higher of the marginal seller's price and the best bid of a buyer who got nothing, and
    sellers the mirror of that. This is `vcg` only for one unit order each, at distinct prices.

    >>> from wattfair.families.auctions.example import example_book
    >>> clear(example_book(), Rules()).payment.round(6).tolist()
    [16.0, 16.0, 0.0, -22.0, -22.0, 0.0]
    """
    matched = match(book)
    marginal_bid, best_unmet_bid = (-cost for cost in _margin(matched, matched.demand))
    marginal_ask, best_unmet_ask = _margin(matched, matched.supply)
    return matched.at_prices(max(best_unmet_bid, marginal_ask), min(best_unmet_ask, marginal_bid))


def _margin(matched: Match, side: Fill) -> tuple[float, float]:
    """The worst mean cost of a participant who traded, and the best cost of one who did not."""
    owner = side.pieces.owner
    traded = matched.kwh[owner] > 0
    traders = owner[traded]
    mean_cost = -matched.bid_value[traders] / matched.kwh[traders]
    # Dividing leaves noise in the last digit, which a price on a bill should not show.
    worst = float(np.round(mean_cost.max(initial=-inf), 12))
    return worst, float(side.pieces.start[~traded].min(initial=inf))


def _explain_price(facts: Facts) -> str:
    if facts.buys:
        return "All buyers pay the higher of the dearest accepted ask and the best bid that got nothing."
    return "All sellers get the lower of the cheapest accepted bid and the best ask that sold nothing."


VCG_TWO_PRICE = Auction("Members bid, and each side gets the other's last price.", clear, _explain_price)
