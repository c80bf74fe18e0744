"""What must hold of issued documents: an unbroken series, the ledger's amounts, and unchanged files."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError
from sqlalchemy import Connection, Row, select

from wattfair.billing.items import Itemised, Items
from wattfair.billing.ledger import MEMBER_PREFIX
from wattfair.invoicing.amounts import coin_decimals, whole_coins
from wattfair_schemas.documents import Document, Issuer
from wattfair_services.store import document_accounts, invoices, tables
from wattfair_services.store.balances import market_balances
from wattfair_services.store.invoice_runs import Run, local_date, run_id, runs_of
from wattfair_services.store.issuing import CHANGE_KIND
from wattfair_services.store.itemised import itemise
from wattfair_services.store.lookups import highest, lowest
from wattfair_services.store.periods import closed_until
from wattfair_services.store.registry import Market

FILES_AT_ONCE = 20
_NOTHING = Itemised(Items(), {}, {})
_AnyRow = Row[*tuple[Any, ...]]


def series_fault(connection: Connection, market: Market) -> str | None:
    """Each run takes up the time and the numbers where the one before it ended, and none is missing."""
    runs, c = runs_of(connection, market.id), tables.changes.c
    names = [run_id(market, run.ends_at) for run in runs]
    recorded = connection.scalars(select(c.details).where(c.market == market.id, c.kind == CHANGE_KIND))
    if odd := sorted({json.loads(each)["run"] for each in recorded} ^ set(names)):
        return f"invoice run {odd[0]} is {'not among the changes' if odd[0] in names else 'missing'}"
    time, serial = market.schedule.first_slot, 1
    for name, run in zip(names, runs, strict=True):
        if (run.starts_at, run.first_serial) != (time, serial):
            return f"invoice run {name} does not go on from the time and the number before it"
        time, serial = run.ends_at, run.serials.stop
    if runs and time > (closed_until(connection, market.id) or 0):
        return f"the period of invoice run {names[-1]} is not closed"
    i = tables.invoices.c
    for end in (lowest, highest):
        found = connection.scalar(end(i.serial, i.market == market.id))
        if found is not None and found not in range(1, serial):
            return f"document {found} of the series belongs to no invoice run"
    e = tables.invoice_entries.c
    if set(connection.scalars(select(e.run).where(e.market == market.id).distinct())) - {
        r.ends_at for r in runs
    }:
        return "the documents' accounts have entries of no invoice run"
    return None


def run_fault(connection: Connection, market: Market, run: Run) -> str | None:
    try:
        fault = next(_faults(connection, market, run), None)
    except ValidationError:
        fault = "its issuer or one of its documents cannot be read, or does not add up"
    return fault and f"invoice run {run_id(market, run.ends_at)}: {fault}"


def _faults(connection: Connection, market: Market, run: Run) -> Iterator[str]:
    """Each check may rely on those before it, since only the first fault is asked for."""
    issuer = Issuer.model_validate_json(run.issuer)
    query = select(tables.invoices).where(run.holds(tables.invoices)).order_by(tables.invoices.c.serial)
    rows = {row.serial: row for row in connection.execute(query)}
    documents = []
    for serial in run.serials:
        number = invoices.document_number(
            issuer.number_prefix, local_date(market, run.issued_at).year, serial
        )
        if (row := rows.get(serial)) is None:
            yield f"document {number} is missing, so the numbers have a gap"
            return
        if invoices.content_hash(row.content) != row.content_hash:
            yield f"document {number} is not what was issued"
        documents.append(document := Document.model_validate_json(row.content))
        listed = invoices.listed_columns(document) | {"run": run.ends_at}
        if document.number != number or any(getattr(row, name) != value for name, value in listed.items()):
            yield f"document {number} differs from its entry in the list"
    if (run.net_micros, run.vat_micros) != (
        sum(row.net_micros for row in rows.values()),
        sum(row.vat_micros for row in rows.values()),
    ):
        yield "its totals are not those of its documents"
    yield from _ledger_faults(connection, market, run, issuer, documents)
    yield from _file_faults(connection, run, rows)


def _amounts(items: Items, *, self_billed: bool, grid_energy: bool) -> list[int]:
    if self_billed:
        return [items.sold_micros, items.exported_micros * grid_energy]
    return [items.bought_micros, items.fee_micros, items.imported_micros * grid_energy]


def _ledger_faults(
    connection: Connection, market: Market, run: Run, issuer: Issuer, documents: list[Document]
) -> Iterator[str]:
    itemised, decimals = itemise(connection, market, run.time), coin_decimals(market.rules.currency)
    statements = {
        account.removeprefix(MEMBER_PREFIX): balance.amount_micros
        for account, balance in market_balances(connection, market, run.time).items()
        if account.startswith(MEMBER_PREFIX)
    }
    by_side = {(each.participant, each.self_billed): each for each in documents}
    if len(by_side) < len(documents):
        yield "a member has two documents for the same energy"
    covered = dict.fromkeys(sorted({*itemised, *statements, *(each.participant for each in documents)}), 0)
    for name in covered:
        own, corrections, _ = itemised.get(name, _NOTHING)
        booked = [own, *corrections.values()]
        if sum(each.amount_micros for each in booked) != statements.get(name, 0):
            yield f"the items of {name} do not add up to its balance"
        for self_billed in (False, True):
            amounts = [
                amount
                for each in booked
                for amount in _amounts(each, self_billed=self_billed, grid_energy=issuer.grid_energy)
            ]
            covered[name] += sum(amounts)
            if document := by_side.get((name, self_billed)):
                yield from _document_faults(document, amounts)
            # Without a document, each line that it would have had is under half a coin.
            elif 2 * abs(whole_coins(sum(amounts), decimals)) > len(amounts) + 1:
                yield f"{name} has amounts in the ledger that are on no document"
    owed = document_accounts.entries_for(documents, covered)
    if odd := sorted(owed.items() ^ document_accounts.posted(connection, market.id, run).items()):
        (name, account), _ = odd[0]
        yield f"the {account} account does not follow from the documents of {name}"


def _document_faults(document: Document, amounts: list[int]) -> Iterator[str]:
    split = document.split
    if split.ledger_micros != sum(amounts):
        covers = f"covers {split.ledger_micros} millionths"
        yield f"document {document.number} {covers}, but the ledger has {sum(amounts)}"
    if split.vat_micros != invoices.micros_of(document, document.vat_coins):
        yield f"document {document.number} books other VAT than it shows"
    # Half a coin for each amount, and for the membership fee.
    if 2 * abs(split.rounding_micros) > invoices.micros_of(document, len(amounts) + 1):
        yield f"the lines of document {document.number} are further from the ledger than rounding explains"


def _file_faults(connection: Connection, run: Run, rows: Mapping[int, _AnyRow]) -> Iterator[str]:
    waiting, files = tables.unrendered_invoices, tables.invoice_files
    accounted_for = set(connection.scalars(select(waiting.c.serial).where(run.holds(waiting))))
    query = select(files).where(run.holds(files))
    with connection.execute(query, execution_options={"yield_per": FILES_AT_ONCE}) as stored:
        changed = []
        for each in stored:
            accounted_for.add(each.serial)
            if invoices.files_hash(rows[each.serial].content_hash, each.pdf, each.xml) != each.files_hash:
                changed.append(each.serial)
    if changed:
        yield f"the files of document {rows[min(changed)].number} are not those that were issued"
    if lost := rows.keys() - accounted_for:
        yield f"the files of document {rows[min(lost)].number} are missing"
