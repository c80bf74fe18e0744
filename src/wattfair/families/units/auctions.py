"""Auctions for units that may not turn up.

Anastopoulou, Stamoulis and Koutsopoulos, "Efficient Peer-to-Peer Energy Trading Mechanisms with Unreliable
Prosumers".
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wattfair.families.auctions import k_double
from wattfair.families.facts import Facts
from wattfair.families.family import Rules
from wattfair.families.units.book import UnitBook
from wattfair.families.units.family import UnreliableUnits
from wattfair.families.units.shortfalls import as_delivered
from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.book import book_of_columns
from wattfair.market.columns import Allocations, Metered
from wattfair.market.curves import running_total
from wattfair.market.lots import order_by_lot
from wattfair.market.millionths import PRICE_DECIMALS
from wattfair.market.outcome import Deliveries, Outcome
from wattfair.market.prices import Tariffs

Margins = Callable[[slice, slice], Floats]
"""What a run of deficit units bids above the reserves of an equally long run of surplus units."""


def clear_vcg(book: UnitBook, rules: Rules) -> Outcome:
    """Section 3.3: the surest surplus goes to the surest deficit, and a buyer pays what it costs the others.

    A surplus unit of reliability r has the reserve B = r * feed_in, and a deficit unit of reliability q bids
    A * q + B for it. The buyer carries the risk, and expects to pay the fee r times.

    With no rival, Ana pays only the reserve of Ben's unit.

    >>> from wattfair.families.units.book import book_of_units
    >>> from wattfair_schemas import Tariff
    >>> book = book_of_units({"ana": (True, [1]), "ben": (False, [0.75])}, 1, Tariff(retail=30, feed_in=8))
    >>> clear_vcg(book, Rules()).payment.tolist()
    [6.0, -6.0]
    """
    retail, feed_in, fee = book.tariff.retail, book.tariff.feed_in, book.tariff.fee
    is_deficit, lots = book.is_buyer[book.owner], _lots(book, rules.round)
    slopes = np.round(book.reliability * (2 * retail - feed_in) - retail, PRICE_DECIMALS + 3)
    # The slope rises with reliability, unless prices are so far below zero that non-delivery pays.
    merit = book.reliability if 2 * retail >= feed_in else -book.reliability
    surplus, deficit = (
        _ranked(~is_deficit & (slopes >= 0), merit, lots),
        _ranked(is_deficit, book.reliability, lots),
    )
    slope, r, q = slopes[surplus], book.reliability[surplus], book.reliability[deficit]

    def margins(sold: slice, bought: slice) -> Floats:
        return slope[sold] * q[bought] - fee * r[sold]

    pairs = slice(min(len(surplus), len(deficit)))
    matched = np.flatnonzero(np.round(margins(pairs, pairs), PRICE_DECIMALS + 3) >= 0)
    buyer, seller = book.owner[deficit[matched]], book.owner[surplus[matched]]
    margin, reserve = np.maximum(margins(pairs, pairs)[matched], 0), r[matched] * feed_in

    # Equations (8) and (9): what a buyer pays beyond reserves is split in proportion to margins.
    own = _by_owner(book, buyer, margin)
    harm = _others_gain_without(book, book.owner[deficit], len(surplus), margins)
    share = np.divide(harm, own, out=np.zeros_like(own), where=own > 0).clip(0, 1)
    price = reserve + margin * share[buyer]

    def signed(paid: Floats, received: Floats) -> Floats:
        return book.unit_kwh * (_by_owner(book, buyer, paid) - _by_owner(book, seller, received)) + 0.0

    kwh = np.full(len(matched), book.unit_kwh)
    return Outcome(
        participants=book.participants,
        is_buyer=book.is_buyer,
        kwh=(_by_owner(book, buyer, kwh) + _by_owner(book, seller, kwh)).round(3),
        payment=signed(price, price),
        compensation=np.zeros(len(own)),
        bid_value=signed(reserve + margin, reserve),
        traded_kwh=round(len(matched) * book.unit_kwh, 3),
        welfare=float(margin.sum()) * book.unit_kwh,
        imbalance=0.0,
        buy_price=None,
        sell_price=None,
        deliveries=Deliveries(seller, buyer, kwh, price, reliability=r[matched]),
    )


def _others_gain_without(book: UnitBook, owners: Ints, supply: int, margins: Margins) -> Floats:
    """For each buyer, how much more the others would gain without it. `owners` are the ranked deficit's.

    Taking out a buyer's n-th unit moves all units behind it up one more place. So the gain is a sum over
    stretches that each move by a fixed number of places, and one running total serves every n-th unit.
    """
    gain = np.zeros(len(book.participants))
    by_owner = np.argsort(owners, kind="stable")
    first_of_owner = np.flatnonzero(np.diff(owners[by_owner], prepend=-1))
    counts = np.diff(first_of_owner, append=len(owners))
    pairs = min(supply, len(owners))
    standing = running_total(np.maximum(margins(slice(pairs), slice(pairs)), 0))
    for places in range(1, int(counts.max(initial=0)) + 1):
        first_of_owner, counts = first_of_owner[counts >= places], counts[counts >= places]
        rank = by_owner[first_of_owner + places - 1]
        if rank.min() >= pairs + places - 1:
            break
        following = by_owner[np.minimum(first_of_owner + places, len(owners) - 1)]
        start, end = rank + 1, np.where(counts > places, following, len(owners))
        length = min(supply, len(owners) - places)
        moved = running_total(np.maximum(margins(slice(length), slice(places, places + length)), 0))
        after = moved[np.minimum(end - places, length)] - moved[np.minimum(start - places, length)]
        before = standing[np.minimum(end, pairs)] - standing[np.minimum(start, pairs)]
        gain[owners[rank]] += after - before
    return gain


def clear_average(book: UnitBook, rules: Rules) -> Outcome:
    """Section 4.1: `k-double` with k = 0.5 on the valuations (10) and (12). The seller carries the risk.

    >>> from wattfair.families.units.book import book_of_units
    >>> from wattfair_schemas import Tariff
    >>> book = book_of_units({"ana": (True, [1]), "ben": (False, [0.75])}, 1, Tariff(retail=30, feed_in=8))
    >>> clear_average(book, Rules()).payment.tolist()
    [21.75, -21.75]
    """
    tariff, is_deficit = book.tariff, book.is_buyer[book.owner]
    spread = book.reliability * (tariff.retail - tariff.feed_in)
    value = np.where(is_deficit, tariff.feed_in + spread, tariff.retail - spread)
    # An empty order for each participant keeps those without units in the result.
    everyone, nothing = np.arange(len(book.participants)), np.zeros(len(book.participants))
    owner = np.concatenate([book.owner, everyone])
    kwh = np.concatenate([np.full(len(value), book.unit_kwh), nothing])
    priced = book_of_columns(owner, book.is_buyer[owner], kwh, np.append(value, nothing), None, None, tariff)
    outcome = k_double.clear(priced, Rules(k=0.5))
    return replace(outcome, participants=book.participants, deliveries=_paired(book, outcome, rules.round))


def _paired(book: UnitBook, outcome: Outcome, round_name: str) -> Deliveries:
    """Lay the accepted units of both sides next to each other, the surest first. Ties trade in part."""
    is_deficit, lots = book.is_buyer[book.owner], _lots(book, round_name)
    ahead = np.arange(len(book.owner)) - book.owner.searchsorted(book.owner)
    accepted = np.clip(outcome.kwh[book.owner] - ahead * book.unit_kwh, 0, book.unit_kwh)
    sides = [_ranked(side & (accepted > 1e-9), book.reliability, lots) for side in (~is_deficit, is_deficit)]
    ends = [np.cumsum(accepted[side]).round(6) for side in sides]
    cuts = np.union1d(*ends)
    sold, bought = (
        side[np.minimum(end.searchsorted(cuts), len(side) - 1)] for side, end in zip(sides, ends, strict=True)
    )
    return Deliveries(
        book.owner[sold],
        book.owner[bought],
        np.diff(cuts, prepend=0).round(6),
        np.full(len(cuts), outcome.price or 0.0),
        reliability=book.reliability[sold],
    )


def _lots(book: UnitBook, round_name: str) -> Ints:
    """Each unit's owner's place by lot."""
    return np.argsort(order_by_lot(book.participants, round_name))[book.owner]


def _ranked(among: Mask, merit: Floats, lots: Ints) -> Ints:
    units = np.flatnonzero(among)
    return units[np.lexsort([lots[units], -merit[units]])]


def _by_owner(book: UnitBook, owner: Ints, values: Floats) -> Floats:
    return np.bincount(owner, values, len(book.participants)).astype(np.float64)


class ReliableVcg(UnreliableUnits):
    def clear(self, book: UnitBook, rules: Rules) -> Outcome:
        return clear_vcg(book, rules)

    def allocate(self, cleared: Allocations, metered: Metered, tariffs: Tariffs) -> Allocations:
        return as_delivered(cleared, metered)

    def price_reason(self, facts: Facts) -> str:
        rest = (
            "what your units cost the other buyers"
            if facts.buys
            else "a share of what its buyer costs the other buyers"
        )
        return f"A unit costs what its seller could expect from the grid, plus {rest}. {facts.own_deliveries}"


class ReliableAverage(UnreliableUnits):
    def clear(self, book: UnitBook, rules: Rules) -> Outcome:
        return clear_average(book, rules)

    def price_reason(self, facts: Facts) -> str:
        return (
            "Everyone trades halfway between the last accepted ask and bid, which follow "
            "from how sure each unit is."
        )


RELIABLE_VCG = ReliableVcg(
    "The surest surplus goes to the surest need. The buyer carries the risk that it does not come."
)

RELIABLE_AVERAGE = ReliableAverage(
    "Likely surplus and need trade at one price. The seller carries the risk that it does not come."
)
