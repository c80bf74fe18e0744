"""Other open market engines on the same orders. Each is left out unless it is installed."""

import warnings
from collections.abc import Callable
from contextlib import chdir
from datetime import datetime, timedelta
from importlib import import_module
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Any

Orders = list[dict[str, Any]]
Prepared = Callable[[], float]
"""Clears the book, and returns the kWh traded. Loading the orders is done before, and is not timed."""


def _assume_uniform(orders: Orders) -> Prepared:
    # Importing ASSUME opens a log file in the working directory.
    with TemporaryDirectory() as scratch, chdir(scratch):
        import_module("assume")
    from assume.common.market_objects import MarketConfig, MarketProduct
    from assume.markets.clearing_algorithms.simple import PayAsClearRole
    from dateutil.relativedelta import relativedelta
    from dateutil.rrule import HOURLY, rrule

    start = datetime.fromisoformat("2026-06-01T12:00")
    product = {"start_time": start, "end_time": start + timedelta(hours=1), "only_hours": None}
    book = [
        {**product, "bid_id": n, "price": o["price"], "volume": o["kwh"] * (-1 if o["side"] == "buy" else 1)}
        for n, o in enumerate(orders)
    ]
    hourly = MarketProduct(relativedelta(hours=1), 1)
    opening = rrule(HOURLY, start, until=start + timedelta(days=1))
    role = PayAsClearRole(MarketConfig(opening_hours=opening, market_products=[hourly]))
    return lambda: float(role.clear(book, [tuple(product.values())])[2][0]["supply_volume"])


def _pymarket_huang(orders: Orders) -> Prepared:
    import pymarket

    market = pymarket.Market()
    for number, order in enumerate(orders):
        market.accept_bid(order["kwh"], order["price"], number, order["side"] == "buy")

    def clear() -> float:
        with warnings.catch_warnings(action="ignore"):
            transactions, _ = market.run("huang")
        return float(transactions.get_df().quantity.sum() / 2)

    return clear


def installed_peers() -> list[tuple[str, str, Callable[[Orders], Prepared]]]:
    """Each peer's name, our name for its mechanism, and how to prepare it."""
    known = [("ASSUME", "uniform", _assume_uniform), ("pymarket", "huang", _pymarket_huang)]
    return [peer for peer in known if find_spec(peer[0].lower())]
