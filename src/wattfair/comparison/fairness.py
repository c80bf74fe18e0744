"""The three fairness indicators of Dynge et al., equations (20) to (23), for many slots at once.

Arrays have a row for each participant and a column for each slot. 1 is fairest, and NaN is undefined.
"""

from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Floats

INDICATORS = ("quality_of_service", "quality_of_experience", "min_max")
# Auctions trade whole watt-hours, so up to half of one goes to the grid even in a glut.
SMALLEST_IMPORT_KWH = 0.00051


class Spread(NamedTuple):
    mean: float | None
    std: float | None

    @classmethod
    def of(cls, values: Floats) -> "Spread":
        defined = values[~np.isnan(values)]
        return cls(float(defined.mean()), float(defined.std())) if len(defined) else cls(None, None)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.full_like(above, np.nan), where=below > 0)


def quality_of_service(bought: Floats) -> Floats:
    """Jain's index of the volumes traded locally."""
    return _ratio(np.abs(bought).sum(axis=0) ** 2, len(bought) * np.einsum("ij,ij->j", bought, bought))


def quality_of_experience(net: Floats, cost: Floats, price_gap: Floats) -> Floats:
    """How alike the prices per net kWh are, against the gap between retail and feed-in."""
    has_energy = net != 0
    count = has_energy.sum(axis=0).astype(np.float64)
    # Dividing by infinity leaves out those without net energy, far faster than a mask.
    price = cost / np.where(has_energy, net, np.inf)
    price -= _ratio(price.sum(axis=0), count)
    price *= has_energy
    return 1 - _ratio(np.sqrt(_ratio(np.einsum("ij,ij->j", price, price), count)), price_gap)


def min_max(net: Floats, imported: Floats) -> Floats:
    """The smallest import from the grid over the largest, among those with a deficit."""
    counted = imported * ((net > 0) & (imported > SMALLEST_IMPORT_KWH))
    return _ratio(np.where(net > 0, counted, np.inf).min(axis=0), counted.max(axis=0))
