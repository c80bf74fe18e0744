"""Files for the bank: SEPA direct debits (pain.008.001.08) and credit transfers (pain.001.001.09).

Each transaction is what is due on one document, and its id is that document's number.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple
from xml.etree import ElementTree

from wattfair.invoicing.parties import country_code
from wattfair.invoicing.wording import Wording
from wattfair.market.errors import InputError
from wattfair_schemas.documents import Document, Party

_MOST_CENTS = 99_999_999_999
# Banks compare a payee's name with its account's, and German ones spell umlauts out.
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue", "&": "+"})
_NOT_IN_SEPA = re.compile(r"[^A-Za-z0-9/?:().,'+-]+")


class LeftOut(NamedTuple):
    participant: str
    number: str
    cause: str


class BankFile(NamedTuple):
    xml: bytes | None
    """None if there is no transaction, since the schemas allow no empty file."""
    numbers: list[str]
    total_coins: int
    """Never negative."""
    left_out: list[LeftOut]


def direct_debits(
    documents: Iterable[Document], *, message_id: str, created_at: datetime, collect_on: date | None = None
) -> BankFile:
    """Only announced debits are collected, since other members may have paid by themselves."""
    from sepaxml import SepaDD

    taken, left_out = [], []
    for document in _issued(documents):
        if document.payment.due_coins > 0:
            if cause := _why_no_sepa(document) or _why_no_debit(document):
                left_out.append(LeftOut(document.participant, str(document.number), cause))
            else:
                taken.append(document)
    if not taken:
        return BankFile(None, [], 0, left_out)
    file = SepaDD(
        _account(taken) | {"creditor_id": taken[0].issuer.creditor_id}, "pain.008.001.08", clean=False
    )
    for document in taken:
        mandate = document.member.mandate
        assert mandate
        if collect_on and (announced := document.payment.due_on) and collect_on < announced:
            raise InputError(f"collect_on: members were told {announced} at the earliest")
        file.add_payment(
            _transaction(document, document.member.iban)
            | {"type": "RCUR", "collection_date": collect_on or _day(document, created_at)}
            | {
                "mandate_id": mandate.id if mandate.id.isascii() else _latin(mandate.id, 35) or "?",
                "mandate_date": mandate.signed_on,
            }
        )
    return _finished(file, taken, left_out, f"DD-{message_id}", created_at)


def transfers(
    documents: Iterable[Document],
    *,
    message_id: str,
    created_at: datetime,
    pay_on: date | None = None,
    current_ibans: Mapping[str, str | None] | None = None,
) -> BankFile:
    """`current_ibans`, by participant, serve for documents that were issued without an IBAN."""
    from sepaxml import SepaTransfer

    taken, ibans, left_out = [], [], []
    for document in _issued(documents):
        if document.payment.due_coins < 0:
            iban = document.member.iban or (current_ibans or {}).get(document.participant)
            if cause := _why_no_sepa(document) or (None if iban else "the member has no IBAN"):
                left_out.append(LeftOut(document.participant, str(document.number), cause))
            else:
                taken.append(document)
                ibans.append(iban)
    if not taken:
        return BankFile(None, [], 0, left_out)
    file = SepaTransfer(_account(taken), "pain.001.001.09", clean=False)
    for document, iban in zip(taken, ibans, strict=True):
        file.add_payment(
            _transaction(document, iban) | {"execution_date": pay_on or _day(document, created_at)}
        )
    return _finished(file, taken, left_out, f"CT-{message_id}", created_at)


def _issued(documents: Iterable[Document]) -> list[Document]:
    listed = list(documents)
    numbers = {each.number for each in listed}
    if None in numbers or len(numbers) < len(listed):
        raise ValueError("a bank file takes only issued documents, and each of them once")
    return listed


def _why_no_sepa(document: Document) -> str | None:
    if document.currency != "EUR":
        return f"SEPA takes only euros, and this is in {document.currency}"
    if abs(document.payment.due_coins) > _MOST_CENTS:
        return "the amount is more than SEPA allows"
    return None if document.issuer.iban else "the issuer had no IBAN when this was issued"


def _why_no_debit(document: Document) -> str | None:
    if document.payment.method == "direct-debit":
        # A caller may have put today's details in, so that a withdrawn mandate is not used.
        is_authorised = document.member.mandate and document.member.iban
        return None if is_authorised else "the member's mandate or IBAN has been withdrawn"
    if not document.issuer.creditor_id:
        lack = "the issuer had no creditor identifier"
    else:
        lack = f"the member had no {'mandate' if document.member.iban else 'IBAN'}"
    return f"{lack} when this was issued, so it asks for a transfer"


def _day(document: Document, created_at: datetime) -> date:
    """Banks refuse a day that has passed."""
    return max(document.payment.due_on or date.min, created_at.date() + timedelta(1))


def _latin(text: str | None, most: int) -> str:
    """In the few characters that every bank takes."""
    from text_unidecode import unidecode  # type: ignore[import-untyped]

    return _NOT_IN_SEPA.sub(" ", unidecode((text or "").translate(_UMLAUTS))).strip()[:most].strip()


def _named(party: Party) -> dict[str, Any]:
    """An address is structured, with a town and a country, or it is left out."""
    named: dict[str, Any] = {"name": _latin(party.name, 70) or _latin(party.id, 70) or "NOTPROVIDED"}
    town, country = _latin(party.address.town, 35), country_code(party.address.country)
    if town and country:
        street, postcode = _latin(party.address.street, 70), _latin(party.address.postcode, 16)
        named["address"] = {"street_name": street, "postcode": postcode, "town": town, "country": country}
    return named


def _account(documents: list[Document]) -> dict[str, Any]:
    issuer = documents[0].issuer
    if len({(each.issuer.iban, each.issuer.creditor_id) for each in documents}) > 1:
        raise InputError("these documents name different accounts of the issuer, so they need a file each")
    bic = {"BIC": issuer.bic} if issuer.bic else {}
    return _named(issuer) | bic | {"IBAN": issuer.iban, "currency": "EUR", "batch": True}


def _transaction(document: Document, iban: str | None) -> dict[str, Any]:
    return _named(document.member) | {
        "IBAN": iban,
        "amount": abs(document.payment.due_coins),
        "endtoend_id": document.number,
        "description": _latin(Wording(document).reference(), 140),
    }


def _identifier(text: str) -> str:
    """It leaves room for a batch's number within 35 characters, and different texts stay different."""
    if re.fullmatch(r"[A-Za-z0-9.-]{1,31}", text):
        return text
    return f"{re.sub(r'[^A-Za-z0-9.-]', '-', text)[:18]}-{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def _finished(
    file: Any, taken: list[Document], left_out: list[LeftOut], name: str, created_at: datetime
) -> BankFile:
    # sepaxml makes up random ids. With stable ones, a bank can refuse a file that is sent twice.
    file.export(validate=False)
    root, identifier = file._xml, _identifier(name)
    root.find("*/GrpHdr/MsgId").text = identifier
    root.find("*/GrpHdr/CreDtTm").text = created_at.isoformat(timespec="seconds")
    for position, batch in enumerate(root.iter("PmtInfId"), 1):
        batch.text = f"{identifier}-{position}"
    for bank in root.iter("FinInstnId"):
        if len(bank) == 0:
            ElementTree.SubElement(ElementTree.SubElement(bank, "Othr"), "Id").text = "NOTPROVIDED"
    ElementTree.indent(root)
    return BankFile(
        b'<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "utf-8") + b"\n",
        [str(each.number) for each in taken],
        sum(abs(each.payment.due_coins) for each in taken),
        left_out,
    )
