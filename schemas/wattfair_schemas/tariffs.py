"""Grid prices: those of one slot, and the plan that a market takes them from."""

from itertools import pairwise
from typing import Annotated, Any

from pydantic import ConfigDict, Discriminator, Field, Tag, field_validator

from wattfair_schemas.base import Input, Intensity, Moment, Price, is_unset
from wattfair_schemas.limits import MAX_KG_CO2_PER_KWH, MAX_PRICE, MAX_PRICE_STEPS

Fee = Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE)]


class Tariff(Input):
    """Prices per kWh in one slot."""

    retail: Price = Field(description="Paid for energy from the grid.")
    feed_in: Price = Field(description="Received for energy sent to the grid.")
    fee: Fee = Field(0.0, description="Paid by the buyer to the operator on each local kWh.")
    kg_co2_per_kwh: Intensity | None = Field(None, exclude_if=is_unset, description="Of the grid's energy.")


class PriceStep(Input):
    start: Moment
    price: Price


class DailyStep(Input):
    start: str = Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$", description="Local time, HH:MM.")
    price: Price


def _check_rising(starts: list[Any]) -> None:
    for index, (earlier, later) in enumerate(pairwise(starts), start=1):
        if later <= earlier:
            raise ValueError(f"step {index} must start after the step before it")


class PriceSeries(Input):
    """Each price holds from its start until the next one. The last holds on."""

    steps: list[PriceStep] = Field(min_length=1, max_length=MAX_PRICE_STEPS)

    @field_validator("steps")
    @classmethod
    def _in_order(cls, steps: list[PriceStep]) -> list[PriceStep]:
        _check_rising([step.start for step in steps])
        return steps


class DailyPrices(Input):
    """The same prices every day, by the market's local clock. The last runs on past midnight."""

    daily: list[DailyStep] = Field(min_length=1, max_length=1440)

    @field_validator("daily")
    @classmethod
    def _in_order(cls, steps: list[DailyStep]) -> list[DailyStep]:
        _check_rising([step.start for step in steps])
        return steps


def _plan_kind(plan: Any) -> str:
    if isinstance(plan, DailyPrices) or (isinstance(plan, dict) and "daily" in plan):
        return "<daily>"
    return "<series>" if isinstance(plan, PriceSeries | dict) else "<fixed>"


PricePlan = Annotated[
    Annotated[Price, Tag("<fixed>")]
    | Annotated[PriceSeries, Tag("<series>")]
    | Annotated[DailyPrices, Tag("<daily>")],
    Discriminator(_plan_kind),
]


class TariffPlan(Input):
    """A market's grid prices, fixed or varying over time."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"retail": 0.30, "feed_in": 0.08}]})

    retail: PricePlan
    feed_in: PricePlan
    fee: Fee = 0.0
    kg_co2_per_kwh: PricePlan | None = Field(
        None, exclude_if=is_unset, description="The grid's emissions, written like a price."
    )

    @field_validator("kg_co2_per_kwh")
    @classmethod
    def _is_an_intensity(cls, plan: PricePlan | None) -> PricePlan | None:
        if isinstance(plan, PriceSeries | DailyPrices):
            values = [step.price for step in (plan.steps if isinstance(plan, PriceSeries) else plan.daily)]
        else:
            values = [plan or 0.0]
        if not 0 <= min(values) <= max(values) <= MAX_KG_CO2_PER_KWH:
            raise ValueError(f"it must lie between 0 and {MAX_KG_CO2_PER_KWH} kg per kWh")
        return plan


class NewTariff(TariffPlan):
    effective_from: Moment | None = Field(
        None, description="It may be past, and replaces all later tariffs. By default, rounds not yet open."
    )


class OwnTariff(TariffPlan):
    """A member's supplier's prices. The fee and the emissions are always the market's."""

    feed_in: PricePlan | None = Field(None, description="The market's by default.")  # type: ignore[assignment]
    effective_from: Moment | None = Field(None, description="By default, the whole membership.")
