"""HTTP bodies about mail, and about signing in by a mailed link."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from wattfair_schemas.base import Input, MarketId, Model
from wattfair_schemas.members import Line

MailKind = Literal["document", "sign-in"]
MailState = Literal["waiting", "sent", "failed"]


def _has_a_domain(address: str) -> str:
    if "@" not in address:
        raise ValueError("this is no e-mail address, such as ana@example.org")
    return address


class MailSetup(Model):
    set_up: bool = Field(description="Whether the operator has named a mail server.")


class MailView(Model):
    """The latest mail about one document, or with a link for one member."""

    id: str
    participant: str
    kind: MailKind
    reference: str = Field(description="A document's number, or the id of the member who signs in.")
    state: MailState = Field(description="`sent` means that the operator's mail server took it.")
    queued_at: datetime
    attempts: int
    next_attempt_at: datetime | None
    sent_at: datetime | None
    failure: str | None = Field(description="Why it still waits, or why it was given up.")


class Outbox(MailSetup):
    mails: list[MailView]
    next_after: str | None = Field(description="Pass it as `after` for the next page.")


class LinkRequest(Input):
    email: Annotated[Line, AfterValidator(_has_a_domain)]
    market: MarketId | None = Field(None, description="By default, every market that knows the address.")


class LinkRequested(Model):
    """It is the same whether or not the address is a member's."""

    valid_minutes: int = Field(description="How long a link works after it is sent.")


class NewSession(Input):
    link: str = Field(max_length=200, description="What follows `#link=` in the mailed link.")


class Session(Model):
    token: str = Field(description="It works like the member's own token until it expires.")
    market: str
    participant: str
    expires_at: datetime
