import re
from datetime import UTC, date, datetime
from importlib.resources import files

import pytest
from lxml import etree

from tests.library.invoicing.cases import (
    AWKWARD_NAMES,
    BUYS,
    ISSUER,
    MEMBER,
    SELLS,
    drafts,
    issued,
    named,
    numbered,
    together,
)
from wattfair.billing.items import Items
from wattfair.invoicing.sepa import direct_debits, transfers
from wattfair.market.errors import InputError

FILE = {"message_id": "sonnenhang-1", "created_at": datetime(2026, 7, 3, 9, tzinfo=UTC)}
MEMBERS = {
    "buys": (BUYS, MEMBER),
    "both": (together(BUYS, SELLS), MEMBER),
    "sells more": (together(BUYS, *[SELLS] * 4), MEMBER),
    "even": (together(BUYS, Items(sold_micro_kwh=1_000_000, sold_micros=-15_600_000)), MEMBER),
    "one cent": (Items(100_000, 10_000), {"iban": MEMBER["iban"], "mandate": MEMBER["mandate"]}),
    "no mandate": (BUYS, MEMBER | {"mandate": None}),
    "no iban": (BUYS, MEMBER | {"iban": None}),
    "sells, no iban": (SELLS, {}),
}
RUN = numbered(
    [
        each
        for name, (items, member) in MEMBERS.items()
        for each in drafts(items, member=member | {"id": name})
    ]
)


def checked(file):
    """The schema is checked, and the result finds texts by their path."""
    root = etree.fromstring(file.xml)
    name = root.nsmap[None].rpartition(":")[2]
    assert name in {"pain.008.001.08", "pain.001.001.09"}
    etree.XMLSchema(file=str(files("sepaxml") / "schemas" / f"{name}.xsd")).assertValid(root)
    assert [each.tag for each in root.iter() if not len(each) and not each.text] == []
    return lambda path: [each.text for each in root.iterfind(f".//{path}", root.nsmap)]


def test_debits_collect_what_the_documents_announced():
    file = direct_debits(RUN, **FILE)
    texts = checked(file)
    assert texts("InstdAmt") == ["15.60", "10.60", "0.01"]
    assert texts("EndToEndId") == file.numbers == ["2026-0011", "2026-0012", "2026-0018"]
    assert (texts("CtrlSum"), texts("NbOfTxs"), file.total_coins) == (["26.21"] * 2, ["3"] * 2, 2621)
    assert (texts("ReqdColltnDt"), texts("MndtId"), texts("DtOfSgntr")) == (
        ["2026-07-17"],
        ["M-7"] * 3,
        ["2026-01-02"] * 3,
    )
    assert (texts("CdtrAcct//IBAN"), texts("DbtrAcct//IBAN")) == ([ISSUER["iban"]], [MEMBER["iban"]] * 3)
    assert texts("Dbtr/Nm") == ["Baeckerei am Eck", "Baeckerei am Eck", "one cent"]
    assert (texts("Dbtr/PstlAdr/Ctry"), texts("AdrLine")) == (["AT", "AT"], [])
    assert [(each.participant, each.cause.partition(" when")[0]) for each in file.left_out] == [
        ("no mandate", "the member had no mandate"),
        ("no iban", "the member had no IBAN"),
    ]


def test_transfers_pay_what_remains_after_the_set_off():
    file = transfers(RUN, **FILE)
    texts = checked(file)
    assert (texts("InstdAmt"), texts("Ustrd"), file.total_coins) == (
        ["4.40"],
        ["Self-billed credit 2026-0015"],
        440,
    )
    assert (texts("DbtrAcct//IBAN"), texts("CdtrAcct//IBAN")) == ([ISSUER["iban"]], [MEMBER["iban"]])
    assert texts("DbtrAgt//Id") == ["NOTPROVIDED"]
    assert file.left_out == [("sells, no iban", "2026-0021", "the member has no IBAN")]
    later = transfers(RUN, **FILE, current_ibans={"sells, no iban": MEMBER["iban"]})
    assert (checked(later)("InstdAmt"), later.left_out) == (["4.40", "5.00"], [])


@pytest.mark.parametrize("write", [direct_debits, transfers])
def test_a_file_is_the_same_each_time_and_long_ids_stay_apart(write):
    assert write(RUN, **FILE) == write(RUN, **FILE)
    ids = {checked(write(RUN, **FILE | {"message_id": f"{'a_' * 32}{run}"}))("MsgId")[0] for run in (1, 2)}
    assert len(ids) == 2


def test_a_debit_is_never_early_nor_dated_in_the_past():
    late = FILE | {"created_at": datetime(2026, 8, 1, tzinfo=UTC)}
    assert checked(direct_debits(RUN, **late))("ReqdColltnDt") == ["2026-08-02"]
    assert checked(direct_debits(RUN, **FILE, collect_on=date(2026, 7, 20)))("ReqdColltnDt") == ["2026-07-20"]
    assert checked(transfers(RUN, **FILE, pay_on=date(2026, 7, 6)))("ReqdExctnDt/Dt") == ["2026-07-06"]
    with pytest.raises(InputError, match="told 2026-07-17 at the earliest"):
        direct_debits(RUN, **FILE, collect_on=date(2026, 7, 16))


@pytest.mark.parametrize(
    ("documents", "cause"),
    [
        (issued(currency="CZK"), "only euros"),
        (issued(issuer=ISSUER | {"creditor_id": None}), "no creditor identifier"),
        (issued(issuer=ISSUER | {"iban": None}), "issuer had no IBAN"),
        (issued(Items(10**9, 10**15)), "more than SEPA allows"),
        (
            [RUN[0].model_copy(update={"member": RUN[0].member.model_copy(update={"mandate": None})})],
            "withdrawn",
        ),
    ],
)
def test_without_a_transaction_there_is_a_cause_and_no_file(documents, cause):
    file = direct_debits(documents, **FILE)
    assert (file.xml, file.numbers, len(file.left_out)) == (None, [], 1)
    assert cause in file.left_out[0].cause


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_names_keep_to_the_banks_characters(name):
    options = named(name)
    options["issuer"] |= {"bic": "BKAUATWW"}
    for file in (direct_debits(issued(**options), **FILE), transfers(issued(SELLS, **options), **FILE)):
        texts = checked(file)
        assert all(
            re.fullmatch(r"[A-Za-z0-9/?:().,'+ -]{1,70}", each) for each in texts("Nm") + texts("TwnNm")
        )
        assert texts("BICFI") == ["BKAUATWW"]


@pytest.mark.parametrize("documents", [drafts(), issued() * 2])
def test_drafts_and_repeats_are_refused(documents):
    with pytest.raises(ValueError, match="each of them once"):
        direct_debits(documents, **FILE)
