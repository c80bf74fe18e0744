"""All that a PDF shows, as finished text. `document.typ` only lays it out."""

import re
from typing import Any

from wattfair.invoicing.chart import energy_section
from wattfair.invoicing.parties import country_code
from wattfair.invoicing.qr import as_svg, transfer_data
from wattfair.invoicing.wording import Wording
from wattfair_schemas.documents import Document, DocumentLine, Party

_Pairs = list[tuple[str, str]]


def page_of(document: Document) -> dict[str, Any]:
    words = Wording(document)
    issued_on, issuer = document.issued_on, document.issuer
    subtitles = {"title.self_billing": document.self_billed, "title.not_issued": not document.number}
    roles = ("head.buyer", "head.seller") if document.self_billed else ("head.seller", "head.buyer")
    return {
        "language": document.language,
        "name": words.reference(),
        "date": issued_on and (issued_on.year, issued_on.month, issued_on.day),
        "title": words.title(),
        "subtitles": [words.say(key) for key, applies in subtitles.items() if applies],
        "issuer": _address(words, issuer),
        "issuer_facts": _given(
            (words.say("head.vat_id"), issuer.vat_id),
            (words.say("head.tax_id"), issuer.tax_id),
            ("", issuer.email),
        ),
        "member": _address(words, document.member),
        "roles": [words.say(role) for role in roles] if document.self_billed else None,
        "facts": _facts(words),
        "payment": _payment(words),
        "columns": [words.say(f"line.{each}") for each in ("item", "quantity", "price", "vat", "amount")],
        "lines": [_line(words, line) for line in document.lines],
        "totals": _totals(words),
        "notes": _notes(words),
        "energy": energy_section(words),
        "page": words.say("head.page"),
    }


def _given(*pairs: tuple[str, str | None]) -> _Pairs:
    return [(label, _printable(value)) for label, value in pairs if value]


def _printable(text: str) -> str:
    """Typst would let a very long word run off the page, and a mark of direction reverse what follows it."""
    text = re.sub("[\u202a-\u202e\u2066-\u2069]", "", text)
    return re.sub(r"\S{30,}", lambda word: "\N{ZERO WIDTH SPACE}".join(re.findall(".{1,10}", word[0])), text)


def _address(words: Wording, party: Party) -> list[str]:
    address, code = party.address, country_code(party.address.country)
    town = " ".join(filter(None, (address.postcode, address.town)))
    lines = (party.shown_name, address.street, town, words.country(code) if code else address.country)
    return [_printable(line) for line in lines if line]


def _facts(words: Wording) -> _Pairs:
    document = words.document
    return _given(
        (words.say("head.number"), document.number or words.say("title.draft")),
        (words.say("head.date"), words.day(document.issued_on) if document.issued_on else None),
        (words.say("head.period"), words.days(document.first_day, document.last_day)),
        (words.say("head.member"), document.participant),
        (words.say("head.your_vat_id"), document.member.vat_id),
        (words.say("head.your_tax_id"), document.member.tax_id if document.self_billed else None),
    )


def _in_fours(iban: str | None) -> str | None:
    return iban and " ".join(iban[start : start + 4] for start in range(0, len(iban), 4))


def _masked(iban: str | None) -> str | None:
    return iban and f"{iban[:4]} … {iban[-4:]}"


def _payment(words: Wording) -> dict[str, Any]:
    document, payment = words.document, words.document.payment
    issuer, member = document.issuer, document.member
    details: _Pairs = []
    if payment.method == "transfer" and issuer.iban and document.number:
        details = _given(
            (words.say("pay.payee"), issuer.shown_name),
            ("IBAN", _in_fours(issuer.iban)),
            ("BIC", issuer.bic),
            (words.say("pay.reference"), words.reference()),
        )
    elif payment.method == "direct-debit" and member.mandate:
        details = _given(
            (words.say("pay.your_account"), _masked(member.iban)),
            (words.say("pay.mandate"), member.mandate.id),
            (words.say("pay.creditor_id"), issuer.creditor_id),
        )
    elif payment.method == "payout":
        details = _given((words.say("pay.your_account"), _masked(member.iban)))
    if payment.due_coins:
        label = "you_pay" if payment.due_coins > 0 else "you_receive"
    elif payment.set_off_coins:
        label = "charged" if payment.set_off_coins > 0 else "credited"
    else:
        label = "nothing"
    data = transfer_data(words)
    return {
        "label": words.say(f"amount.{label}"),
        "amount": words.money(abs(payment.due_coins or document.total_coins)),
        "how": words.how_it_is_paid(),
        "details": details,
        "qr": data and as_svg(data),
        "scan": words.say("pay.scan"),
    }


def _line(words: Wording, line: DocumentLine) -> dict[str, Any]:
    document, remarks = words.document, words.line_remarks(line)
    if (line.first_day, line.last_day) != (document.first_day, document.last_day):
        remarks.insert(0, words.days(line.first_day, line.last_day))
    if line.unit == "kWh":
        quantity = words.say("line.kWh", count=words.number(line.quantity))
    elif line.unit == "month":
        quantity = words.say(
            "line.month" if line.quantity == 1 else "line.months", count=words.number(line.quantity)
        )
    else:
        quantity = words.number(line.quantity)
    return {
        "name": words.line_name(line),
        "remarks": " · ".join(remarks),
        "cells": [
            quantity,
            words.price(document.sign * line.unit_price),
            words.percent(line.tax.percent) if line.tax.percent else "\N{EN DASH}",
            words.money(document.sign * line.net_coins),
        ],
    }


def _totals(words: Wording) -> list[tuple[str, str, bool]]:
    """Labels and amounts, and whether they are bold."""
    document, payment = words.document, words.document.payment
    rows = [(words.say("line.net"), document.net_coins, False)]
    for part in document.vat_parts:
        key, net = (
            "line.vat_on" if part.tax.percent else "line.no_vat_on",
            words.money(document.sign * part.net_coins),
        )
        rows.append((words.say(key, percent=words.percent(part.tax.percent), net=net), part.vat_coins, False))
    rows.append((words.say("line.total"), document.total_coins, True))
    if payment.set_off_coins:
        rows.append((words.say("line.set_off", number=words.other_document()), -payment.set_off_coins, False))
        rows.append((words.say("line.due"), payment.due_coins, True))
    return [(label, words.money(document.sign * coins), is_bold) for label, coins, is_bold in rows]


def _notes(words: Wording) -> list[str]:
    document, lines = words.document, words.document.lines
    has_energy = any(line.unit == "kWh" for line in lines)
    notes = {
        "provisional": any(line.provisional for line in lines),
        "to_you": document.sign < 0,
        "from_you": document.kind == "self-billed-credit-note",
        "average": has_energy,
        "supplier_pays" if document.self_billed else "supplier_bills": has_energy
        and not document.grid_energy,
    }
    others = " ".join(words.say(f"note.{key}") for key, applies in notes.items() if applies)
    return list(
        filter(
            None,
            [*(words.why_no_vat(part.tax) for part in document.vat_parts if not part.tax.percent), others],
        )
    )
