"""Format 3: a round's published offers, and emissions in the ledger."""

from alembic import op
from sqlalchemy import BigInteger, Column, LargeBinary, Text

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.add_column("rounds", Column("offers_position", BigInteger))
    for name in ("local_co2_milligrams", "grid_co2_milligrams"):
        op.add_column("ledger", Column(name, BigInteger, nullable=False, server_default="0"))
    op.create_table(
        "offers",
        Column("market", Text, primary_key=True),
        Column("slot_start", BigInteger, primary_key=True, autoincrement=False),
        Column("message", LargeBinary, nullable=False),
    )
