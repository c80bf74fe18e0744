"""HTTP bodies about members and their meters."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, StringConstraints, field_validator, model_validator

from wattfair_schemas.base import Input, Model, Moment, ParticipantId
from wattfair_schemas.limits import MAX_KW
from wattfair_schemas.tariffs import OwnTariff

Line = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True, min_length=1, max_length=140, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$"
    ),
]


def _email(address: str) -> str:
    user, _, host = address.partition("@")
    if not user or "." not in host or "@" in host or " " in address:
        raise ValueError("this is no e-mail address, such as ana@example.org")
    return address


def _iban(written: str) -> str:
    from stdnum import iban  # It reads a table of countries when it is imported.

    if not iban.is_valid(written, check_country=False):
        raise ValueError("this is no IBAN, or it has a typing mistake")
    return iban.compact(written)


def _vat_id(written: str) -> str:
    from stdnum import exceptions, vatin

    try:
        number = vatin.validate(written)
    except exceptions.InvalidChecksum:
        raise ValueError("this VAT number has a typing mistake: its check digit does not fit") from None
    except (exceptions.ValidationError, ImportError):
        raise ValueError(
            "this is no VAT number, which starts with its country, such as ATU12345675; "
            "a national tax number goes in tax_id"
        ) from None
    # Greek numbers start with EL, and stdnum takes GR as well.
    return f"EL{number[2:]}" if number.startswith("GR") else number


Email = Annotated[Line, AfterValidator(_email)]
Iban = Annotated[Line, AfterValidator(_iban)]
VatId = Annotated[Line, AfterValidator(_vat_id)]
Language = Literal["en", "de"]


def _survives_in_a_url(name: str) -> str:
    if name in {".", ".."}:
        raise ValueError("'.' and '..' cannot stand in a URL")
    return name


class Address(Input):
    street: Line | None = None
    postcode: Line | None = None
    town: Line | None = None
    country: Line | None = None


class Mandate(Input):
    """A member's consent to direct debits."""

    id: Annotated[Line, Field(max_length=35)]
    signed_on: date


class PersonalDetails(Input):
    """These are stored apart from all else, so that they can be erased."""

    name: Line | None = None
    email: Email | None = None
    address: Address | None = None
    iban: Iban | None = None
    mandate: Mandate | None = None
    tax_id: Line | None = None
    vat_id: VatId | None = None
    vat: Literal["small", "standard", "reverse-charge"] = "small"
    vat_percent: float | None = Field(
        None,
        strict=True,
        ge=1,
        le=100,
        description="On what it sells, if `vat` is `standard`. By default the issuer's.",
    )
    language: Language | None = Field(None, description="Of its documents. By default the issuer's.")


class MemberChange(PersonalDetails):
    """A field that is left out stays as it is, and null clears one."""

    joined_at: Moment | None = Field(
        None, description="It is billed from the slot that holds this time. Now by default."
    )
    left_at: Moment | None = Field(None, description="Its energy from this time on is not billed to it.")
    tariff: OwnTariff | None = None
    max_kw: float | None = Field(
        None, strict=True, ge=0.001, le=MAX_KW, description="A reading above this power is held."
    )


class NewParticipant(MemberChange):
    id: ParticipantId

    _id_survives_in_a_url = field_validator("id")(_survives_in_a_url)


class MemberView(PersonalDetails):
    model_config = ConfigDict(extra="ignore")

    id: str
    # Numbers that were stored before they were checked must stay readable.
    vat_id: Line | None = None
    joined_at: datetime
    revoked: bool
    bids_automatically: bool
    left_at: datetime | None = None
    max_kw: float | None = None
    tariff: OwnTariff | None = Field(None, description="The one that was set last.")


class MeterTimes(Input):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    since: Moment | None = Field(None, alias="from", description="By default, when the member joined.")
    until: Moment | None = Field(None, description="Exclusive. By default, when the member leaves.")

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.since and self.until and self.until <= self.since:
            raise ValueError("until must be after from")
        return self


class NewMeter(MeterTimes):
    """A meter is one member's for a stretch of time."""

    id: ParticipantId = Field(description="As the grid operator's files name it.")
    participant: ParticipantId


class MeterEntry(NewMeter):
    model_config = ConfigDict(extra="ignore")

    entry: int = Field(description="It names this entry, since a meter may have several.")


class MeterList(Model):
    meters: list[MeterEntry]
    unknown: list[str] = Field(description="Ids that readings have named, and that are nobody's yet.")


class Change(Model):
    """Something that an operator changed. It never holds a member's personal details."""

    number: int
    at: datetime
    by: str = Field(description="`operator`, with the request's header Changed-By if it had one.")
    kind: str
    participant: str | None
    text: str
    details: dict[str, Any] = Field(default_factory=dict)


class ChangeList(Model):
    changes: list[Change] = Field(description="Newest first.")
    next_before: int | None = Field(description="Pass it as `before` for the next page.")


class MemberExport(Model):
    """What is kept about a member, apart from its statement."""

    market: str
    participant: MemberView
    tariffs: list[OwnTariff | None] = Field(description="Oldest first. Null went back to the market's.")
    meters: list[MeterEntry]
    changes: list[Change]
