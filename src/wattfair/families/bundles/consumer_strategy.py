"""What a consumer asks of each provider: programme (8) of Abedrabboh, Karaki and Al-Fagih, in closed form."""

import numpy as np

from wattfair.market.arrays import Floats


def best_bundles(
    demand_kwh: Floats, grid_cost: Floats, cost: Floats, limit_kwh: Floats, loss_factor: Floats
) -> tuple[Floats, Floats]:
    """The kWh of each resource by consumer, provider and resource, and each bundle's utility (9).

    A cost is a price per kWh plus the consumer's weight times the emissions. `demand_kwh` and `grid_cost` go
    by consumer, `cost` like the result, `limit_kwh` by provider and resource, and `loss_factor` by consumer
    and provider. The grid makes up for losses, so each kWh more saves less, and resources are taken cheapest
    first until it saves nothing. Nobody asks for more than is offered, because that bundle could not win.

    A consumer needs 3 kWh, which cost 30 each from the grid. One provider has 1 kWh at 10 and 5 kWh at 20.

    >>> cost, limit = np.array([[[10.0, 20]]]), np.array([[1.0, 5]])
    >>> kwh, utility = best_bundles(np.array([3.0]), np.array([30.0]), cost, limit, np.zeros((1, 1)))
    >>> kwh.tolist(), utility.tolist()
    ([[[1.0, 2.0]]], [[40.0]])
    """
    saving = grid_cost[:, None, None] - cost
    # Where the grid pays for consumption, losses are no gain to the consumer: they never reach its meter.
    loss_cost = np.maximum(grid_cost, 0)[:, None] * loss_factor
    most = np.divide(
        saving, 2 * loss_cost[..., None], out=np.full_like(saving, np.inf), where=loss_cost[..., None] > 0
    )
    most = np.minimum(np.where(saving > 1e-12, most, 0), demand_kwh[:, None, None])

    kwh, total = np.zeros_like(saving), np.zeros_like(loss_factor)
    consumers, providers = np.indices(loss_factor.shape)
    for resource in np.moveaxis(np.argsort(-saving, axis=2, kind="stable"), 2, 0):
        wanted = np.clip(most[consumers, providers, resource] - total, 0, limit_kwh[providers, resource])
        kwh[consumers, providers, resource] = whole = np.floor(np.round(wanted * 1000, 6)) / 1000
        total += whole
    return kwh, (kwh * saving).sum(axis=2) - loss_cost * total**2
