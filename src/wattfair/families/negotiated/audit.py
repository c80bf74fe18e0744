"""Check a negotiated result. Proposals are not kept, so it cannot be worked out again."""

from collections.abc import Mapping

from wattfair.market.millionths import MILLION
from wattfair_schemas.messages import BookSealed, RoundCleared


def negotiated_fault(
    book: BookSealed, result: RoundCleared, told_kwh: Mapping[str, float] | None
) -> str | None:
    """The trades must balance, be what agents were told, and be priced in range."""
    tariff, price = book.terms.tariff, result.buy_price
    if result.negotiation is None or result.imbalance_micros or price != result.sell_price:
        return "a negotiated result has a record, one price and no imbalance"
    if result.traded_micro_kwh and (
        price is None or not tariff.feed_in - 1e-9 <= price <= tariff.retail - tariff.fee + 1e-9
    ):
        return f"the price of {price} is not between the grid's two"
    bought = {trade.participant: trade.bought_micro_kwh for trade in result.trades}
    for trade in result.trades:
        # Energy and payment are each rounded to a millionth.
        if (
            abs(trade.payment_micros - trade.bought_micro_kwh * (price or 0)) > 2 + 2 * abs(price or 0)
            or trade.compensation_micros
        ):
            return f"{trade.participant} does not pay the price for its energy"
    for name in sorted({*bought, *told_kwh}) if told_kwh is not None else ():
        assert told_kwh is not None
        if abs(bought.get(name, 0) / MILLION - told_kwh.get(name, 0)) > 1e-4:
            return f"{name} is billed for other energy than its agent was told"
    return None
