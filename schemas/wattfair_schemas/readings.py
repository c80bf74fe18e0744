"""A meter reading: the energy of an interval, or the registers at an instant."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from wattfair_schemas.base import Input, Moment, ParticipantId
from wattfair_schemas.limits import MAX_KWH, MAX_REGISTER_KWH

LONGEST_READING_SECONDS = 366 * 86_400


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


# Numbers may come as text, because rows are often passed on straight from a CSV file.
IntervalKwh = Annotated[float, Field(ge=0, le=MAX_KWH), BeforeValidator(_not_boolean)]
RegisterKwh = Annotated[float, Field(ge=0, le=MAX_REGISTER_KWH), BeforeValidator(_not_boolean)]
Seconds = Annotated[int, Field(ge=1, le=LONGEST_READING_SECONDS), BeforeValidator(_not_boolean)]
Source = Literal["member", "operator"]


class Reading(Input):
    """Give one pair of values. The one that is left out of a pair is zero."""

    timestamp: Moment = Field(description="The interval's start, or when the registers were read.")
    participant: ParticipantId
    consumption_kwh: IntervalKwh | None = None
    generation_kwh: IntervalKwh | None = None
    import_kwh: IntervalKwh | None = None
    export_kwh: IntervalKwh | None = None
    import_register_kwh: RegisterKwh | None = None
    export_register_kwh: RegisterKwh | None = None
    interval_seconds: Seconds | None = Field(
        None, description="The interval's length. Without it, a slot's rows divide the slot evenly."
    )

    @property
    def name(self) -> str:
        """Of its meter. A member's own meter has the member's id."""
        return self.participant

    @property
    def is_estimated(self) -> bool:
        return False

    @property
    def shared_kwh(self) -> tuple[float, float] | None:
        return None

    @property
    def is_register(self) -> bool:
        return self.import_register_kwh is not None or self.export_register_kwh is not None

    @property
    def kwh_in(self) -> float:
        return self.consumption_kwh or self.import_kwh or self.import_register_kwh or 0.0

    @property
    def kwh_out(self) -> float:
        return self.generation_kwh or self.export_kwh or self.export_register_kwh or 0.0

    @model_validator(mode="after")
    def _has_one_pair(self) -> Self:
        gross = self.consumption_kwh is not None or self.generation_kwh is not None
        net = self.import_kwh is not None or self.export_kwh is not None
        if gross + net + self.is_register != 1:
            raise ValueError(
                "give one pair: consumption_kwh and generation_kwh, import_kwh and export_kwh, "
                "or import_register_kwh and export_register_kwh"
            )
        if self.is_register and self.interval_seconds is not None:
            raise ValueError("interval_seconds does not apply to registers")
        return self


class SentReading(Reading):
    """Name a participant or a meter, and give one pair of values. One that is left out of a pair is zero."""

    participant: ParticipantId | None = None  # type: ignore[assignment]
    meter: ParticipantId | None = None
    quality: Literal["measured", "estimated"] = Field(
        "measured", description="An estimate stays provisional."
    )
    shared_in_kwh: IntervalKwh | None = Field(None, description="What the grid operator says was received.")
    shared_out_kwh: IntervalKwh | None = Field(None, description="And what it says was given.")

    @property
    def shared_kwh(self) -> tuple[float, float] | None:
        is_stated = self.shared_in_kwh is not None or self.shared_out_kwh is not None
        return (self.shared_in_kwh or 0.0, self.shared_out_kwh or 0.0) if is_stated else None

    @property
    def name(self) -> str:
        return self.meter or self.participant or ""

    @property
    def is_estimated(self) -> bool:
        return self.quality == "estimated"

    @model_validator(mode="after")
    def _has_one_name(self) -> Self:
        if (self.participant is None) == (self.meter is None):
            raise ValueError("name either a participant or a meter")
        if shared := self.shared_kwh:
            if not self.interval_seconds:
                raise ValueError("what was shared needs interval_seconds")
            if shared[0] > self.kwh_in or shared[1] > self.kwh_out:
                raise ValueError("more is shared than is metered")
        return self

    def as_reading(self) -> Reading:
        values: dict[str, Any] = {name: getattr(self, name) for name in Reading.model_fields}
        values["participant"] = self.name
        return Reading.model_construct(**values)
