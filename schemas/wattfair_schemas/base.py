"""Field types and base classes that every schema shares."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import ErrorDetails

from wattfair_schemas.limits import MAX_KG_CO2_PER_KWH, MAX_KWH, MAX_PRICE

FIRST_YEAR, LAST_YEAR = 1971, 2999
MARKET_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
PARTICIPANT_PATTERN = r"^[^\x00-\x20\x7f-\x9f]([^\x00-\x1f\x7f-\x9f]{0,62}[^\x00-\x20\x7f-\x9f])?$"
_STARTS_WITH_A_YEAR = re.compile(r"\d{4}-").match
_PATTERN_MEANINGS = {
    MARKET_PATTERN: "use 1 to 64 letters, digits, '_', '.' or '-', starting with a letter or digit",
    PARTICIPANT_PATTERN: "use 1 to 64 characters, with no control character and no space at either end",
}


class Model(BaseModel):
    """Ignores unknown fields, so a later release can add some without breaking readers."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, ser_json_bytes="base64", val_json_bytes="base64"
    )


class Input(Model):
    """Refuses unknown fields: in what a person wrote, they are typing mistakes."""

    model_config = ConfigDict(extra="forbid")


def is_unset(value: Any) -> bool:
    """For `exclude_if`: a field that only some markets use stays out of the others' messages."""
    return value is None


@lru_cache(maxsize=4096)
def round_id(slot_start: int) -> str:
    """Name a round by its slot's start, given in seconds since 1970."""
    return datetime.fromtimestamp(slot_start, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@lru_cache(maxsize=4096)
def slot_start(round_name: str) -> int:
    """The start of a round's slot, in seconds since 1970."""
    return int(datetime.fromisoformat(round_name).timestamp())


def _real_date(round_name: str) -> str:
    slot_start(round_name)
    return round_name


def _written_as_date(value: Any) -> Any:
    # Pydantic would read 20260101 as seconds since 1970.
    if isinstance(value, datetime) or (isinstance(value, str) and _STARTS_WITH_A_YEAR(value)):
        return value
    raise ValueError("write the time in ISO 8601 with an offset, such as 2026-06-01T12:00:00Z")


def _whole_utc_second(moment: datetime) -> datetime:
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"the year must lie between {FIRST_YEAR} and {LAST_YEAR}")
    in_utc = moment.astimezone(UTC)
    return in_utc.replace(microsecond=0) if in_utc.microsecond else in_utc


MarketId = Annotated[str, Field(pattern=MARKET_PATTERN)]
ParticipantId = Annotated[str, Field(pattern=PARTICIPANT_PATTERN)]
RoundId = Annotated[
    str,
    Field(pattern=r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}Z$"),
    AfterValidator(_real_date),
]
UniqueId = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Packed = Annotated[bytes, Field(description="A block of integer columns, in URL-safe base64.")]
Moment = Annotated[AwareDatetime, BeforeValidator(_written_as_date), AfterValidator(_whole_utc_second)]
Kwh = Annotated[float, Field(strict=True, ge=0, le=MAX_KWH)]
Price = Annotated[float, Field(strict=True, ge=-MAX_PRICE, le=MAX_PRICE)]
Intensity = Annotated[float, Field(strict=True, ge=0, le=MAX_KG_CO2_PER_KWH)]
Int64 = Annotated[int, Field(strict=True, ge=-(2**63) + 1, le=2**63 - 1)]
Count = Annotated[int, Field(strict=True, ge=0, le=2**63 - 1)]


def field_and_cause(error: ErrorDetails) -> tuple[str, str]:
    """Put a Pydantic error in users' words, such as ``("orders[0].kwh", "...")``."""
    # A name in angle brackets is the tag of a union's member, which users never wrote.
    steps = [step for step in error["loc"] if not str(step).startswith("<")]
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    pattern = error.get("ctx", {}).get("pattern", "")
    return path.lstrip("."), _PATTERN_MEANINGS.get(pattern) or error["msg"].removeprefix("Value error, ")


def describe(errors: list[ErrorDetails], most: int = 5) -> str:
    """The first few of Pydantic's errors, on one line."""
    return "; ".join(": ".join(filter(None, field_and_cause(error))) for error in errors[:most])
