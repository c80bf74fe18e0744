"""Units of energy that may not turn up, and the rules for what a member may claim of them."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, field_validator

from wattfair_schemas.base import Input
from wattfair_schemas.limits import MAX_KWH, MAX_UNITS
from wattfair_schemas.orders import Side

Reliability = Annotated[float, Field(strict=True, ge=0, le=1)]
UnitKwh = Annotated[float, Field(strict=True, ge=0.001, le=MAX_KWH / MAX_UNITS)]


class UnitOrder(Input):
    """A participant's units of surplus or deficit in one slot."""

    side: Side
    reliabilities: list[Reliability] = Field(
        max_length=MAX_UNITS, description="The chance of each unit, the surest first."
    )

    @field_validator("reliabilities")
    @classmethod
    def _never_rise(cls, chances: list[float]) -> list[float]:
        for number, (before, after) in enumerate(pairwise(chances), start=2):
            if after > before:
                raise ValueError(
                    f"they must not rise along the list, but unit {number} has {after:g} after {before:g}"
                )
        return chances


class HistoryRules(Input):
    """How a member's meter history caps its claims."""

    days: int = Field(28, strict=True, ge=1, le=366, description="How many days back count.")
    newcomer_reliability: Reliability = Field(0.75, description="The cap without any history.")
    newcomer_units: int = Field(3, strict=True, ge=0, le=MAX_UNITS, description="How many units have it.")
