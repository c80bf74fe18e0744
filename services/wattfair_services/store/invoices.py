"""Issued documents and their files. A document's serial is its place in its market's series, from 1."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from wattfair_schemas.documents import Document
from wattfair_services.store.database import insert_many, insert_new
from wattfair_services.store.invoice_runs import Run
from wattfair_services.store.lookups import by_index, for_each
from wattfair_services.store.tables import invoice_files, invoices, unrendered_invoices

_i = invoices.c


class Issued(NamedTuple):
    serial: int
    participant: str


class Files(NamedTuple):
    document: Document
    pdf: bytes
    xml: bytes


class Rendering(NamedTuple):
    serial: int
    pdf: bytes
    xml: bytes


def document_number(prefix: str, year: int, serial: int) -> str:
    """The series runs on through years and changes of prefix, so no number can come twice.

    >>> document_number("EG-", 2026, 17)
    'EG-2026-00017'
    """
    return f"{prefix}{year}-{serial:05}"


def micros_of(document: Document, coins: int) -> int:
    return int(document.amount(coins).scaleb(6))


def content_hash(content: str) -> str:
    return hashlib.sha256(content.encode()).hexdigest()


def files_hash(of_content: str, pdf: bytes, xml: bytes) -> str:
    parts = (of_content.encode(), hashlib.sha256(pdf).digest(), hashlib.sha256(xml).digest())
    return hashlib.sha256(b"".join(parts)).hexdigest()


def listed_columns(document: Document) -> dict[str, Any]:
    return {
        "number": document.number,
        "kind": document.kind,
        "participant": document.participant,
        "name": document.member.name,
        "method": document.payment.method,
        "due_on": str(document.payment.due_on),
        "net_micros": micros_of(document, document.net_coins),
        "vat_micros": micros_of(document, document.vat_coins),
        "due_micros": micros_of(document, document.payment.due_coins),
        "provisional": any(line.provisional for line in document.lines),
    }


def add_documents(connection: Connection, run: Run, documents: Sequence[Document]) -> None:
    keys = [{"market": run.market, "serial": serial} for serial in run.serials]
    contents = (each.model_dump_json() for each in documents)
    rows = (
        key
        | {"run": run.ends_at, "content": content, "content_hash": content_hash(content)}
        | listed_columns(each)
        for key, each, content in zip(keys, documents, contents, strict=True)
    )
    insert_many(connection, invoices.insert(), rows)
    insert_many(connection, unrendered_invoices.insert(), keys)


def find_issued(connection: Connection, market: str, numbers: Iterable[str]) -> dict[str, Issued]:
    """By number. Those that do not exist are left out."""
    query = select(_i.number, _i.serial, _i.participant).where(by_index(invoices, market))
    rows = for_each(connection, invoices, lambda number: query.where(_i.number == number), numbers)
    return {row.number: Issued(row.serial, row.participant) for row in rows}


def documents_of(connection: Connection, run: Run) -> list[Document]:
    contents = connection.scalars(select(_i.content).where(run.holds(invoices)).order_by(_i.serial))
    return list(map(Document.model_validate_json, contents))


def number_at(connection: Connection, market: str, serial: int) -> str:
    return str(connection.scalar(select(_i.number).where(_i.market == market, _i.serial == serial)))


def files_of(connection: Connection, market: str, number: str) -> Files | None:
    """None if there is no such document, or if it is not rendered yet."""
    query = select(_i.serial, _i.content).where(by_index(invoices, market), _i.number == number)
    if (row := connection.execute(query).first()) is None:
        return None
    f = invoice_files.c
    files = connection.execute(select(f.pdf, f.xml).where(f.market == market, f.serial == row.serial)).first()
    return Files(Document.model_validate_json(row.content), files.pdf, files.xml) if files else None


def pdfs_of(connection: Connection, market: str, serials: range) -> list[tuple[str, bytes]]:
    """Each with its document's number."""
    f = invoice_files.c
    number = select(_i.number).where(_i.market == f.market, _i.serial == f.serial).scalar_subquery()
    query = select(number, f.pdf).where(
        f.market == market, f.serial >= serials.start, f.serial < serials.stop
    )
    return [(name, pdf) for name, pdf in connection.execute(query.order_by(f.serial))]


def all_unrendered(connection: Connection) -> list[tuple[str, int]]:
    """Markets and serials."""
    return sorted((market, serial) for market, serial in connection.execute(select(unrendered_invoices)))


def unrendered_contents(connection: Connection, market: str, serials: Iterable[int]) -> dict[int, str]:
    """By serial, the JSON of those among them that have no files yet."""
    u = unrendered_invoices.c
    content = select(_i.content).where(_i.market == u.market, _i.serial == u.serial)
    query = select(u.serial, content.correlate(unrendered_invoices).scalar_subquery().label("content"))
    rows = for_each(
        connection,
        unrendered_invoices,
        lambda serial: query.where(u.market == market, u.serial == serial),
        serials,
    )
    return {row.serial: row.content for row in rows}


def keep_first_renderings(connection: Connection, market: str, renderings: Iterable[Rendering]) -> None:
    """Where another gateway was quicker, its files stand."""
    u = unrendered_invoices.c
    # In order, so that two gateways cannot wait for each other.
    for serial, pdf, xml in sorted(renderings):
        of_content = connection.scalar(
            select(_i.content_hash).where(_i.market == market, _i.serial == serial)
        )
        files = {"pdf": pdf, "xml": xml, "files_hash": files_hash(str(of_content), pdf, xml)}
        insert_new(connection, invoice_files, market=market, serial=serial, **files)
        connection.execute(unrendered_invoices.delete().where(u.market == market, u.serial == serial))
