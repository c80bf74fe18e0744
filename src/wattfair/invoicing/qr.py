"""The QR code that fills in a SEPA transfer in a bank's app (EPC069-12)."""

from itertools import groupby

from wattfair.invoicing.wording import Wording

_MOST_BYTES, _MOST_CENTS = 331, 99_999_999_999


def transfer_data(words: Wording) -> bytes | None:
    """None unless the member is to transfer euros, on a document that is issued."""
    document, issuer, cents = words.document, words.document.issuer, words.document.payment.due_coins
    is_transfer = (
        document.payment.method == "transfer" and document.currency == "EUR" and cents <= _MOST_CENTS
    )
    if not (is_transfer and document.number and issuer.iban):
        return None
    before = f"BCD\n002\n1\nSCT\n{issuer.bic or ''}\n".encode()
    after = f"\n{issuer.iban}\nEUR{document.amount(cents):f}\n\n\n{words.reference()}".encode()
    name = issuer.shown_name[:70].encode()[: _MOST_BYTES - len(before) - len(after)]
    return before + name.decode(errors="ignore").encode() + after


def as_svg(data: bytes) -> str:
    """With its quiet zone."""
    import segno

    # Any mask is valid, and trying all eight takes as long as the rest of a PDF.
    rows = segno.make_qr(data, error="M", boost_error=False, mode="byte", mask=2).matrix
    path = []
    for y, row in enumerate(rows):
        x = 0
        for is_dark, run in groupby(row):
            width = len(list(run))
            if is_dark:
                path.append(f"M{x} {y}h{width}v1h-{width}z")
            x += width
    size = len(rows) + 8
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="-4 -4 {size} {size}">'
        f'<path fill="#fff" d="M-4 -4h{size}v{size}h-{size}z"/><path d="{"".join(path)}"/></svg>'
    )
