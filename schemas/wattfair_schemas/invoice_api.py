"""HTTP bodies about bills, invoice runs and issued documents.

Amounts are in currency units. Like every amount in the API, they are positive when the member pays.
"""

from datetime import date, datetime
from typing import Annotated

from pydantic import Field

from wattfair_schemas.base import FIRST_YEAR, LAST_YEAR, Input, Model
from wattfair_schemas.mail_api import MailState

NUMBER_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9.-]{0,34}$"
MOST_NUMBERS = 10_000

Day = Annotated[date, Field(ge=date(FIRST_YEAR, 1, 1), le=date(LAST_YEAR, 1, 1))]
Numbers = Annotated[
    list[Annotated[str, Field(pattern=NUMBER_PATTERN)]], Field(min_length=1, max_length=MOST_NUMBERS)
]


class Bill(Model):
    """What is booked for a member in a period, corrections included, before VAT and membership fees."""

    participant: str
    name: str | None
    bought_kwh: float = Field(description="From neighbours.")
    sold_kwh: float = Field(description="To neighbours.")
    imported_kwh: float = Field(description="From the grid.")
    exported_kwh: float = Field(description="To the grid.")
    bought: float
    sold: float
    fee: float
    grid: float
    total: float
    total_micros: int
    saving: float
    provisional_slots: int


class Bills(Model):
    currency: str
    bills: list[Bill]


class Draft(Model):
    position: int = Field(description="From 1. It names the draft's PDF, and is no document's number.")
    kind: str
    participant: str
    name: str | None
    net: float
    vat: float
    total: float
    provisional: bool


class ProvisionalBill(Model):
    participant: str
    slots: int
    reasons: list[str]


class MissingDetail(Model):
    participant: str | None = Field(description="Null where the issuer lacks it.")
    text: str


class Drafts(Model):
    """What a run would issue now."""

    first_day: date
    last_day: date
    currency: str
    obstacles: list[str] = Field(description="Why a run would be refused even with `accept_provisional`.")
    provisional: list[ProvisionalBill]
    missing_details: list[MissingDetail] = Field(description="They do not stop a run.")
    drafts: list[Draft]


class NewInvoiceRun(Input):
    last_day: Day = Field(description="In the market's time zone.")
    accept_provisional: bool = Field(
        False, strict=True, description="Issue although slots are provisional. Documents mark those amounts."
    )


class InvoiceRun(Model):
    id: str
    first_day: date
    last_day: date
    issued_at: datetime
    issued_by: str
    currency: str
    documents: int
    rendered: int = Field(description="How many have their PDF stored. The others are made on demand.")
    first_number: str | None
    last_number: str | None
    net: float
    vat: float
    total: float


class InvoiceRuns(Model):
    runs: list[InvoiceRun] = Field(description="Newest first.")


class Invoice(Model):
    number: str
    kind: str
    participant: str
    name: str | None = Field(description="As on the document.")
    net: float
    vat: float
    total: float
    run: str
    first_day: date
    last_day: date
    issued_on: date
    provisional: bool
    due: float = Field(description="The total, less what is set off against the member's other document.")
    due_on: date
    method: str = Field(description="`direct-debit`, `transfer` by the member, `payout` to it, or `none`.")
    open: bool = Field(description="Something is due, and it is not marked as paid.")
    paid_on: date | None
    mail: MailState | None = Field(description="Of the last e-mail with it. Null if none was asked for.")
    mail_failure: str | None


class Invoices(Model):
    currency: str
    invoices: list[Invoice] = Field(description="In the order of issue.")
    next_after: str | None = Field(description="Pass it as `after` for the next page.")


class PaymentMarks(Input):
    numbers: Numbers
    paid: bool = Field(True, strict=True, description="False marks them as unpaid again.")
    paid_on: Day | None = Field(None, description="Today by default.")


class Marked(Model):
    changed: int = Field(description="The others were marked so already.")


class LeftOut(Model):
    number: str
    participant: str
    total: float = Field(description="For a bank file, what is due after any set-off.")
    reason: str


class BankFile(Model):
    numbers: list[str] = Field(description="The documents in the file.")
    total: float = Field(description="Collected or paid out, and so never negative.")
    left_out: list[LeftOut]
    obstacle: str | None = Field(description="Why there is no file.")


class BankFiles(Model):
    direct_debits: BankFile
    transfers: BankFile


class MailRequest(Input):
    numbers: Numbers | None = Field(
        None, description="Send these, even again. By default, all that are neither sent nor waiting."
    )


class MailQueued(Model):
    queued: list[str]
    left_out: list[LeftOut]


class DocumentAccounts(Model):
    """The other side of what documents ask of members. Members and the four accounts add up to zero."""

    currency: str
    members_micros: dict[str, int] = Field(description="The totals of each member's documents.")
    energy_micros: int = Field(description="The part of members' statements that is on documents, negated.")
    membership_micros: int
    vat_micros: int
    rounding_micros: int
    sum_micros: int
