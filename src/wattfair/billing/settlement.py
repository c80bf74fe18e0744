"""The one place where trades, meters and tariffs become amounts.

With q the energy bought locally and n the metered net consumption:

    bill = payment + compensation + fee + grid(n - q)
"""

from dataclasses import dataclass

import numpy as np

from wattfair.billing.money import cost_micros
from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.columns import Allocations, Metered, nothing
from wattfair.market.millionths import total, with_room
from wattfair.market.prices import Tariffs


@dataclass(frozen=True, eq=False)
class Bills:
    """What each member owes for each slot. The fields broadcast to a row a slot and a column a member."""

    payment_micros: Ints
    compensation_micros: Ints
    fee_micros: Ints
    grid_micros: Ints
    local_micro_kwh: Ints
    metered_micro_kwh: Ints
    missing_readings: Mask
    local_co2_milligrams: Ints
    grid_co2_milligrams: Ints
    community_grid_micros: Ints
    """For each slot, what the grid would charge the whole community behind one meter."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.metered_micro_kwh.shape

    @property
    def amount_micros(self) -> Ints:
        parts = (self.payment_micros, self.compensation_micros, self.fee_micros, self.grid_micros)
        return np.asarray(sum(with_room(part, len(parts)) for part in parts))


def settle(allocations: Allocations, metered: Metered, tariffs: Tariffs) -> Bills:
    """Bill any number of slots and members. One without a reading counts as having used what it traded.

    Ana buys 1 kWh from Ben for 0.20 and uses 1.5 kWh. Ben exports 2 kWh in all.

    >>> from wattfair_schemas import Tariff
    >>> traded = Allocations(np.array([[1_000_000, -1_000_000]]), np.array([[200_000, -200_000]]))
    >>> tariffs = Tariffs.of([Tariff(retail=0.30, feed_in=0.10)])
    >>> settle(traded, Metered.of([1_500_000, -2_000_000]), tariffs).amount_micros.tolist()
    [[350000, -300000]]
    """
    local, net = allocations.local_micro_kwh, metered.net_micro_kwh
    from_grid = net
    if local.any():
        local = with_room(local, 2)
        net = np.where(metered.missing, local, net) if metered.missing.any() else net
        from_grid = net - local
    return Bills(
        payment_micros=allocations.payment_micros,
        compensation_micros=allocations.compensation_micros,
        fee_micros=_on_purchases(local, tariffs.fee),
        grid_micros=grid_cost_micros(from_grid, tariffs),
        local_micro_kwh=local,
        metered_micro_kwh=net,
        missing_readings=metered.missing,
        local_co2_milligrams=allocations.co2_milligrams * (local > 0)
        if allocations.co2_milligrams.any()
        else nothing(),
        grid_co2_milligrams=_on_purchases(from_grid, tariffs.kg_co2_per_kwh),
        community_grid_micros=grid_cost_micros(total(net, axis=1)[:, None], tariffs)[:, 0],
    )


def grid_cost_micros(net_micro_kwh: Ints, tariffs: Tariffs) -> Ints:
    """Imports at retail and exports at feed-in, with a row for each slot."""
    return cost_micros(net_micro_kwh, tariffs.retail[:, None], tariffs.feed_in[:, None])


def _on_purchases(micro_kwh: Ints, rate: Floats) -> Ints:
    return cost_micros(np.maximum(micro_kwh, 0), rate[:, None]) if rate.any() else nothing()
