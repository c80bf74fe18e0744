"""One price for buyers and one for sellers, each set by the margin."""

from math import inf

import numpy as np

from wattfair.families.auctions.matching import Fill, Match, match
from wattfair.families.family import Rules
from wattfair.market.book import Book
from wattfair.market.outcome import Outcome


def clear(book: Book, rules: Rules) -> Outcome:
    """Equations (6) and (7) in Gerwin, Mieth and Dvorkin, "Compensation Mechanisms for Double Auctions in
    Peer-to-Peer Local Energy Markets".

    Buyers pay the higher of the marginal seller's price and the best bid of a buyer who got nothing, and
    sellers the mirror of that. This is `vcg` only for one unit order each, at distinct prices.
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
