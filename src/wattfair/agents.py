"""How members' agents bid."""

from wattfair_schemas import Order, Tariff


def default_order(net_kwh: float, tariff: Tariff) -> Order | None:
    """Bid a known deficit at retail, or a known surplus at feed-in: never worse than the grid."""
    if net_kwh > 0:
        return Order(side="buy", kwh=net_kwh, price=tariff.retail)
    if net_kwh < 0:
        return Order(side="sell", kwh=-net_kwh, price=tariff.feed_in)
    return None
