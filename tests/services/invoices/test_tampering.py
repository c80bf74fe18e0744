"""The store refuses to change what is issued, and the audit finds what was changed all the same."""

import json

import pytest
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from tests.support.platform import open_platform
from tests.support.street import at
from tests.support.treasurer import ISSUER, Treasurer
from wattfair_schemas.documents import Document
from wattfair_services.store import invoices
from wattfair_services.store.database import sqlite_file, sqlite_path
from wattfair_services.store.invoice_runs import runs_of
from wattfair_services.tools.audit.invoices import run_fault, series_fault
from wattfair_services.tools.audit.run import audit

GUARDED = ("invoice_runs", "invoices", "invoice_entries", "invoice_files")


async def test_the_store_refuses_to_change_what_is_issued(platform):
    street = await Treasurer.start(platform)
    await street.issue(0)
    await street.rendered(0)
    for table in GUARDED:
        for statement in (f"UPDATE {table} SET market = 'other'", f"DELETE FROM {table}"):
            with pytest.raises(IntegrityError, match="issued documents never change"):
                await platform.context.database.write(lambda store, sql: store.execute(text(sql)), statement)
    # Later changes of prices and members must not make an issued run look wrong.
    await street.call("PUT", "/tariff", {"retail": 0.4, "feed_in": 0.1, "effective_from": at(0)})
    await street.change("ana", tariff={"retail": 0.5}, left_at=at(10))
    await street.call("PUT", "/invoicing", ISSUER | {"grid_energy": True})
    await street.issue(1)
    await street.passes_the_audit()


def raise_by_a_euro(account):
    """Forge Ana's first invoice with every hash and total to match."""

    def forge(database):
        content = json.loads(database.execute("SELECT content FROM invoices WHERE serial = 1").fetchone()[0])
        content["lines"][0]["net_coins"] += 100
        content["vat_parts"][0]["net_coins"] += 100
        content["payment"]["due_coins"] += 100
        content["split"][account] += 10**6
        forged = Document.model_validate(content).model_dump_json()
        database.execute(
            "UPDATE invoices SET content = ?, content_hash = ?, net_micros = net_micros + 1000000, "
            "due_micros = due_micros + 1000000 WHERE serial = 1",
            [forged, invoices.content_hash(forged)],
        )
        database.execute("UPDATE invoice_runs SET net_micros = net_micros + 1000000 WHERE first_serial = 1")

    return forge


TAMPERINGS = [
    ("DELETE FROM invoices WHERE serial = 2", "2026-00002 is missing, so the numbers have a gap"),
    ("DELETE FROM invoice_runs WHERE first_serial = 3", "invoice run 2026-05-29 is missing"),
    ("UPDATE invoice_runs SET documents = 1 WHERE first_serial = 1", "does not go on from"),
    (
        "UPDATE invoice_runs SET documents = 1 WHERE first_serial = 3",
        "document 4 of the series belongs to no",
    ),
    ("UPDATE invoice_runs SET vat_micros = 0", "its totals are not"),
    ("UPDATE invoice_runs SET issuer = '{}'", "cannot be read"),
    (
        "UPDATE invoices SET content = replace(content, 'Ben Bauer', 'Eve')",
        "2026-00002 is not what was issued",
    ),
    ("UPDATE invoices SET due_micros = 0 WHERE serial = 3", "2026-00003 differs from its entry"),
    ("UPDATE invoice_entries SET account = 'rounding' WHERE account = 'vat'", "account does not follow"),
    (
        "UPDATE invoice_entries SET run = 1 WHERE run = (SELECT min(run) FROM invoice_entries)",
        "entries of no",
    ),
    ("UPDATE invoice_files SET pdf = (SELECT pdf FROM invoice_files WHERE serial = 1)", "2026-00002 are not"),
    ("UPDATE invoice_files SET xml = x'00' WHERE serial = 4", "2026-00004 are not those"),
    ("DELETE FROM invoice_files WHERE serial = 3", "2026-00003 are missing"),
    (raise_by_a_euro("ledger_micros"), "covers 5800000 millionths, but the ledger has 4800000"),
    (raise_by_a_euro("rounding_micros"), "further from the ledger than rounding explains"),
    (raise_by_a_euro("vat_micros"), "books other VAT"),
    (
        "DELETE FROM invoices WHERE serial = 4;"
        "UPDATE invoice_runs SET documents = 1, net_micros = 4800000 WHERE first_serial = 3",
        "ben has amounts in the ledger that are on no document",
    ),
]


async def test_the_audit_catches_tampering(embedded_settings):
    async with open_platform(embedded_settings) as platform:
        street = await Treasurer.start(platform, ends_at=at(48))
        for day in (0, 1):
            await street.issue(day)
            await street.rendered(day)
        await street.passes_the_audit()
        market = await platform.context.registry.market("street")
    with sqlite_file(sqlite_path(embedded_settings)) as store:
        database = store.connection.driver_connection
        for table in GUARDED:
            for change in ("update", "delete"):
                database.execute(f"DROP TRIGGER {table}_no_{change}")
        for change, cause in TAMPERINGS:
            database.execute("SAVEPOINT untouched")
            for step in [change] if callable(change) else change.split(";"):
                step(database) if callable(step) else database.execute(step)
            of_runs = (run_fault(store, market, run) for run in runs_of(store, "street"))
            assert cause in str(series_fault(store, market) or next(filter(None, of_runs), None))
            database.execute("ROLLBACK TO untouched")
    # The whole audit reports both kinds of fault.
    for change, cause in TAMPERINGS[:2]:
        with sqlite_file(sqlite_path(embedded_settings)) as store:
            store.execute(text(change))
        assert cause in (await audit(embedded_settings)).difference["cause"]
