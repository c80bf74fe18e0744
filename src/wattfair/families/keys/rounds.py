"""The key in rounds: each consumer takes its share of what each of its producers has left, several times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattfair.families.keys.whole_numbers import scaled
from wattfair.market.arrays import Ints

# Czech decree 408/2015, annex 25.
_MOST_LAWFUL_ROUNDS, _MOST_POINTS_WITH_ROUNDS = 5, 50


class Claims(NamedTuple):
    """The pairs of one priority, in which no consumer comes twice. `shares` has a column for each pair."""

    consumers: Ints
    producers: Ints
    shares: Ints


def lawful_rounds(consumers: int, producers: int) -> int:
    """How many rounds a group of that many metering points has in Czechia.

    >>> lawful_rounds(3, 1), lawful_rounds(27, 1), lawful_rounds(50, 1)
    (3, 5, 1)
    """
    return min(_MOST_LAWFUL_ROUNDS, consumers) if consumers + producers <= _MOST_POINTS_WITH_ROUNDS else 1


def in_rounds(
    imports: Ints, exports: Ints, by_priority: Sequence[Claims], over: Ints, rounds: int, step: int
) -> tuple[Ints, Ints]:
    """What each member receives and gives. Each offer is rounded down to a multiple of `step`.

    A consumer with half of a producer's 100 gets 50, and then 20 of the other 50.

    >>> half = Claims(np.array([0]), np.array([1]), np.array([[1]]))
    >>> found = in_rounds(np.array([[99, 0]]), np.array([[0, 100]]), [half], np.array([[2]]), 2, step=10)
    >>> [each.tolist() for each in found]
    [[[70, 0]], [[0, 70]]]
    """
    need, left = imports.copy(), exports.copy()
    for _ in range(rounds):
        at_start = left.copy()
        for consumers, producers, shares in by_priority:
            offer = scaled(shares, at_start[:, producers], over)[0]
            taken = np.minimum(need[:, consumers], offer - offer % step)
            need[:, consumers] -= taken
            np.subtract.at(left.T, producers, taken.T)
        if (left == at_start).all():
            break
    return imports - need, exports - left
