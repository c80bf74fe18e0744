"""A day-ahead negotiation's rules and the parts of its messages. None holds load, generation or a battery."""

from typing import Annotated, Literal

from pydantic import Field

from wattfair_schemas.base import Input, Model, RoundId
from wattfair_schemas.limits import MAX_BILATERAL_MEMBERS, MAX_DAY_SLOTS, MAX_KWH

Form = Literal["bilateral", "pooled"]
Ending = Literal["converged", "deadline", "iteration-limit", "too-few-members"]
PerSlot = Annotated[list[Annotated[float, Field(strict=True)]], Field(min_length=1, max_length=MAX_DAY_SLOTS)]
PerCounterparty = Annotated[list[PerSlot], Field(min_length=1, max_length=MAX_BILATERAL_MEMBERS)]


class NegotiationRules(Input):
    form: Form | None = Field(None, description="By default bilateral up to 20 members, and pooled above.")
    price: Literal["converged", "opening"] = Field(
        "converged", description="`opening` is the mid-market rate."
    )
    slots: int | None = Field(
        None, strict=True, ge=1, le=MAX_DAY_SLOTS, description="Negotiate this many at once, not a local day."
    )
    answer_seconds: float = Field(5, gt=0, le=3600, description="How long an iteration waits for an agent.")
    deadline_seconds: float = Field(600, gt=0, le=86_400, description="How long a negotiation may take.")
    max_iterations: int = Field(500, strict=True, ge=1, le=10_000)
    limit_kw: float = Field(250, gt=0, le=MAX_KWH, description="An answer beyond this mean power is refused.")


class Day(Model):
    """The slots that are negotiated together."""

    first_round: RoundId
    slots: int = Field(ge=1, le=MAX_DAY_SLOTS)


class NegotiationRecord(Model):
    """How a negotiation went. Residuals are relative to a typical volume and to the price spread."""

    form: Form
    ended: Ending
    converged: bool
    iterations: int
    primal_residual: float | None
    dual_residual: float | None


class Terms(Model):
    """What one member is asked, with a row for each counterparty. In a pooled negotiation there is one."""

    prices: PerCounterparty
    targets_kwh: PerCounterparty


class Proposal(Input):
    """One member's answer, in kWh bought for each slot. A negative amount is sold."""

    proposal_kwh: PerCounterparty = Field(
        description="What it would trade with each counterparty, on these terms."
    )
    offer_kwh: PerSlot = Field(description="The most that it will trade. It is never given more.")
