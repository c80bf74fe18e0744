"""The linear programme behind (10), (11) and (13): when to charge and discharge some stores of energy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Floats, Ints

# Shorter slots are planned in blocks, which bounds the programme's size.
SHORTEST_BLOCK_SECONDS = 300
# Prices are scaled so that the highest is this. Nudges then break ties above the solver's tolerance.
HIGHEST_PRICE = 1000
NUDGE = 1e-3


class Market(NamedTuple):
    """Per slot: the generation that could be sold, its price, stored energy's price and the grid's."""

    available_kwh: Floats
    price: Floats
    stored_price: Floats
    retail: Floats

    def take(self, slots: range) -> "Market":
        return Market(*(each[slots.start : slots.stop] for each in self))


class Wiring(NamedTuple):
    """Efficiencies in and out of a store.

    `own_gain` is what reaches its terminals for each kWh of generation that is not sold.
    `meter_efficiency` is between its terminals and the meter, each way.
    """

    own_gain: float
    meter_efficiency: float
    charge_efficiency: float
    discharge_efficiency: float


class Store(NamedTuple):
    """It is connected for the programme's first `slots`, and should then hold `wanted_kwh` or more."""

    slots: int
    first_kwh: float
    least_kwh: float
    most_kwh: float
    wanted_kwh: float
    kwh_per_slot: float


class Flows(NamedTuple):
    """Per slot, at a store's terminals."""

    from_own: Floats
    from_grid: Floats
    out: Floats

    def stored_change(self, wiring: Wiring) -> Floats:
        charged = self.from_own + self.from_grid
        return wiring.charge_efficiency * charged - self.out / wiring.discharge_efficiency


def best_flows(market: Market, stores: Sequence[Store], wiring: Wiring, slot_seconds: int) -> list[Flows]:
    """The flows that earn most. `market` ends when the last store leaves."""
    ends = [store.slots for store in stores]
    edges = np.union1d(np.arange(0, max(ends), max(1, SHORTEST_BLOCK_SECONDS // slot_seconds)), ends)
    lengths, counts = np.diff(edges), edges.searchsorted(ends)
    available, *price_sums = (np.add.reduceat(each, edges[:-1]) for each in market)
    blocks = Market(available, *(each / lengths for each in price_sums))
    solution = np.split(_solve(blocks, edges, counts, stores, wiring), np.cumsum(counts)[:-1], axis=1)
    spread = [
        Flows(*np.repeat(each / lengths[:count], lengths[:count], axis=1))
        for each, count in zip(solution, counts, strict=True)
    ]
    return _within_generation(spread, market.available_kwh * wiring.own_gain)


def _within_generation(flows: list[Flows], generated: Floats) -> list[Flows]:
    """Where generation dips inside a block, the grid makes up for it."""
    taken = np.zeros(len(generated))
    for each in flows:
        taken[: len(each.out)] += each.from_own
    share = np.divide(generated, taken, out=np.ones_like(taken), where=taken > generated)
    covered = [each.from_own * share[: len(each.out)] for each in flows]
    return [
        Flows(own, each.from_grid + (each.from_own - own), each.out)
        for each, own in zip(flows, covered, strict=True)
    ]


def _solve(blocks: Market, edges: Ints, counts: Ints, stores: Sequence[Store], wiring: Wiring) -> Floats:
    """A row for each of the flows, and a column for each block of each store in turn."""
    # SciPy's optimisers are slow to import, and most commands need none.
    from scipy.optimize import linprog

    block = np.concatenate([np.arange(count) for count in counts])
    power = np.repeat([store.kwh_per_slot for store in stores], counts) * np.diff(edges)[block]
    first = np.where(block == 0, np.repeat([store.first_kwh for store in stores], counts), 0.0)
    stored = [_stored_bounds(s, edges[1 : n + 1], wiring) for s, n in zip(stores, counts, strict=True)]
    result = linprog(
        np.concatenate([_costs(blocks, wiring)[:, block].ravel(), np.zeros(len(block))]),
        A_ub=_limit_rows(block),
        b_ub=np.concatenate([power, blocks.available_kwh * wiring.own_gain]),
        A_eq=_balance_rows(block, wiring),
        b_eq=first,
        bounds=np.vstack([np.tile([0, np.inf], (3 * len(block), 1)), *stored]),
        method="highs-ds",
        # Presolve can call a car infeasible that needs every slot at full power.
        options={"presolve": False},
    )
    if not result.success:
        raise RuntimeError(f"a provider's programme was not solved: {result.message}")
    flows: Floats = np.maximum(result.x.reshape(4, -1)[:3], 0)
    return flows


def _stored_bounds(store: Store, elapsed_slots: Ints, wiring: Wiring) -> Floats:
    """A floor that is out of reach becomes charging at full power, so there is always a solution."""
    reachable = store.first_kwh + elapsed_slots * store.kwh_per_slot * wiring.charge_efficiency
    floor = np.full(len(elapsed_slots), store.least_kwh, dtype=float)
    floor[-1] = max(store.least_kwh, min(store.wanted_kwh, store.most_kwh))
    ceiling = np.full(len(floor), max(store.most_kwh, store.first_kwh))
    return np.column_stack([np.minimum(floor, reachable), ceiling])


def _costs(blocks: Market, wiring: Wiring) -> Floats:
    """Generation costs the sale that it displaces, which is none if its price is negative."""
    costs = np.array(
        [
            np.maximum(blocks.price, 0) / wiring.own_gain,
            blocks.retail / wiring.meter_efficiency,
            -blocks.stored_price * wiring.meter_efficiency,
        ]
    )
    # Among equal plans: no needless cycling, own generation before the grid's, and charging early.
    lateness = np.linspace(0, 1, len(blocks.retail))
    nudges = np.array([1 + lateness, 3 + lateness, 2 - lateness])
    scaled: Floats = costs / (np.abs(costs).max() or 1.0) * HIGHEST_PRICE + NUDGE * nudges
    return scaled


def _limit_rows(block: Ints) -> object:
    """A store's flows share its power, and the stores share each block's generation."""
    size, cell = len(block), np.arange(len(block))
    terms = [(cell, flow * size + cell, 1.0) for flow in range(3)]
    return _matrix([*terms, (size + block, cell, 1.0)], (size + int(block.max()) + 1, 4 * size))


def _balance_rows(block: Ints, wiring: Wiring) -> object:
    """What is stored is what was stored before, plus charging, less discharging."""
    size, cell, later = len(block), np.arange(len(block)), np.flatnonzero(block)
    weights = (-wiring.charge_efficiency, -wiring.charge_efficiency, 1 / wiring.discharge_efficiency, 1.0)
    terms = [(cell, kind * size + cell, weight) for kind, weight in enumerate(weights)]
    return _matrix([*terms, (later, 3 * size + later - 1, -1.0)], (size, 4 * size))


def _matrix(terms: Sequence[tuple[Ints, Ints, float]], shape: tuple[int, int]) -> object:
    from scipy.sparse import coo_array

    rows, columns, weights = zip(*terms, strict=True)
    values = np.repeat(weights, [len(each) for each in rows])
    return coo_array((values, (np.concatenate(rows), np.concatenate(columns))), shape=shape)
