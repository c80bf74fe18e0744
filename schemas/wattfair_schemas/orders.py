"""Orders, and the bid that a participant makes of them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wattfair_schemas.base import Input, Kwh, Price
from wattfair_schemas.limits import MAX_FLEXIBILITY, MAX_KWH, MAX_ORDERS_PER_BID, MIN_FLEXIBILITY

Side = Literal["buy", "sell"]


class Order(Input):
    """Energy to buy or sell in one slot, at a limit price or along a falling curve."""

    side: Side
    kwh: Kwh
    price: Price | None = Field(None, description="Limit price per kWh. It may be negative.")
    flexibility: float | None = Field(
        None,
        strict=True,
        ge=MIN_FLEXIBILITY,
        le=MAX_FLEXIBILITY,
        description="For a buyer, in place of price: the marginal value at d is 2 * flexibility * (kwh - d).",
    )
    min_kwh: Kwh | None = Field(None, description="The part that must flow, bid at the grid's price.")

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.flexibility is None:
            if self.price is None:
                raise ValueError("price is missing (a buyer may give flexibility instead)")
        elif self.price is not None:
            raise ValueError("give price or flexibility, not both")
        elif self.side == "sell":
            raise ValueError("flexibility is for buyers; a sell order needs a price")
        if self.min_kwh is not None and self.min_kwh > self.kwh:
            raise ValueError("min_kwh is more than kwh")
        return self


def _one_curve(orders: list[Order]) -> list[Order]:
    if len(orders) > 1:
        if len({order.side for order in orders}) > 1:
            raise ValueError("a participant is on one side in a slot, but these orders both buy and sell")
        if sum(order.kwh for order in orders) > MAX_KWH:
            raise ValueError(f"the orders add up to more than {MAX_KWH} kWh")
    return orders


Orders = Annotated[list[Order], Field(max_length=MAX_ORDERS_PER_BID), AfterValidator(_one_curve)]
