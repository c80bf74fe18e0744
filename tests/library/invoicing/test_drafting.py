from datetime import UTC, date, datetime
from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.library.invoicing.cases import (
    BUYS,
    GRID,
    ISSUER,
    JUNE,
    MEMBER,
    SELLS,
    drafts,
    issued,
    itemised,
    member_view,
    negated,
    numbered,
    together,
)
from wattfair.billing.items import Items
from wattfair.invoicing.drafting import billable_micros
from wattfair.invoicing.gaps import missing_details
from wattfair_schemas.documents import Document, Issuer
from wattfair_schemas.members import MemberChange


def amounts(documents):
    return [(each.kind, each.net, each.vat, each.total) for each in documents]


def test_sales_are_not_netted_before_vat_and_are_set_off_after_it():
    invoice, credit = documents = issued(together(BUYS, SELLS, GRID))
    assert amounts(documents) == [("invoice", 13, 2.6, 15.6), ("self-billed-credit", -5, 0, -5)]
    assert [(line.item, line.quantity, line.unit_price) for line in invoice.lines] == [
        ("bought", 100, Decimal("0.12")),
        ("fee", 1, 1),
    ]
    assert (invoice.payment.method, invoice.payment.due_coins) == ("direct-debit", 1060)
    assert (credit.payment.method, credit.payment.due_coins) == ("none", 0)
    assert (invoice.payment.set_off_against, credit.payment.set_off_against) == (
        credit.number,
        invoice.number,
    )
    assert invoice.payment.due_on == date(2026, 7, 17)
    assert missing_details(invoice) == missing_details(credit) == []


def test_grid_energy_is_billed_only_where_it_is_resold():
    assert drafts(GRID) == []
    assert amounts(drafts(GRID, issuer=ISSUER | {"grid_energy": True})) == [
        ("invoice", 44, 8.8, 52.8),
        ("self-billed-credit", -2.1, 0, -2.1),
    ]


@pytest.mark.parametrize(
    ("issuers_rate", "member", "status", "vat"),
    [
        (20, {"vat": "small", "vat_percent": 13}, "exempt", 0),
        (20, {"vat": "reverse-charge"}, "reverse-charge", 0),
        (20, {"vat": "standard"}, "standard", -1),
        (20, {"vat": "standard", "vat_percent": 13}, "standard", -0.65),
        (0, {"vat": "standard", "vat_percent": 8.1}, "standard", -0.41),
        (0, {"vat": "standard"}, "rate-unknown", 0),
    ],
)
def test_vat_on_a_credit_follows_the_member(issuers_rate, member, status, vat):
    (credit,) = drafts(SELLS, issuer=ISSUER | {"vat_percent": issuers_rate}, member=MEMBER | member)
    assert (credit.tax.status, credit.vat) == (status, vat)
    assert any("no vat_percent" in each for each in missing_details(credit)) == (status == "rate-unknown")


@pytest.mark.parametrize("sign", [1, -1])
def test_lines_round_halves_away_from_zero_and_vat_is_rounded_once(sign):
    (document,) = drafts(Items(1_000_000, sign * 25_000, fee_micros=sign * 25_000))
    assert [line.net_coins for line in document.lines] == [sign * 3, sign * 3]
    assert (document.vat_coins, document.split.rounding_micros) == (sign * 1, sign * 10_000)


@pytest.mark.parametrize(
    ("joined", "left", "coins"),
    [
        ("2020-01-01T00:00Z", None, 900),
        ("2026-06-15T22:00Z", None, 150),
        ("2026-06-15T21:59Z", None, 160),
        ("2020-01-01T00:00Z", "2026-04-30T22:00Z", 300),
        ("2026-04-20T22:00Z", "2026-05-01T10:00Z", 110),
        ("2020-01-01T00:00Z", "2026-03-31T22:00Z", None),
        ("2026-05-05T10:00Z", "2026-05-05T10:00Z", None),
        ("2026-06-30T22:00Z", None, None),
    ],
)
def test_the_membership_fee_counts_local_days(joined, left, coins):
    documents = drafts(
        Items(),
        issuer=ISSUER | {"membership_fee": 3},
        member={"joined_at": joined, "left_at": left},
        period=JUNE._replace(first_day=date(2026, 4, 1)),
    )
    assert [each.net_coins for each in documents] == ([coins] if coins else [])
    assert all(each.split.ledger_micros == 0 for each in documents)


def test_a_correction_names_its_original_and_takes_that_rate():
    less = Items(bought_micro_kwh=-10_000_000, bought_micros=-1_200_000)
    corrections = {date(2026, 5, 1): less, date(2026, 5, 31): less, date(2026, 4, 30): less}
    (invoice,) = drafts(BUYS, corrections, issuer=ISSUER | {"vat_percent": 10})
    assert [
        (line.first_day, line.corrected_kwh, line.net_coins, line.corrects and line.corrects.number)
        for line in invoice.lines[2:]
    ] == [(date(2026, 4, 30), -10, -120, None), (date(2026, 5, 1), -20, -240, "2026-0001")]
    assert [(part.tax.percent, part.vat_coins) for part in invoice.vat_parts] == [(10, 118), (20, -48)]


def test_a_document_that_would_be_negative_is_a_credit_note():
    documents = drafts(Items(), {date(2026, 5, 9): negated(together(BUYS, SELLS))})
    assert amounts(documents) == [("credit-note", -13, -2.6, -15.6), ("self-billed-credit-note", 5, 0, 5)]
    assert [[each.number for each in document.corrects] for document in documents] == [
        ["2026-0001"],
        ["2026-0002"],
    ]
    negative_prices = drafts(Items(1_000_000, -500_000, 1_000_000, 500_000))
    assert [each.kind for each in negative_prices] == ["credit-note", "self-billed-credit-note"]


def test_free_energy_is_documented_and_a_crumb_is_not():
    assert amounts(drafts(Items(bought_micro_kwh=5_000_000))) == [("invoice", 0, 0, 0)]
    assert drafts(Items(bought_micro_kwh=400, bought_micros=48, fee_micros=4_999)) == []


_SIZES = st.one_of(st.just(0), st.integers(-20_000, 20_000), st.integers(-(10**12), 10**12))
_ITEMS = st.builds(Items, *[_SIZES] * 10)


@given(_ITEMS, _ITEMS, st.booleans(), st.sampled_from(["EUR", "JPY", "TND"]), st.sampled_from([0, 8.1, 20]))
def test_documents_add_up_to_the_ledger_and_survive_json(own, correction, grid_energy, currency, rate):
    corrections = {date(2026, 5, 9): correction}
    issuer = ISSUER | {"grid_energy": grid_energy, "vat_percent": rate, "membership_fee": 2.555}
    documents = issued(
        own, corrections, issuer=issuer, member=MEMBER | {"vat": "standard"}, currency=currency
    )
    coin = 10 ** (6 - documents[0].coin_decimals)
    uncovered = billable_micros(itemised(own, corrections), grid_energy) - sum(
        each.split.ledger_micros for each in documents
    )
    assert uncovered == 0 if len(documents) == 2 else abs(uncovered) < 2 * coin
    assert sum(each.payment.due_coins for each in documents) == sum(each.total_coins for each in documents)
    for document in documents:
        assert Document.model_validate_json(document.model_dump_json()) == document
        assert document.split.total_micros == document.total_coins * coin
        assert abs(document.split.rounding_micros) <= 7 * coin / 2
        assert document.sign * document.total_coins >= 0
        for line in document.lines:
            net = document.amount(line.net_coins)
            assert (line.quantity * line.unit_price).quantize(net, ROUND_HALF_UP) == net


def test_a_stored_document_that_does_not_add_up_is_refused():
    stored = issued()[0].model_dump(mode="json")
    stored["split"]["ledger_micros"] += 1
    with pytest.raises(ValidationError, match="does not add up"):
        Document(**stored)


def test_a_document_is_issued_once():
    with pytest.raises(ValueError, match="2026-0011 is issued already"):
        numbered(issued())


def test_sparse_parties_get_documents_and_warnings():
    (invoice,) = drafts(issuer={"name": "Sonnenhang"}, member={})
    assert (invoice.member.shown_name, invoice.payment.method, invoice.vat) == ("m7", "transfer", 0)
    assert missing_details(invoice) == [
        "The issuer has no street or postcode or town. An invoice needs a full address.",
        "The issuer has no country, so the XML says AT.",
        "Member m7 has no name, so its documents show its id. An invoice needs a name.",
        "Member m7 has no street or postcode or town. An invoice needs a full address.",
        "Member m7 has no country, so the XML says AT.",
        "The issuer has no tax_id or vat_id, so the XML says that its sales are not subject to VAT.",
        "The issuer has no iban, so invoices cannot say where to pay.",
    ]


@pytest.mark.parametrize(
    ("field", "written", "cause"),
    [
        ("vat_id", "ATU12345678", "typing mistake"),
        ("vat_id", "12/345/67890", "goes in tax_id"),
        ("vat_id", "XX123", "no VAT number"),
        ("vat_id", "ü", "no VAT number"),
        ("creditor_id", "DE97ZZZ09999999999", "no SEPA creditor identifier"),
        ("creditor_id", "1", "no SEPA creditor identifier"),
        ("iban", "AT611904300234573202", "no IBAN"),
        ("bic", "BANK", "no BIC"),
        ("vat_percent", 0.2, "in percent"),
        ("number_prefix", "a/b", "up to 16 letters"),
    ],
)
def test_mistakes_are_refused_on_entry(field, written, cause):
    with pytest.raises(ValidationError, match=cause):
        Issuer(**ISSUER | {field: written})


def test_a_members_vat_number_is_checked_on_entry_but_not_when_it_is_read_back():
    assert MemberChange(vat_id="atu 1234 5675").vat_id == "ATU12345675"
    with pytest.raises(ValidationError, match="typing mistake"):
        MemberChange(vat_id="ATU99999999")
    assert (
        member_view(vat_id="ATU99999999", joined_at=datetime(2026, 1, 1, tzinfo=UTC)).vat_id == "ATU99999999"
    )
