"""Format 1: the registry, rounds, readings and the ledger."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Integer, LargeBinary, Text

revision = "1"
down_revision = None


def _create(name: str, keys: dict[str, Any], required: dict[str, Any], **optional: Any) -> None:
    op.create_table(
        name,
        *(Column(column, kind, primary_key=True, autoincrement=False) for column, kind in keys.items()),
        *(Column(column, kind, nullable=False) for column, kind in required.items()),
        *(Column(column, kind) for column, kind in optional.items()),
    )


def _big(*columns: str) -> dict[str, Any]:
    return dict.fromkeys(columns, BigInteger)


def upgrade() -> None:
    member = {"market": Text, "id": Text}
    a_round = {"market": Text, "slot_start": BigInteger}
    submission = {"market": Text, "sequence": BigInteger}
    _create("facts", {"name": Text}, {"value": Text})
    _create("markets", {"id": Text}, {"rules": Text})
    _create("tariffs", {"market": Text, "revision": Integer}, {"effective_from": BigInteger, "plan": Text})
    _create("participants", member, {"token_hash": Text, "joined_at": BigInteger})
    _create("strangers", member, _big("last_position"))
    _create(
        "rounds",
        a_round,
        {"status": Text, "terms": Text, "log_partition": Integer, "provisional": Boolean}
        | _big("opened_position"),
        closed_position=BigInteger,
        book_hash=Text,
    )
    _create("books", a_round, {"message": LargeBinary})
    _create("results", a_round, {"message": LargeBinary})
    _create("submissions", submission, {"id": Text})
    _create(
        "readings",
        submission | {"line": Integer},
        {"participant": Text, "kind": Text} | _big("starts_at", "ends_at", "in_micro_kwh", "out_micro_kwh"),
    )
    _create("energy", a_round | {"participant": Text}, _big("revision"), net_micro_kwh=BigInteger)
    _create("deadlines", {"market": Text}, _big("due_through"))
    _create(
        "ledger",
        a_round | {"revision": Integer, "account": Text},
        _big("amount_micros", "payment_micros", "compensation_micros", "fee_micros", "grid_micros")
        | _big("local_micro_kwh", "metered_micro_kwh")
        | {"missing_readings": Integer},
    )
    op.create_index("participants_by_token", "participants", ["token_hash"], unique=True)
    op.create_index("rounds_by_status", "rounds", ["market", "status", "slot_start"])
    op.create_index("rounds_by_book", "rounds", ["book_hash", "log_partition"])
    op.create_index("submissions_by_id", "submissions", ["market", "id"], unique=True)
    op.create_index("readings_by_time", "readings", ["market", "participant", "kind", "ends_at"])
    op.create_index("ledger_by_account", "ledger", ["market", "account", "slot_start"])
    _make_ledger_append_only()


def _make_ledger_append_only() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER ledger_no_{change} BEFORE {change} ON ledger "
                "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
            )
        return
    op.execute(
        "CREATE FUNCTION refuse_ledger_change() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = 'the ledger is append-only'; END $$"
    )
    op.execute(
        "CREATE TRIGGER ledger_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON ledger "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_ledger_change()"
    )
