"""Format 5: who sent each reading, and the records that the bus lost.

Earlier readings count as the operator's, so the upgrade changes no bill.
"""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, Text, false

revision = "5"
down_revision = "4"


def upgrade() -> None:
    op.add_column("readings", Column("source", Text, nullable=False, server_default="operator"))
    op.drop_index("readings_by_time", "readings")
    op.create_index("readings_by_time", "readings", ["market", "participant", "source", "kind", "ends_at"])
    op.add_column("rounds", Column("bids_lost", Boolean, nullable=False, server_default=false()))
    op.create_table(
        "losses",
        Column("bus", Text, primary_key=True),
        Column("topic", Text, primary_key=True),
        Column("log_partition", Integer, primary_key=True, autoincrement=False),
        Column("first_position", BigInteger, primary_key=True, autoincrement=False),
        Column("next_position", BigInteger, nullable=False),
        Column("noticed_at", Double, nullable=False),
    )
