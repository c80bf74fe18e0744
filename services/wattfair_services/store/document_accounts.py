"""The double entries of documents. They stand beside the ledger, so members' statements do not hold them.

A member owes its documents' totals. Against that stand the part of its statement that they cover, its
membership fee, VAT, and what rounding to coins added or took away.
"""

from collections.abc import Iterable, Mapping

from sqlalchemy import Connection, func, select

from wattfair_schemas.documents import Document
from wattfair_services.store.database import insert_many
from wattfair_services.store.invoice_runs import Run
from wattfair_services.store.tables import invoice_entries

MEMBER, ENERGY, MEMBERSHIP, VAT, ROUNDING = "member", "energy", "membership", "vat", "rounding"

Entries = dict[tuple[str, str], int]
"""Millionths by member and account. None is zero."""


def entries_for(documents: Iterable[Document], covered: Mapping[str, int]) -> Entries:
    """An amount under half a coin gets no document, and goes to rounding whole."""
    owed = {name: {ENERGY: -micros} for name, micros in covered.items()}
    for each in documents:
        own, split = owed.setdefault(each.participant, {}), each.split
        for account, micros in (
            (MEMBER, split.total_micros),
            (MEMBERSHIP, -split.membership_micros),
            (VAT, -split.vat_micros),
        ):
            own[account] = own.get(account, 0) + micros
    return {
        (name, account): micros
        for name, own in owed.items()
        for account, micros in (*own.items(), (ROUNDING, -sum(own.values())))
        if micros
    }


def post(connection: Connection, run: Run, entries: Entries) -> None:
    rows = (
        {
            "market": run.market,
            "run": run.ends_at,
            "participant": name,
            "account": account,
            "amount_micros": n,
        }
        for (name, account), n in entries.items()
    )
    insert_many(connection, invoice_entries.insert(), rows)


def posted(connection: Connection, market: str, run: Run | None = None) -> Entries:
    """By one run, or by all."""
    e = invoice_entries.c
    query = select(e.participant, e.account, func.sum(e.amount_micros)).where(e.market == market)
    if run:
        query = query.where(e.run == run.ends_at)
    rows = connection.execute(query.group_by(e.participant, e.account))
    return {(name, account): int(micros) for name, account, micros in rows}
