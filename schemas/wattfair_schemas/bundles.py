"""The combinatorial auction's offers and bundles, its rules, and how its search ended."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from wattfair_schemas.base import PARTICIPANT_PATTERN, Input, Intensity, Kwh, Model, ParticipantId, Price
from wattfair_schemas.limits import (
    MAX_KWH,
    MAX_OPEN_ROUNDS,
    MAX_ORDERS_PER_BID,
    MAX_SLOT_SECONDS,
    MAX_UTILITY,
)

ResourceName = Annotated[str, Field(pattern=PARTICIPANT_PATTERN)]


class Offer(Input):
    """One of a provider's resources in one slot."""

    resource: ResourceName
    kwh: Kwh
    price: Price
    kg_co2_per_kwh: Intensity = 0.0


class Bundle(Input):
    """Energy from one provider, wanted whole or not at all."""

    provider: ParticipantId
    kwh: dict[ResourceName, Kwh] = Field(max_length=MAX_ORDERS_PER_BID, description="By resource.")
    utility: float = Field(
        strict=True, ge=-MAX_UTILITY, le=MAX_UTILITY, description="What it is worth beyond its price."
    )

    @field_validator("kwh")
    @classmethod
    def _within_limit(cls, kwh: dict[str, float]) -> dict[str, float]:
        if sum(kwh.values()) > MAX_KWH:
            raise ValueError(f"it adds up to more than {MAX_KWH} kWh")
        return kwh


def _one_for_each_resource(offers: list[Offer]) -> list[Offer]:
    names = [offer.resource for offer in offers]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"the resource {twice[0]} is offered twice")
    if sum(offer.kwh for offer in offers) > MAX_KWH:
        raise ValueError(f"the offers add up to more than {MAX_KWH} kWh")
    return offers


Offers = Annotated[list[Offer], Field(max_length=MAX_ORDERS_PER_BID), AfterValidator(_one_for_each_resource)]
Bundles = Annotated[list[Bundle], Field(max_length=MAX_ORDERS_PER_BID)]


class SolverRules(Input):
    """When the search for the winners stops."""

    deadline_seconds: float = Field(10, strict=True, ge=0, le=120)
    gap: float | None = Field(
        None,
        strict=True,
        ge=0,
        le=1,
        description="The proven distance from the optimum that is enough. "
        "By default 0 for up to 60 bundles, and 0.005 above.",
    )


OfferGateSeconds = Annotated[int, Field(strict=True, ge=1, le=MAX_OPEN_ROUNDS * MAX_SLOT_SECONDS)]


class Proof(Model):
    """No choice of winners has more welfare than `bound`. `gap` is the share of it that may be missed."""

    bound: float
    gap: float
    ended: Literal["optimal", "gap", "deadline", "solver-failed"]
