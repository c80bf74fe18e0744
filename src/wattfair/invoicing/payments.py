"""How documents are paid, and the step from drafts to numbered documents."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta

from wattfair_schemas.documents import Document, Party, Payment


def set_offs(totals: Sequence[int]) -> list[int]:
    """How much of each of a member's documents the other one pays.

    >>> set_offs([1000, -300]), set_offs([1000, 300])
    ([300, -300], [0, 0])
    """
    common = min(sum(each for each in totals if each > 0), -sum(each for each in totals if each < 0))
    return [common if each > 0 else -common for each in totals]


def payment_of(total: int, set_off: int, issuer: Party, member: Party, currency: str, days: int) -> Payment:
    payment = Payment(method="none", due_coins=total - set_off, set_off_coins=set_off, days=days)
    if payment.due_coins == 0:
        return payment
    can_collect = currency == "EUR" and issuer.creditor_id and issuer.iban and member.iban and member.mandate
    method = "payout" if payment.due_coins < 0 else "direct-debit" if can_collect else "transfer"
    return payment.model_copy(update={"method": method})


def issue_documents(drafts: Sequence[Document], numbers: Iterable[str], issued_on: date) -> list[Document]:
    """Give drafts their numbers, in order, and their dates. A member's drafts must come in the same call."""
    numbered = list(zip(drafts, numbers, strict=True))
    by_side = {(draft.participant, draft.self_billed): number for draft, number in numbered}
    issued = []
    for draft, number in numbered:
        if draft.number is not None:
            raise ValueError(f"{draft.number} is issued already")
        other = by_side[draft.participant, not draft.self_billed] if draft.payment.set_off_coins else None
        due_on = issued_on + timedelta(draft.payment.days)
        payment = draft.payment.model_copy(update={"due_on": due_on, "set_off_against": other})
        issued.append(draft.model_copy(update={"number": number, "issued_on": issued_on, "payment": payment}))
    return issued
