"""Format 9: sharing keys, a grid operator's own allocation, invoices and mail."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, Integer, Text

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
