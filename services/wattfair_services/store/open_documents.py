"""A run's unpaid documents, as a bank file needs them."""

from sqlalchemy import Connection, select

from wattfair_schemas.documents import Document, Issuer
from wattfair_schemas.members import MemberView
from wattfair_services.store.drafts import all_members
from wattfair_services.store.invoice_runs import Run
from wattfair_services.store.invoices import documents_of
from wattfair_services.store.issuers import issuer_of
from wattfair_services.store.tables import invoice_payments


def open_documents(connection: Connection, run: Run) -> list[Document]:
    """With today's accounts and mandates, since an account may be closed or a consent withdrawn."""
    paid = set(connection.scalars(select(invoice_payments.c.serial).where(run.holds(invoice_payments))))
    members = {member.id: member for member in all_members(connection, run.market)}
    issuer = issuer_of(connection, run.market)
    return [
        _with_todays_accounts(document, issuer, members[document.participant])
        for serial, document in zip(run.serials, documents_of(connection, run), strict=True)
        if serial not in paid and document.payment.due_coins
    ]


def _with_todays_accounts(document: Document, issuer: Issuer | None, member: MemberView) -> Document:
    own_account = {"iban": issuer.iban, "bic": issuer.bic} if issuer and issuer.iban else {}
    # A member who was asked to transfer the money is not debited, whatever it has signed since.
    its_account = (
        {} if document.payment.method == "transfer" else {"iban": member.iban, "mandate": member.mandate}
    )
    return document.model_copy(
        update={
            "issuer": document.issuer.model_copy(update=own_account),
            "member": document.member.model_copy(update=its_account),
        }
    )
