"""Proportions of whole numbers, without overflow and without losing a unit."""

import numpy as np

from wattfair.market.arrays import Ints
from wattfair.market.millionths import largest, total


def whole_numbers(values: object) -> Ints:
    """In 64 bits if they fit with room to spare, and otherwise as Python's integers."""
    array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    return array.astype(np.int64, copy=False) if array.dtype != object or largest(array) < 2**62 else array


def row_totals(values: Ints) -> Ints:
    """As a column, so that it broadcasts against the values."""
    return whole_numbers(total(values, axis=1)[:, None])


def scaled(values: Ints, times: Ints, over: Ints) -> tuple[Ints, Ints]:
    """The quotient and remainder of `values * times / over`. None is negative, and 0 / 0 is 0.

    >>> [each.tolist() for each in scaled(np.array([10**11]), np.array([10**15]), np.array([3 * 10**15]))]
    [[33333333333], [1000000000000000]]
    """
    over = np.maximum(over, 1)
    if object not in (values.dtype, times.dtype, over.dtype):
        most = largest(values) * largest(times)
        if most < 2**63:
            return np.divmod(values * times, over)
        nearly = values.astype(np.float64) * times / over
        if most < 2**110 and largest(over) < 2**61 and nearly.max(initial=0) < 2**62:
            # Both products wrap around, but their difference is small, so it comes out right.
            guess = nearly.astype(np.int64)
            missed, remainder = np.divmod(values * times - guess * over, over)
            return guess + missed, remainder
    product, divisor = values.astype(object) * times.astype(object), over.astype(object)
    return whole_numbers(product // divisor), whole_numbers(product % divisor)


def rounded_to_fit(whole: Ints, remainders: Ints, over: Ints) -> Ints:
    """Each row's remainders add up to some whole units, which go to the largest. Ties go by position."""
    spare = (row_totals(remainders) // np.maximum(over, 1)).astype(np.int64)
    rows = np.flatnonzero(spare)
    if not len(rows):
        return whole
    own, spare = remainders[rows], spare[rows]
    least = np.take_along_axis(np.sort(own, axis=1), own.shape[1] - spare, axis=1)
    above, tied = own > least, own == least
    rounded = whole.copy()
    rounded[rows] += above | (tied & (tied.cumsum(axis=1) <= spare - above.sum(axis=1, keepdims=True)))
    return rounded


def in_proportion(amounts: Ints, weights: Ints) -> Ints:
    """Divide each row's amount by largest remainder.

    >>> in_proportion(np.array([[10]]), np.array([[1, 1, 1, 0]])).tolist()
    [[4, 3, 3, 0]]
    """
    over = row_totals(weights)
    return rounded_to_fit(*scaled(weights, amounts, over), over)
