"""Format 2: negotiations."""

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, Text

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.create_table(
        "negotiations",
        Column("market", Text, primary_key=True),
        Column("slot_start", BigInteger, primary_key=True, autoincrement=False),
        Column("slots", Integer, nullable=False),
        Column("members", Text, nullable=False),
        Column("opened_position", BigInteger, nullable=False),
        Column("opened_at", Double, nullable=False),
        Column("ended", Text),
        Column("last_call", LargeBinary),
    )
    op.create_index("negotiations_by_ending", "negotiations", ["ended"])
