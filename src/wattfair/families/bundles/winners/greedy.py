"""Feasible winners without a solver."""

import numpy as np

from wattfair.families.bundles.winners.prices import advantage_at, surplus_at
from wattfair.families.bundles.winners.problem import Problem
from wattfair.market.arrays import Floats, Ints, Mask


def fill_by_prices(problem: Problem, prices: Floats, first: Mask) -> Mask:
    """Takes `first`, then consumers' favourites at these prices, the clearest first, then the rest."""
    advantage = advantage_at(problem, prices)
    merit = np.where(advantage > 0, advantage, surplus_at(problem, prices))
    per_value = merit / np.maximum(problem.value, 1e-100)
    return _fill(problem, np.lexsort((-per_value, advantage <= 0, ~first)))


def fill_by_value(problem: Problem, first: Mask) -> Mask:
    """Takes `first`, then the most valuable bundles."""
    return _fill(problem, np.lexsort((-problem.value, ~first)))


def _fill(problem: Problem, order: Ints) -> Mask:
    starts = np.searchsorted(problem.bundle, np.arange(len(order) + 1)).tolist()
    consumer, offer, wh = problem.consumer.tolist(), problem.offer.tolist(), problem.wh.tolist()
    left_wh, served = problem.limit_wh.tolist(), set()
    won = np.zeros(len(order), dtype=bool)
    for bundle in order.tolist():
        if consumer[bundle] in served:
            continue
        entries = range(starts[bundle], starts[bundle + 1])
        for entry in entries:
            if wh[entry] > left_wh[offer[entry]]:
                break
        else:
            won[bundle] = True
            served.add(consumer[bundle])
            for entry in entries:
                left_wh[offer[entry]] -= wh[entry]
    return won
