"""Format 9: sharing keys, a grid operator's own allocation, invoices and mail."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Integer, LargeBinary, Text, text

revision = "9"
down_revision = "8"


def _create(table: str, keys: dict[str, Any], required: dict[str, Any], **optional: Any) -> None:
    op.create_table(
        table,
        *(Column(n, kind, primary_key=True, autoincrement=False) for n, kind in keys.items()),
        *(Column(n, kind, nullable=False) for n, kind in required.items()),
        *(Column(n, kind) for n, kind in optional.items()),
    )


def upgrade() -> None:
    _create(
        "sharing_keys",
        {"market": Text, "change": Integer},
        {"effective_from": BigInteger, "sharing_key": Text},
    )
    for name in ("stated_in", "stated_out"):
        op.add_column("readings", Column(name, BigInteger, nullable=False, server_default="0"))
    _create(
        "outbox",
        {"market": Text, "id": Text},
        dict.fromkeys(("participant", "kind", "reference"), Text)
        | {"queued_at": BigInteger, "attempts": Integer},
        next_attempt_at=BigInteger,
        sent_at=BigInteger,
        failure=Text,
    )
    op.create_index("outbox_due", "outbox", ["next_attempt_at"])
    _create(
        "short_tokens",
        {"token_hash": Text},
        dict.fromkeys(("market", "participant", "kind"), Text) | {"expires_at": BigInteger},
    )
    _create_invoice_tables()
    _refuse_changes("invoice_runs", "invoices", "invoice_entries", "invoice_files")


def _create_invoice_tables() -> None:
    one_document = {"market": Text, "serial": Integer}
    _create("issuers", {"market": Text}, {"issuer": Text})
    _create(
        "invoice_runs",
        {"market": Text, "ends_at": BigInteger},
        dict.fromkeys(("starts_at", "issued_at"), BigInteger)
        | dict.fromkeys(("issued_by", "issuer"), Text)
        | dict.fromkeys(("first_serial", "documents"), Integer)
        | dict.fromkeys(("net_micros", "vat_micros"), BigInteger),
    )
    _create(
        "invoices",
        one_document,
        {"run": BigInteger}
        | dict.fromkeys(
            ("content_hash", "content", "number", "kind", "participant", "method", "due_on"), Text
        )
        | dict.fromkeys(("net_micros", "vat_micros", "due_micros"), BigInteger)
        | {"provisional": Boolean},
        name=Text,
    )
    op.create_index(
        "invoices_by_number",
        "invoices",
        ["market", "number"],
        unique=True,
        postgresql_ops={"market": 'COLLATE "C"'},
    )
    op.create_index(
        "invoices_by_participant",
        "invoices",
        ["market", "participant", "serial"],
        postgresql_ops={"market": 'COLLATE "POSIX"'},
        postgresql_where=text("serial > 0"),
        sqlite_where=text("serial > 0"),
    )
    _create(
        "invoice_entries",
        {"market": Text, "run": BigInteger, "participant": Text, "account": Text},
        {"amount_micros": BigInteger},
    )
    _create("invoice_files", one_document, {"files_hash": Text, "pdf": LargeBinary, "xml": LargeBinary})
    _create("unrendered_invoices", one_document, {})
    _create("invoice_payments", one_document, {"paid_on": Text})


def _refuse_changes(*tables: str) -> None:
    cause = "issued documents never change"
    if op.get_bind().dialect.name != "postgresql":
        for table in tables:
            for change in ("UPDATE", "DELETE"):
                op.execute(
                    f"CREATE TRIGGER {table}_no_{change} BEFORE {change} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{cause}'); END"
                )
        return
    op.execute(
        "CREATE FUNCTION refuse_document_change() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = '{cause}'; END $$"
    )
    for table in tables:
        op.execute(
            f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_document_change()"
        )
