import json
import subprocess
import sys
from datetime import date

import pytest
from lxml import etree

from tests.library.invoicing import business_rules
from tests.library.invoicing.cases import (
    AWKWARD_NAMES,
    BUYS,
    GRID,
    ISSUER,
    JUNE,
    MAY_DOCUMENTS,
    MEMBER,
    SELLS,
    drafts,
    issued,
    named,
    negated,
    together,
)
from wattfair.billing.items import Items
from wattfair.invoicing.einvoice import as_xml
from wattfair.invoicing.gaps import missing_details
from wattfair_schemas.documents import Tax

BOTH = together(BUYS, SELLS, GRID)
IN_MAY, IN_APRIL = date(2026, 5, 9), date(2026, 4, 9)
APRIL_DOCUMENTS = [
    each.model_copy(
        update={
            "number": f"A{index}",
            "first_day": IN_APRIL,
            "last_day": IN_APRIL,
            "tax": Tax(status="exempt", ground="Law 7"),
        }
    )
    for index, each in enumerate(MAY_DOCUMENTS)
]
SCENES = {
    f"{rate} {status} {sign}": issued(
        items,
        issuer=ISSUER | {"vat_percent": rate, "grid_energy": True},
        member=MEMBER | {"vat": status, "vat_percent": 8.1},
    )
    for rate in (0, 20)
    for status in ("small", "standard", "reverse-charge")
    for sign, items in (
        ("usual", BOTH),
        (
            "negative prices",
            Items(
                3_000_000, -750_000, 7_000_000, 490_000, imported_micro_kwh=1_000_000, imported_micros=220_000
            ),
        ),
    )
} | {
    "corrections": issued(
        BOTH, {IN_MAY: negated(BUYS), IN_APRIL: SELLS}, issuer=ISSUER | {"vat_percent": 10}
    ),
    "only corrections": issued(
        Items(), {IN_MAY: negated(BOTH), IN_APRIL: negated(BOTH)}, earlier=MAY_DOCUMENTS + APRIL_DOCUMENTS
    ),
    "two exemptions": issued(
        BOTH, {IN_APRIL: BOTH}, issuer=ISSUER | {"vat_percent": 0}, earlier=APRIL_DOCUMENTS
    ),
    "provisional": issued(BOTH._replace(provisional_slots=4)),
    "part of a month": issued(
        issuer=ISSUER | {"membership_fee": 2.5, "language": "de"}, member={"joined_at": "2026-06-20T00:00Z"}
    ),
    "transfer": issued(issuer=ISSUER | {"bic": "BKAUATWW"}, member=MEMBER | {"mandate": None}),
    "payout": issued(SELLS),
    "free": issued(Items(bought_micro_kwh=1_000_000)),
    "tiny price": issued(Items(10**12, 20_000)),
    "crowns": issued(BOTH, currency="CZK"),
    "yen": issued(BOTH, currency="JPY"),
    "only an id": issued(BOTH, member={}),
    "only names": issued(BOTH, issuer={"name": "Sonnenhang"}, member={"name": "Haus 7"}),
    "only tax ids": issued(
        BOTH,
        issuer={"name": "Sonnenhang", "tax_id": "1/2", "vat_percent": 19},
        member={"tax_id": "3/4", "vat": "standard"},
    ),
    "no rate": issued(SELLS, issuer={"name": "Sonnenhang"}, member=MEMBER | {"vat": "standard"}),
    **{f"name {index}": issued(BOTH, **named(name)) for index, name in enumerate(AWKWARD_NAMES)},
}
LACKING = {
    "BR-09": issued(issuer={"name": "Sonnenhang"}, member={}, period=JUNE._replace(timezone="UTC"))[0],
    "BR-S-02": issued(SELLS, member={"vat": "standard"})[0],
    "BR-AE-02": issued(SELLS, issuer={"name": "Sonnenhang"}, member=MEMBER | {"vat": "reverse-charge"})[0],
    "BR-DEC-09": issued(currency="TND")[0],
}


def texts(document, path):
    root = etree.fromstring(as_xml(document))
    return root.xpath(f"//{path}/text()", namespaces=root.nsmap)


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("xml")
    files = {
        f"{name} {index}": as_xml(each)
        for name, documents in SCENES.items()
        for index, each in enumerate(documents)
    }
    files |= {rule: as_xml(document) for rule, document in LACKING.items()}
    files["wrong total"] = as_xml(issued()[0]).replace(b"GrandTotalAmount>15.60", b"GrandTotalAmount>15.61")
    for name, xml in files.items():
        (folder / f"{name}.xml").write_bytes(xml)
    return json.loads(subprocess.check_output([sys.executable, business_rules.__file__, folder]))


@pytest.fixture(scope="module")
def schema():
    return etree.XMLSchema(file=str(business_rules.RULES / "Factur-X_EN16931.xsd"))


@pytest.mark.parametrize("scene", SCENES)
def test_it_passes_the_schema_and_the_business_rules(scene, schema, broken):
    assert SCENES[scene]
    for index, document in enumerate(SCENES[scene]):
        schema.assertValid(etree.fromstring(as_xml(document)))
        assert broken[f"{scene} {index}"] == []
        assert not any("fails EN 16931" in warning for warning in missing_details(document))


def test_the_scenes_hold_every_kind_under_every_status_that_it_can_have():
    found = {
        (*texts(each, "rsm:ExchangedDocument/ram:TypeCode"), category)
        for documents in SCENES.values()
        for each in documents
        for category in texts(each, "ram:CategoryCode")
    }
    assert found >= {(code, category) for code in ("380", "381") for category in "SE"}
    assert found >= {(code, category) for code in ("389", "261") for category in ("S", "E", "AE")}
    assert found >= {("380", "O"), ("389", "O")}


def test_the_rules_catch_a_wrong_total(broken):
    assert any("BR-CO-15" in finding for finding in broken["wrong total"])


@pytest.mark.parametrize("rule", LACKING)
def test_a_document_that_cannot_pass_says_so_beforehand(rule, broken):
    assert any(rule in finding for finding in broken[rule])
    assert any("fails EN 16931" in warning for warning in missing_details(LACKING[rule]))


def test_a_credit_has_the_member_as_seller_and_positive_amounts():
    invoice, credit = issued(BOTH)
    assert (
        texts(credit, "ram:SellerTradeParty/ram:Name")
        == texts(invoice, "ram:BuyerTradeParty/ram:Name")
        == [MEMBER["name"]]
    )
    sums = "ram:SpecifiedTradeSettlementHeaderMonetarySummation/*"
    assert texts(invoice, sums) == ["13.00", "13.00", "2.60", "15.60", "5.00", "10.60"]
    assert texts(credit, sums) == ["5.00", "5.00", "0.00", "5.00", "5.00", "0.00"]
    assert texts(invoice, "ram:DirectDebitMandateID") == ["M-7"]


def test_a_negative_price_becomes_a_negative_quantity():
    note = SCENES["20 small negative prices"][0]
    assert texts(note, "ram:ChargeAmount") == ["0.2500", "0.2200"]
    assert texts(note, "ram:BilledQuantity") == ["3.000", "-1.000"]


def test_every_corrected_document_is_named():
    assert texts(SCENES["only corrections"][0], "ram:InvoiceReferencedDocument/ram:IssuerAssignedID") == [
        "A0",
        "2026-0001",
    ]


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_names_stay_text(name):
    assert texts(issued(**named(name))[0], "ram:BuyerTradeParty/ram:Name") == [
        name.replace("\ufffe", "\ufffd")
    ]


def test_a_draft_has_no_xml():
    with pytest.raises(ValueError, match="no number"):
        as_xml(drafts()[0])
