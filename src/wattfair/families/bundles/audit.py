"""Check a stored result without searching again, because a search may end elsewhere next time."""

from collections import defaultdict

import numpy as np

from wattfair.families.bundles.auction import auction_of, outcome_of
from wattfair.families.bundles.book import BundleBook
from wattfair.families.bundles.winners import is_feasible, relaxation_bound
from wattfair.market.millionths import MILLION
from wattfair.market.results import first_difference, in_millionths
from wattfair_schemas.messages import BookSealed, RoundCleared


def winners_fault(sealed: BookSealed, book: BundleBook, result: RoundCleared) -> str | None:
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
        faults.append(first_difference(result.model_dump(), right.model_dump(), "result"))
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
