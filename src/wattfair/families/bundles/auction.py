"""Whole bundles of providers' resources, at the offered prices.

Section III of Abedrabboh, Karaki and Al-Fagih, "A Combinatorial Double Auction for Community Shared
Distributed Energy Resources".
"""

from typing import NamedTuple

import numpy as np

from wattfair.families.bundles.book import BundleBook
from wattfair.families.bundles.winners import Problem, find_winners
from wattfair.families.family import Rules
from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.lots import order_by_lot
from wattfair.market.millionths import PRICE_DECIMALS
from wattfair.market.outcome import Deliveries, Outcome
from wattfair_schemas import Bundle, Offer
from wattfair_schemas.bundles import Proof

USUAL_GAP = 0.005
MOST_BUNDLES_SOLVED_EXACTLY = 60


class Auction(NamedTuple):
    """A book as arrays. `seller` and `buyer` index the participants, for each offer and each bundle."""

    problem: Problem
    participants: list[str]
    offers: list[Offer]
    price: Floats
    seller: Ints
    buyer: Ints
    utility: Floats


def clear(book: BundleBook, rules: Rules) -> Outcome:
    """The winners maximise (4): utilities plus revenues, with at most one bundle for each consumer."""
    auction, solver = auction_of(book, rules.round), rules.solver
    usual = 0.0 if len(auction.buyer) <= MOST_BUNDLES_SOLVED_EXACTLY else USUAL_GAP
    winners = find_winners(
        auction.problem,
        deadline_seconds=solver.deadline_seconds,
        gap=usual if solver.gap is None else solver.gap,
    )
    return outcome_of(auction, winners.won, Proof(bound=winners.bound, gap=winners.gap, ended=winners.ended))


def auction_of(book: BundleBook, round_name: str) -> Auction:
    """Consumers go in order of lot, so that neither arrival nor a name settles ties between them."""
    participants = sorted([*book.offers, *book.bundles])
    number = {name: index for index, name in enumerate(participants)}
    offers = {(name, each.resource): each for name, own in book.offers.items() for each in own}
    offer_number = {key: index for index, key in enumerate(sorted(offers))}
    consumers = np.array(list(book.bundles), dtype=np.str_)

    def parts_of(bundle: Bundle) -> list[tuple[int, int]]:
        whole = ((offer_number[bundle.provider, name], round(kwh * 1000)) for name, kwh in bundle.kwh.items())
        return sorted(part for part in whole if part[1])

    # A bundle for nothing trades nothing, whatever it claims to be worth.
    bids = sorted(
        (place, number[name], parts, each.utility)
        for place, name in enumerate(consumers[order_by_lot(consumers, round_name)].tolist())
        for each in book.bundles[name]
        if (parts := parts_of(each))
    )
    places, buyers, _, utilities = zip(*bids, strict=True) if bids else ((),) * 4
    entries = [(index, *part) for index, bid in enumerate(bids) for part in bid[2]]
    in_order = [offers[key] for key in offer_number]
    bundle, offer, wh = np.array(entries, dtype=np.int64).reshape(-1, 3).T
    price = np.round([each.price for each in in_order], PRICE_DECIMALS)
    worth = np.array(utilities, dtype=np.float64)
    problem = Problem(
        consumer=np.unique(np.array(places, dtype=np.int64), return_inverse=True)[1],
        value=worth + np.bincount(bundle, wh / 1000 * price[offer], len(worth)),
        bundle=bundle,
        offer=offer,
        wh=wh.astype(np.float64),
        limit_wh=np.rint([each.kwh * 1000 for each in in_order]),
    )
    seller = np.array([number[name] for name, _ in offer_number], dtype=np.int64)
    return Auction(problem, participants, in_order, price, seller, np.array(buyers, dtype=np.int64), worth)


def outcome_of(auction: Auction, won: Mask, proof: Proof) -> Outcome:
    problem, count = auction.problem, len(auction.participants)
    parts = won[problem.bundle]
    offer, wh = problem.offer[parts], problem.wh[parts]
    seller, buyer, price = auction.seller[offer], auction.buyer[problem.bundle[parts]], auction.price[offer]
    is_buyer = np.ones(count, dtype=np.bool_)
    is_buyer[auction.seller] = False

    def of_both_sides(per_kwh: Floats | float) -> Floats:
        values = wh * per_kwh
        return np.asarray((np.bincount(buyer, values, count) + np.bincount(seller, values, count)) / 1000)

    payment = np.where(is_buyer, 1, -1) * of_both_sides(price) + 0.0
    resource = np.array([each.resource for each in auction.offers], dtype=np.str_)[offer]
    return Outcome(
        participants=np.array(auction.participants, dtype=np.str_),
        is_buyer=is_buyer,
        kwh=of_both_sides(1.0),
        payment=payment,
        compensation=np.zeros(count),
        bid_value=payment + np.bincount(auction.buyer[won], auction.utility[won], count),
        traded_kwh=float(wh.sum()) / 1000,
        welfare=float(problem.value[won].sum()),
        imbalance=0.0,
        buy_price=None,
        sell_price=None,
        deliveries=Deliveries(seller, buyer, wh / 1000, price, resource=resource),
        kg_co2=of_both_sides(np.array([each.kg_co2_per_kwh for each in auction.offers])[offer]),
        proof=proof,
    )
