"""A book of units that may not turn up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattfair.market.arrays import Floats, Ints, Mask
from wattfair_schemas import Tariff


@dataclass(frozen=True, eq=False)
class UnitBook:
    """`participants` and `is_buyer` are sorted by id. `owner` and `reliability` have an entry per unit."""

    participants: NDArray[Any]
    is_buyer: Mask
    owner: Ints
    reliability: Floats
    unit_kwh: float
    tariff: Tariff


def book_of_units(
    claims: Mapping[str, tuple[bool, Sequence[float]]], unit_kwh: float, tariff: Tariff
) -> UnitBook:
    """From whether each participant buys, and its valid reliabilities. A unit is whole watt-hours."""
    names = sorted(claims)
    lists = [claims[name][1] for name in names]
    return UnitBook(
        participants=np.array(names, dtype=np.str_),
        is_buyer=np.array([claims[name][0] for name in names], dtype=np.bool_),
        owner=np.repeat(np.arange(len(names)), np.array([len(each) for each in lists], dtype=np.int64)),
        reliability=np.fromiter(chain.from_iterable(lists), np.float64),
        unit_kwh=round(unit_kwh, 3),
        tariff=tariff,
    )
