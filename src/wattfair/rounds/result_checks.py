"""Whether a stored result follows from its sealed book."""

from collections import defaultdict
from collections.abc import Mapping
from math import isclose
from typing import Any

import numpy as np

from wattfair.billing.money import MILLION
from wattfair.families.bundles.auction import auction_of, outcome_of
from wattfair.families.bundles.book import BundleBook
from wattfair.families.bundles.winners import is_feasible, relaxation_bound
from wattfair.rounds.results import book_of, clear_round, in_millionths
from wattfair_schemas.messages import BookSealed, RoundCleared


def result_fault(
    book: BookSealed, result: RoundCleared, told_kwh: Mapping[str, float] | None = None
) -> str | None:
    """The first difference. `told_kwh` is what a negotiation told each agent that it had bought."""
    if (result.market, result.round, result.book_hash) != (book.market, book.round, book.book_hash):
        return "the result is for another book"
    if book.terms.day:
        return _negotiated_fault(book, result, told_kwh)
    offered = book_of(book)
    if isinstance(offered, BundleBook):
        return _searched_fault(book, offered, result)
    return _difference(result.model_dump(), clear_round(book).model_dump(), "result")


def _difference(stored: Any, right: Any, place: str) -> str | None:
    if stored == right or (
        isinstance(stored, float) and isinstance(right, float) and isclose(stored, right, abs_tol=1e-9)
    ):
        return None
    if isinstance(stored, dict) and isinstance(right, dict):
        place += f" ({right['participant']})" if "participant" in right else ""
        found = (_difference(stored.get(key), right.get(key), f"{place}.{key}") for key in stored | right)
    elif isinstance(stored, list) and isinstance(right, list):
        if len(stored) != len(right):
            return f"{place} has {len(stored)} entries, but the book gives {len(right)}"
        found = (
            _difference(*pair, f"{place}[{n}]") for n, pair in enumerate(zip(stored, right, strict=True))
        )
    else:
        return f"{place} is {stored}, but the book gives {right}"
    return next(filter(None, found), None)


def _searched_fault(sealed: BookSealed, book: BundleBook, result: RoundCleared) -> str | None:
    """A search may end elsewhere next time, so its winners are checked and not found again."""
    if result.proof is None or result.deliveries is None:
        return "the result lacks its proof or its deliveries"
    auction, got = auction_of(book, sealed.round), defaultdict(set)
    problem, names = auction.problem, auction.participants
    for each in result.deliveries:
        got[each.buyer].add((each.seller, each.resource, each.energy_micro_kwh))
    wanted = defaultdict(set)
    for bundle, offer, wh in zip(
        problem.bundle.tolist(), problem.offer.tolist(), problem.wh.tolist(), strict=True
    ):
        wanted[bundle].add((names[auction.seller[offer]], auction.offers[offer].resource, round(wh) * 1000))
    matching: dict[str, list[int]] = {buyer: [] for buyer in got}
    for bundle, parts in wanted.items():
        if got.get(buyer := names[auction.buyer[bundle]]) == parts:
            matching[buyer].append(bundle)
    if unknown := [buyer for buyer, own in matching.items() if not own]:
        return f"{unknown[0]} gets what is none of its bundles"
    # One consumer may have bid twice for the same energy, at two utilities.
    choices = [[own[pick] for own in matching.values()] for pick in (-1, 0)]
    faults = []
    for choice in choices:
        won = np.isin(np.arange(len(problem.value)), choice)
        if not is_feasible(problem, won):
            return "the winners take more than was offered"
        right = in_millionths(
            outcome_of(auction, won, result.proof),
            sealed.market,
            sealed.round,
            sealed.book_hash,
            compensated=False,
        )
        faults.append(_difference(result.model_dump(), right.model_dump(), "result"))
        if not faults[-1]:
            return _bound_fault(result, relaxation_bound(problem) if len(choice) else None)
    return faults[0]


def _bound_fault(result: RoundCleared, relaxed: float | None) -> str | None:
    assert result.proof is not None
    welfare, bound = result.welfare_micros / MILLION, result.proof.bound
    slack = 1e-6 * (1 + abs(welfare))
    if welfare > min(bound, bound if relaxed is None else relaxed) + slack:
        return f"the welfare of {welfare} is above its bound"
    if abs(bound * (1 - result.proof.gap) - welfare) > slack:
        return f"the gap of {result.proof.gap} does not follow from the welfare and the bound"
    return None


def _negotiated_fault(
    book: BookSealed, result: RoundCleared, told_kwh: Mapping[str, float] | None
) -> str | None:
    """Proposals are not kept. The trades must balance, be what agents were told, and be priced in range."""
    tariff, price = book.terms.tariff, result.buy_price
    if result.negotiation is None or result.imbalance_micros or price != result.sell_price:
        return "a negotiated result has a record, one price and no imbalance"
    if result.traded_micro_kwh and (
        price is None or not tariff.feed_in - 1e-9 <= price <= tariff.retail - tariff.fee + 1e-9
    ):
        return f"the price of {price} is not between the grid's two"
    bought = {trade.participant: trade.bought_micro_kwh for trade in result.trades}
    for trade in result.trades:
        # Energy and payment are each rounded to a millionth.
        if (
            abs(trade.payment_micros - trade.bought_micro_kwh * (price or 0)) > 2 + 2 * abs(price or 0)
            or trade.compensation_micros
        ):
            return f"{trade.participant} does not pay the price for its energy"
    for name in sorted({*bought, *told_kwh}) if told_kwh is not None else ():
        assert told_kwh is not None
        if abs(bought.get(name, 0) / MILLION - told_kwh.get(name, 0)) > 1e-4:
            return f"{name} is billed for other energy than its agent was told"
    return None
