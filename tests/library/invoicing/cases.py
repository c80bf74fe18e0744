"""An issuer, a member and a month of items, which tests vary."""

import math
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from wattfair.billing.items import Itemised, Items
from wattfair.invoicing.drafting import draft_documents
from wattfair.invoicing.payments import issue_documents
from wattfair.invoicing.periods import Period
from wattfair_schemas.documents import Issuer, Original, Tax
from wattfair_schemas.members import MemberView

JUNE = Period(date(2026, 6, 1), date(2026, 6, 30), "Europe/Vienna")
ISSUER = {
    "name": "Energiegemeinschaft Sonnenhang",
    "address": {"street": "Hauptplatz 1", "postcode": "3370", "town": "Ybbs", "country": "AT"},
    "email": "kassa@example.org",
    "vat_id": "ATU12345675",
    "iban": "AT611904300234573201",
    "creditor_id": "AT61ZZZ01234567890",
    "vat_percent": 20,
}
MEMBER = {
    "name": "Bäckerei am Eck",
    "address": {"street": "Mühlgasse 7", "postcode": "3370", "town": "Ybbs", "country": "Österreich"},
    "iban": "DE89370400440532013000",
    "mandate": {"id": "M-7", "signed_on": "2026-01-02"},
    "vat_id": "DE136695976",
}
BUYS = Items(
    bought_micro_kwh=100_000_000, bought_micros=12_000_000, fee_micros=1_000_000, saving_micros=9_000_000
)
SELLS = Items(sold_micro_kwh=50_000_000, sold_micros=-5_000_000, saving_micros=1_500_000)
GRID = Items(
    imported_micro_kwh=200_000_000,
    imported_micros=44_000_000,
    exported_micro_kwh=30_000_000,
    exported_micros=-2_100_000,
)
MAY_DOCUMENTS = [
    Original(
        number=number,
        issued_on=date(2026, 6, 3),
        self_billed=self_billed,
        first_day=date(2026, 5, 1),
        last_day=date(2026, 5, 31),
        tax=tax,
    )
    for number, self_billed, tax in (
        ("2026-0001", False, Tax(status="standard", percent=20)),
        ("2026-0002", True, Tax(status="exempt")),
    )
]


def together(*parts):
    return Items(*map(sum, zip(*parts, strict=True)))


def negated(items):
    return Items(*(-each for each in items))


def midnight(day):
    return int(datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(JUNE.timezone)).timestamp())


def itemised(own, corrections=None, period=JUNE):
    count = (period.last_day - period.first_day).days + 1
    weights = [1.3 + math.sin(1.7 * index) for index in range(count)]
    days = {
        midnight(period.first_day + timedelta(index)): Items(
            *(round(each * weight / sum(weights)) for each in own)
        )
        for index, weight in enumerate(weights)
    }
    return Itemised(own, {midnight(day): items for day, items in (corrections or {}).items()}, days)


def member_view(**details):
    always = {
        "id": "m7",
        "joined_at": datetime(2020, 1, 1, tzinfo=UTC),
        "revoked": False,
        "bids_automatically": False,
    }
    return MemberView(**always | details)


def drafts(
    own=BUYS,
    corrections=None,
    *,
    issuer=ISSUER,
    member=MEMBER,
    period=JUNE,
    currency="EUR",
    earlier=MAY_DOCUMENTS,
):
    return draft_documents(
        Issuer(**issuer),
        member_view(**member),
        itemised(own, corrections, period),
        period,
        market="sonnenhang",
        currency=currency,
        earlier=earlier,
    )


def numbered(documents):
    return issue_documents(
        documents, [f"2026-{index + 11:04}" for index in range(len(documents))], date(2026, 7, 3)
    )


def issued(*args, **options):
    return numbered(drafts(*args, **options))


AWKWARD_NAMES = [
    '#panic("x") *bold* _a_ $x^2$ @ref <label> // ] \\ `raw`',
    "</ram:Name><x y='1'>&amp; ]]> {number} %s",
    "Řeznictví U Žižky",
    "Φούρνος της γειτονιάς",
    "=1+1;@SUM(A1),-2",
    "面包店 \U0001f35e \ue000 \ufffe \u202e",
    "W" * 140,
]


def named(name):
    """Options that put the text wherever people write text."""
    address = {"street": name, "postcode": name, "town": name, "country": "AT"}
    written = {"name": name, "address": address, "tax_id": name}
    return {
        "issuer": ISSUER | written | {"vat_percent": 0, "vat_exemption": name},
        "member": MEMBER
        | written
        | {"id": name[:64], "mandate": {"id": name[:35], "signed_on": "2026-01-02"}},
    }
