"""Orders as pieces of a curve, and the merit order that they stack into.

Both sides are ranked by *cost*, lowest first: a seller's cost is its price, a buyer's is minus its price.
One set of functions then serves both.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.book import Book
from wattfair.market.millionths import PRICE_DECIMALS

# Less than this is float noise from summing ramps, and must not set a price.
SLIVER_WH = 1e-6


@dataclass(frozen=True, eq=False)
class Pieces:
    """Stretches of energy whose cost runs evenly from `start` up to `end`: steps if equal, else ramps."""

    owner: Ints
    wh: Floats
    start: Floats
    end: Floats

    @property
    def all_steps(self) -> bool:
        """Known without a look, because such pieces are built with one array for both costs."""
        return self.start is self.end

    def take(self, rows: Ints | Mask) -> "Pieces":
        start = self.start[rows]
        return Pieces(self.owner[rows], self.wh[rows], start, start if self.all_steps else self.end[rows])

    def wh_below(self, cost: float | Floats) -> Floats:
        """How much of each piece is strictly cheaper than `cost`."""
        whole_steps = self.wh * (self.start < cost)
        if self.all_steps:
            return whole_steps
        rise = self.end - self.start
        share = np.divide(cost - self.start, rise, out=np.zeros_like(rise), where=rise > 0)
        return np.where(rise > 0, self.wh * np.clip(share, 0, 1), whole_steps)

    def wh_up_to(self, cost: Floats) -> Floats:
        """How much of each piece costs `cost` or less."""
        return np.where(self.end <= cost, self.wh, self.wh_below(cost))

    def cost_at(self, wh: Floats) -> Floats:
        """The marginal cost after the first `wh` of each piece."""
        return self.start if self.all_steps else self.start + (self.end - self.start) * (wh / self.wh)

    def mean_cost(self, wh: Floats) -> Floats:
        """The mean cost of the first `wh` of each piece."""
        return self.start if self.all_steps else (self.start + self.cost_at(wh)) / 2


def join(*parts: Pieces) -> Pieces:
    """The parts as one, without their empty pieces."""
    start = np.concatenate([part.start for part in parts])
    end = start if all(part.all_steps for part in parts) else np.concatenate([part.end for part in parts])
    wh = np.concatenate([part.wh for part in parts])
    return Pieces(np.concatenate([part.owner for part in parts]), wh, start, end).take(wh > 0)


def side_pieces(book: Book, *, buying: bool) -> Pieces:
    """One side's orders after the tariff's cap, floor and fee. Orders for no energy are left out."""
    buys = book.is_buyer if book.one_order_each else book.is_buyer[book.owner]
    rows = np.flatnonzero((buys == buying) & (book.wh > 0))
    owner, wh, price = rows if book.one_order_each else book.owner[rows], book.wh[rows], book.price[rows]
    cost = _cost(book, price, buying=buying)
    if book.min_wh is None and (book.flexibility is None or not buying):
        return Pieces(owner, wh, cost, cost)

    at_grid_price = np.zeros_like(wh) if book.min_wh is None else book.min_wh[rows]
    end = cost
    if buying and book.flexibility is not None:
        flexible = book.flexibility[rows] > 0
        fall_per_wh = np.where(flexible, 2 * book.flexibility[rows] / 1000, 1)
        if book.tariff is not None:
            above_retail = np.clip(wh - book.tariff.retail / fall_per_wh, 0, wh)
            at_grid_price = np.where(flexible, np.maximum(at_grid_price, above_retail), at_grid_price)
        cost = np.where(flexible, _cost(book, fall_per_wh * (wh - at_grid_price), buying=True), cost)
        end = np.where(flexible, _cost(book, np.zeros_like(wh), buying=True), cost)
    grid_cost = _cost(book, np.full_like(wh, inf if buying else -inf), buying=buying)
    return join(
        Pieces(owner, at_grid_price, grid_cost, grid_cost), Pieces(owner, wh - at_grid_price, cost, end)
    )


def _cost(book: Book, price: Floats, *, buying: bool) -> Floats:
    tariff = book.tariff
    if tariff is None:
        return -price if buying else price
    if not buying:
        return np.maximum(price, float(np.round(tariff.feed_in, PRICE_DECIMALS)))
    # Rounded, so that 0.3 less a fee of 0.1 meets an ask of 0.2.
    cost: Floats = tariff.fee - np.minimum(price, tariff.retail)
    return cost.round(PRICE_DECIMALS, out=cost)


@dataclass(frozen=True, eq=False)
class Curve:
    """A merit order. Segment i covers `edges[i]` to `edges[i + 1]` Wh, at costs `start[i]` to `end[i]`."""

    edges: Floats
    start: Floats
    end: Floats

    def wh_up_to(self, cost: float) -> float:
        """The energy on offer at `cost` or less."""
        i = int(self.end.searchsorted(cost, side="right"))
        if i == len(self.start) or self.start[i] >= cost:
            return float(self.edges[i])
        share = (cost - self.start[i]) / (self.end[i] - self.start[i])
        return float(_snap(self.edges[i] + share * (self.edges[i + 1] - self.edges[i])))

    def cost_before(self, wh: float) -> float:
        """The cost of the last bit of the first `wh`, which must be positive."""
        return self._cost_in(int(self.edges.searchsorted(wh, side="left")) - 1, wh)

    def cost_after(self, wh: float) -> float:
        """The cost of the next bit after the first `wh`; infinite where the curve ends."""
        i = int(self.edges.searchsorted(wh, side="right")) - 1
        return inf if i == len(self.start) else self._cost_in(i, wh)

    def area_under(self, wh: Floats) -> Floats:
        """The cost, in currency, of the first `wh` of the curve, for many quantities at once."""
        widths = np.diff(self.edges)
        before = running_total(widths * (self.start + self.end) / 2)
        if np.array_equal(self.start, self.end):
            return np.interp(wh, self.edges, before / 1000)
        i = np.minimum(self.edges.searchsorted(wh, side="right"), len(widths)) - 1
        into = wh - self.edges[i]
        area: Floats = before[i] + into * (
            self.start[i] + (self.end[i] - self.start[i]) * into / widths[i] / 2
        )
        return area / 1000

    def _cost_in(self, i: int, wh: float) -> float:
        share = (wh - self.edges[i]) / (self.edges[i + 1] - self.edges[i])
        return float(self.end[i] if share == 1 else self.start[i] + share * (self.end[i] - self.start[i]))


def stack(pieces: Pieces) -> Curve:
    """Stack pieces into their merit order, with one sort."""
    if not pieces.all_steps:
        return stack_levels(pieces)
    order = np.argsort(pieces.start)
    cost = pieces.start[order]
    return Curve(running_total(pieces.wh[order]), cost, cost)


def stack_levels(pieces: Pieces) -> Curve:
    """The merit order with one segment for each distinct cost, and one for the ramps between two."""
    levels, index = np.unique(np.concatenate([pieces.start, pieces.end]), return_inverse=True)
    first, last = np.split(index, 2)
    ramp = first < last
    count = len(levels)
    wh_per_cost = pieces.wh[ramp] / (pieces.end - pieces.start)[ramp]

    def running(weights: Floats | None) -> Floats:
        change = np.bincount(first[ramp], weights, count) - np.bincount(last[ramp], weights, count)
        return np.cumsum(change, dtype=np.float64)[:-1]

    widths = np.zeros(max(2 * count - 1, 0))
    widths[0::2] = np.bincount(first[~ramp], pieces.wh[~ramp], count)
    widths[1::2] = np.where(running(None) > 0, np.maximum(running(wh_per_cost), 0), 0) * np.diff(levels)
    edges = _snap(running_total(widths))
    kept = np.flatnonzero(np.diff(edges) > 0)
    doubled = np.repeat(levels, 2)
    return Curve(np.append(0.0, edges[kept + 1]), doubled[kept], doubled[kept + 1])


def running_total(values: Floats) -> Floats:
    """The sums of the first 0, 1, ... n values."""
    totals = np.zeros(len(values) + 1)
    np.cumsum(values, out=totals[1:])
    return totals


def _snap(wh: Floats) -> Floats:
    whole = np.rint(wh)
    return np.where(np.abs(wh - whole) < SLIVER_WH, whole, wh)
