"""Format 4: the chain of rounds, closed periods, pauses and automatic bidding.

Earlier rounds join the chain when their market next settles.
"""

from alembic import op
from sqlalchemy import BigInteger, Column, Text

revision = "4"
down_revision = "3"


def _market() -> Column[str]:
    return Column("market", Text, primary_key=True)


def upgrade() -> None:
    op.add_column("ledger", Column("booked_at", BigInteger))
    op.create_table("pauses", _market())
    op.create_table(
        "auto_bids",
        _market(),
        Column("participant", Text, primary_key=True),
        Column("wishes", Text, nullable=False),
    )
    op.create_table(
        "periods", _market(), Column("ends_at", BigInteger, primary_key=True, autoincrement=False)
    )
    op.create_table(
        "chain",
        _market(),
        Column("slot_start", BigInteger, primary_key=True, autoincrement=False),
        *(
            Column(name, Text, nullable=False)
            for name in ("previous", "book_hash", "bids_root", "result_hash", "hash")
        ),
    )
