"""The dynamic key: the smaller of export and import is shared, in proportion on each side."""

from collections.abc import Sequence

import numpy as np

from wattfair.families.keys.whole_numbers import in_proportion, row_totals
from wattfair.market.arrays import Ints


def dynamic(imports: Ints, exports: Ints, first_producers: Sequence[int] = ()) -> tuple[Ints, Ints]:
    """What each member receives and gives. The columns `first_producers` are used up first, in that order.

    >>> [each.tolist() for each in dynamic(np.array([[10, 30, 0]]), np.array([[0, 0, 20]]))]
    [[[5, 15, 0]], [[0, 0, 20]]]
    """
    shared = np.minimum(row_totals(imports), row_totals(exports))
    received = in_proportion(shared, imports)
    if not first_producers:
        return received, in_proportion(shared, exports)
    first, others = exports[:, first_producers], exports.copy()
    others[:, first_producers] = 0
    taken = np.clip(shared - (first.cumsum(axis=1) - first), 0, first)
    given = in_proportion(shared - row_totals(taken), others)
    given[:, first_producers] = taken
    return received, given
