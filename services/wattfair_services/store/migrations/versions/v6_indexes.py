"""Format 6: indexes that PostgreSQL can tell from the primary keys without statistics. No row changes."""

from alembic import op
from sqlalchemy import text

revision = "6"
down_revision = "5"


def upgrade() -> None:
    for name, table, columns in (
        ("rounds_by_status", "rounds", ["status", "slot_start"]),
        ("submissions_by_id", "submissions", ["id"]),
        ("readings_by_time", "readings", ["participant", "source", "kind", "ends_at"]),
        ("ledger_by_account", "ledger", ["account", "slot_start"]),
    ):
        op.drop_index(name, table)
        op.create_index(
            name,
            table,
            ["market", *columns],
            unique=table == "submissions",
            postgresql_ops={"market": 'COLLATE "C"'},
        )
    for name, table, columns, where in (
        ("rounds_provisional", "rounds", ["slot_start"], "provisional"),
        ("readings_long", "readings", ["participant", "ends_at"], "ends_at - starts_at > 3600"),
        ("ledger_booked_late", "ledger", ["booked_at", "slot_start"], "booked_at IS NOT NULL"),
    ):
        op.create_index(
            name,
            table,
            ["market", *columns],
            postgresql_ops={"market": 'COLLATE "POSIX"'},
            postgresql_where=text(where),
            sqlite_where=text(where),
        )
