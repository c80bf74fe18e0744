"""A document as an EN 16931 invoice, in the syntax of the UN/CEFACT Cross Industry Invoice."""

import re
from decimal import Decimal
from typing import Any

from wattfair.invoicing.wording import Wording
from wattfair_schemas.documents import Document, DocumentLine, Party, Tax, VatPart

_TYPE_CODES = {
    "invoice": "380",
    "credit-note": "381",
    "self-billed-credit": "389",
    "self-billed-credit-note": "261",
}
_UNIT_CODES = {"kWh": "KWH", "month": "MON", "sum": "C62"}
_CATEGORIES = {"standard": "S", "exempt": "E", "rate-unknown": "E", "reverse-charge": "AE"}
_NOT_SUBJECT = "O"
_NOT_IN_XML = re.compile("[\x00-\x1f\ufffe\uffff]")


def as_xml(document: Document) -> bytes:
    from drafthorse.models.document import Document as Invoice
    from drafthorse.models.note import IncludedNote

    if document.number is None:
        raise ValueError("a draft has no XML, because it has no number")
    words = Wording(document)
    invoice = Invoice()
    invoice.context.guideline_parameter.id = "urn:cen.eu:en16931:2017"
    invoice.header.id = document.number
    invoice.header.type_code = _TYPE_CODES[document.kind]
    invoice.header.issue_date_time = document.issued_on
    if document.self_billed:
        invoice.header.notes.add(IncludedNote(content=words.say("title.self_billing")))
    if any(line.provisional for line in document.lines):
        invoice.header.notes.add(IncludedNote(content=words.say("note.provisional")))
    for position, line in enumerate(document.lines, 1):
        invoice.trade.items.add(_line(words, position, line))
    # Rule BR-O-02 allows no VAT number at all on such a document.
    with_vat_ids = _category(document, document.lines[0].tax) != _NOT_SUBJECT
    _fill_party(invoice.trade.agreement.seller, document.seller, with_vat_ids, with_tax_id=True)
    _fill_party(invoice.trade.agreement.buyer, document.buyer, with_vat_ids, with_tax_id=False)
    invoice.trade.delivery.event.occurrence = max(line.last_day for line in document.lines)
    _fill_payment(invoice.trade.settlement, words)
    _fill_totals(invoice.trade.settlement, words)
    # drafthorse would load the schema anew for each document. The tests check it, with the business rules.
    return bytes(invoice.serialize(schema=None))


def _text(written: str | None) -> str | None:
    return written and _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", written)


def _plain(number: Decimal) -> str:
    """Without an exponent, and without the sign of a negative zero."""
    return f"{number + 0:f}"


def _amount(document: Document, coins: int) -> str:
    return _plain(document.amount(document.sign * coins))


def _category(document: Document, tax: Tax) -> str:
    """An exempt seller needs a tax number (BR-E-02). One that has none is outside the scope of VAT."""
    is_registered = document.seller.vat_id or document.seller.tax_id
    if not is_registered and all(_CATEGORIES[line.tax.status] == "E" for line in document.lines):
        return _NOT_SUBJECT
    return _CATEGORIES[tax.status]


def _fill_tax(element: Any, document: Document, tax: Tax) -> None:
    element.type_code = "VAT"
    element.category_code = category = _category(document, tax)
    if category != _NOT_SUBJECT:
        element.rate_applicable_percent = _plain(Decimal(str(tax.percent)).normalize())


def _line(words: Wording, position: int, line: DocumentLine) -> Any:
    from drafthorse.models.tradelines import LineItem

    document, item = words.document, LineItem()
    item.document.line_id = str(position)
    item.product.name = words.line_name(line)
    item.product.description = ", ".join(words.line_remarks(line))
    # A price may not be negative (BR-27), so the quantity carries the sign.
    price, quantity = document.sign * line.unit_price, line.quantity
    item.agreement.net.amount = _plain(abs(price))
    item.delivery.billed_quantity = (_plain(-quantity if price < 0 else quantity), _UNIT_CODES[line.unit])
    _fill_tax(item.settlement.trade_tax, document, line.tax)
    item.settlement.period.start, item.settlement.period.end = line.first_day, line.last_day
    item.settlement.monetary_summation.total_amount = _amount(document, line.net_coins)
    return item


def _fill_party(element: Any, party: Party, with_vat_id: bool, with_tax_id: bool) -> None:
    from drafthorse.models.party import TaxRegistration

    element.id = _text(party.id)
    element.name = _text(party.shown_name)
    element.address.postcode = _text(party.address.postcode)
    element.address.line_one = _text(party.address.street)
    element.address.city_name = _text(party.address.town)
    element.address.country_id = party.country_code
    if party.email:
        element.electronic_address.uri_ID = ("EM", _text(party.email))
    if party.vat_id and with_vat_id:
        element.tax_registrations.add(TaxRegistration(id=("VA", _text(party.vat_id))))
    if party.tax_id and with_tax_id:
        element.tax_registrations.add(TaxRegistration(id=("FC", _text(party.tax_id))))


def _fill_payment(settlement: Any, words: Wording) -> None:
    from drafthorse.models.payment import PaymentMeans, PaymentTerms

    document, payment = words.document, words.document.payment
    settlement.payment_reference = words.reference()
    settlement.currency_code = document.currency
    terms = PaymentTerms(description=" ".join(words.how_it_is_paid()))
    payee = document.member if payment.method == "payout" else document.issuer
    if payment.method == "direct-debit" and document.member.mandate:
        means = PaymentMeans(type_code="59")
        means.payer_account.iban = document.member.iban
        settlement.payment_means.add(means)
        settlement.creditor_reference_id = document.issuer.creditor_id
        terms.debit_mandate_id = _text(document.member.mandate.id)
    elif payment.due_coins and payee.iban:
        means = PaymentMeans(type_code="58" if document.currency == "EUR" else "30")
        means.payee_account.iban = payee.iban
        if payee.bic:
            means.payee_institution.bic = payee.bic
        settlement.payment_means.add(means)
    if payment.due_coins:
        terms.due = payment.due_on
    settlement.terms.add(terms)


def _fill_totals(settlement: Any, words: Wording) -> None:
    from drafthorse.models.accounting import ApplicableTradeTax
    from drafthorse.models.container import Container
    from drafthorse.models.references import InvoiceReferencedDocument

    document = words.document
    # Exemptions on different grounds share one category, which may occur only once.
    groups: dict[tuple[str, float], list[VatPart]] = {}
    for part in document.vat_parts:
        groups.setdefault((_category(document, part.tax), part.tax.percent), []).append(part)
    for (category, _), parts in groups.items():
        tax = ApplicableTradeTax(
            calculated_amount=_amount(document, sum(part.vat_coins for part in parts)),
            basis_amount=_amount(document, sum(part.net_coins for part in parts)),
        )
        _fill_tax(tax, document, parts[0].tax)
        if category != "S":
            tax.exemption_reason = _text(" ".join(words.why_no_vat(part.tax) for part in parts))
        settlement.trade_tax.add(tax)
    settlement.period.start = min(document.first_day, *(line.first_day for line in document.lines))
    settlement.period.end = document.last_day
    sums = settlement.monetary_summation
    sums.line_total = _amount(document, document.net_coins)
    sums.tax_basis_total = (_amount(document, document.net_coins), None)
    sums.tax_total = (_amount(document, document.vat_coins), document.currency)
    sums.grand_total = (_amount(document, document.total_coins), None)
    sums.prepaid_total = _amount(document, document.payment.set_off_coins)
    sums.due_amount = _amount(document, document.payment.due_coins)
    # The standard allows many of these, and drafthorse has a field for one.
    settlement._data["invoice_referenced_document"] = references = Container(InvoiceReferencedDocument)
    for original in document.corrects:
        references.add(
            InvoiceReferencedDocument(issuer_assigned_id=original.number, issue_date_time=original.issued_on)
        )
