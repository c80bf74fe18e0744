"""What a provider plans against, and what it comes up with."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple, Protocol

import numpy as np

from wattfair.market.arrays import Floats


class Setting(NamedTuple):
    """`starts` is in seconds since 1970, `days` holds slot indexes, and the arrays have a value per slot."""

    starts: range
    days: list[range]
    zone: tzinfo
    retail: Floats
    feed_in: Floats
    grid_kg_co2_per_kwh: Floats


class Resource(NamedTuple):
    """One kind of energy on offer, per slot."""

    name: str
    kwh: Floats
    price: Floats
    kg_co2_per_kwh: Floats


class Shortfall(NamedTuple):
    """A car that left with less than it asked for."""

    car: str
    requested_kwh: float
    reached_kwh: float
    left_early: bool


class StoreHistory(NamedTuple):
    """A battery, or one visit of a car. The arrays have a value for each of `slots`.

    `own_kwh` is the generation that it took, counted as what that would have sold as. `grid_kwh` and
    `sold_kwh` are at the meter. `stored_kwh` is at each slot's end, and `last_kg_co2` stays in it after all.
    """

    name: str
    slots: range
    first_kwh: float
    own_kwh: Floats
    grid_kwh: Floats
    sold_kwh: Floats
    stored_kwh: Floats
    sold_kg_co2: Floats
    first_kg_co2: float
    last_kg_co2: float

    @property
    def last_kwh(self) -> float:
        return float(self.stored_kwh[-1]) if self.slots else self.first_kwh


@dataclass(frozen=True, eq=False)
class Plan:
    """The provider's meter reads `grid_kwh` in, and the sum of the resources out."""

    resources: list[Resource]
    grid_kwh: Floats
    shortfalls: list[Shortfall] = field(default_factory=list)
    stores: list[StoreHistory] = field(default_factory=list)

    @property
    def offered_kwh(self) -> Floats:
        return sum((each.kwh for each in self.resources), np.zeros_like(self.grid_kwh))

    def revenue(self, retail: Floats) -> float:
        """If every offer sells, less what the grid's energy costs."""
        return float(sum(each.kwh @ each.price for each in self.resources) - self.grid_kwh @ retail)


class Provider(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def bus(self) -> str | None:
        """Where it sits on a feeder."""

    def plan(self, setting: Setting, *, at_feed_in: bool = False) -> Plan:
        """With `at_feed_in`, the paper's baseline, everything sells at the feed-in price."""
