"""Lists of issued documents, with what may still change about them: whether they are paid and mailed."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, select, text

from wattfair.market.errors import InputError
from wattfair.market.millionths import MILLION
from wattfair_schemas.invoice_api import Invoice
from wattfair_services.store import changes, outbox
from wattfair_services.store.changes import Author
from wattfair_services.store.database import insert_many, lock
from wattfair_services.store.invoice_runs import Run, local_date, run_id, runs_of
from wattfair_services.store.invoices import find_issued
from wattfair_services.store.lookups import by_partial_index, for_each
from wattfair_services.store.registry import Market
from wattfair_services.store.tables import IS_ISSUED, invoice_payments, invoices

_i, _p = invoices.c, invoice_payments.c


class Which(NamedTuple):
    """None asks for any."""

    participant: str | None = None
    run: Run | None = None
    is_open: bool | None = None
    after_serial: int = 0


def list_invoices(connection: Connection, market: Market, which: Which, limit: int | None) -> list[Invoice]:
    paid_on = select(_p.paid_on).where(_p.market == _i.market, _p.serial == _i.serial).scalar_subquery()
    query = select(*(each for each in _i if each is not _i.content), paid_on.label("paid_on"))
    if which.participant is None:
        query = query.where(_i.market == market.id)
    else:
        query = query.where(
            by_partial_index(invoices, market.id), text(IS_ISSUED), _i.participant == which.participant
        )
    if which.run:
        query = query.where(_i.serial >= which.run.serials.start, _i.serial < which.run.serials.stop)
    if which.is_open is not None:
        is_open = (_i.due_micros != 0) & paid_on.is_(None)
        query = query.where(is_open if which.is_open else ~is_open)
    rows = connection.execute(
        query.where(_i.serial > which.after_serial).order_by(_i.serial).limit(limit)
    ).all()
    mails = outbox.states(connection, market.id, outbox.DOCUMENT, (row.number for row in rows))
    runs = {run.ends_at: run for run in runs_of(connection, market.id)}
    return [
        Invoice(
            number=row.number,
            kind=row.kind,
            participant=row.participant,
            name=row.name,
            net=row.net_micros / MILLION,
            vat=row.vat_micros / MILLION,
            total=(row.net_micros + row.vat_micros) / MILLION,
            run=run_id(market, row.run),
            first_day=local_date(market, runs[row.run].starts_at),
            last_day=local_date(market, row.run - 1),
            issued_on=local_date(market, runs[row.run].issued_at),
            provisional=row.provisional,
            due=row.due_micros / MILLION,
            due_on=row.due_on,
            method=row.method,
            open=row.due_micros != 0 and row.paid_on is None,
            paid_on=row.paid_on,
            mail=mail.state if (mail := mails.get(row.number)) else None,
            mail_failure=mail.failure if mail else None,
        )
        for row in rows
    ]


def mark_paid(
    connection: Connection, market: str, author: Author, numbers: Collection[str], paid_on: date | None
) -> int:
    """All or none. Without a day they are unpaid again. Return how many changed."""
    lock(connection, f"metering/{market}")
    found = find_issued(connection, market, numbers)
    if unknown := [number for number in numbers if number not in found]:
        raise InputError(f"there is no document {unknown[0]}")
    marked = select(_p.serial).where(_p.market == market)
    serials = (each.serial for each in found.values())
    paid = {
        row.serial
        for row in for_each(connection, invoice_payments, lambda n: marked.where(_p.serial == n), serials)
    }
    changed = {
        each.serial: number
        for number, each in sorted(found.items())
        if (each.serial in paid) == (paid_on is None)
    }
    if not changed:
        return 0
    if paid_on:
        rows = ({"market": market, "serial": serial, "paid_on": paid_on.isoformat()} for serial in changed)
        insert_many(connection, invoice_payments.insert(), rows)
    else:
        for serial in changed:
            connection.execute(invoice_payments.delete().where(_p.market == market, _p.serial == serial))
    what = next(iter(changed.values())) if len(changed) == 1 else f"{len(changed):,} documents"
    state = f"paid on {paid_on}" if paid_on else "unpaid"
    changes.record(
        connection, market, author, "payment", f"Marked {what} as {state}.", numbers=list(changed.values())
    )
    return len(changed)
