"""What keeps a document from being a legal invoice, from passing EN 16931, or from being paid."""

from collections.abc import Iterator

from wattfair.invoicing.parties import country_code
from wattfair_schemas.documents import Document, Party


def missing_details(document: Document) -> list[str]:
    """Sentences. Those about the issuer are the same for every document, so a run can merge them."""
    issuer, member = "The issuer", f"Member {document.participant}"
    seller, buyer = (member, issuer) if document.self_billed else (issuer, member)
    return [
        *_of_party(document.issuer, issuer),
        *_of_party(document.member, member),
        *_of_tax(document, seller, buyer),
        *_of_payment(document, member),
    ]


def _of_party(party: Party, who: str) -> Iterator[str]:
    if not party.name:
        yield f"{who} has no name, so its documents show its id. An invoice needs a name."
    if missing := [part for part in ("street", "postcode", "town") if not getattr(party.address, part)]:
        yield f"{who} has no {' or '.join(missing)}. An invoice needs a full address."
    if not country_code(party.address.country):
        fault = "a country that is not known here" if party.address.country else "no country"
        if party.country_code:
            yield f"{who} has {fault}, so the XML says {party.country_code}."
        else:
            yield f"{who} has {fault}, so the XML fails EN 16931. Give a code such as AT."


def _of_tax(document: Document, seller: str, buyer: str) -> Iterator[str]:
    statuses = {line.tax.status for line in document.lines}
    if "rate-unknown" in statuses:
        yield f"{seller} charges VAT but has no vat_percent, nor has the issuer, so its credit shows no VAT."
    if statuses & {"standard", "reverse-charge"} and not document.seller.vat_id:
        fails = "" if document.seller.tax_id else " Without it or a tax_id, the XML fails EN 16931."
        yield f"{seller} has no vat_id, which a seller that is liable to VAT must state.{fails}"
    elif not document.seller.vat_id and not document.seller.tax_id:
        yield f"{seller} has no tax_id or vat_id, so the XML says that its sales are not subject to VAT."
    if "reverse-charge" in statuses and not document.buyer.vat_id:
        yield f"{buyer} has no vat_id, which reverse charge needs. Without it the XML fails EN 16931."
    if document.coin_decimals > 2:
        yield f"Amounts in {document.currency} have three decimals, so the XML fails EN 16931."


def _of_payment(document: Document, member: str) -> Iterator[str]:
    method = document.payment.method
    if method == "transfer" and not document.issuer.iban:
        yield "The issuer has no iban, so invoices cannot say where to pay."
    if method == "payout" and not document.member.iban:
        yield f"{member} is owed money but has no iban."
    if method == "transfer" and document.member.mandate and document.currency == "EUR":
        if not document.member.iban:
            yield f"{member} has a mandate but no iban, so it is asked to transfer the money."
        if not document.issuer.creditor_id:
            yield "The issuer has no creditor_id, so members with a mandate are asked to transfer the money."
