"""Format 8: members who leave, meters apart from members, held readings, and corrected prices.

Nothing is measured or billed again. Readings that are stored already count as accepted.
"""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Integer, LargeBinary, Text, false

revision = "8"
down_revision = "7"


def _create(table: str, keys: dict[str, Any], required: dict[str, Any], **optional: Any) -> None:
    op.create_table(
        table,
        *(
            Column(n, kind, primary_key=True, autoincrement=False)
            for n, kind in ({"market": Text} | keys).items()
        ),
        *(Column(n, kind, nullable=False) for n, kind in required.items()),
        *(Column(n, kind) for n, kind in optional.items()),
    )


def _add(table: str, **optional: Any) -> None:
    for name, kind in optional.items():
        op.add_column(table, Column(name, kind))


def upgrade() -> None:
    _add("markets", stamp=Text, accepted_through=BigInteger)
    _add("tariffs", change=Integer)
    _add("participants", left_at=BigInteger, max_watts=BigInteger)
    _add("submissions", upload=Text, starts_at=BigInteger, ends_at=BigInteger)
    _add("ledger_blocks", price_change=Integer)
    _add("readings", block=LargeBinary)
    op.add_column("readings", Column("lacks", Integer, nullable=False, server_default="0"))
    op.add_column("readings", Column("is_estimated", Boolean, nullable=False, server_default=false()))
    for name in ("held_readings", "estimated_readings", "unnetted_micro_kwh"):
        op.add_column("balances", Column(name, BigInteger, nullable=False, server_default="0"))

    time, made = {"starts_at": BigInteger, "ends_at": BigInteger}, {"made_at": BigInteger, "made_by": Text}
    value = {"direction": Integer, **time, "micro_kwh": BigInteger}
    _create(
        "changes",
        {"number": Integer},
        made | dict.fromkeys(("kind", "text", "details"), Text),
        participant=Text,
    )
    _create("mechanisms", {"first_slot": BigInteger}, {"rules": Text})
    _create("personal_details", {"participant": Text}, {"details": Text})
    _create("own_tariffs", {"participant": Text, "change": Integer}, {}, tariff=Text)
    _create("meters", {"id": Text}, {"number": Integer})
    _create("meter_entries", {"entry": Integer}, {"meter": Text, "participant": Text}, **time)
    _create("uploads", {"id": Text}, made | time | {"meters": Integer}, name=Text, withdrawn_at=BigInteger)
    _create("register_kinds", {"source": Text, "kind": Text}, {})
    _create("watched_meters", {"meter": Integer}, {"history": LargeBinary})
    _create("held_readings", {"meter": Integer, "day": Integer, **value, "member": Integer}, {"reason": Text})
    _create("decisions", {"meter": Integer, **value}, {"accepted": Boolean, "change": Integer, "held": Text})
    _create("pending_corrections", {}, time | {"meters": LargeBinary, "rebills": Boolean})

    op.execute(
        "UPDATE markets SET accepted_through = "
        "(SELECT max(sequence) FROM submissions WHERE market = markets.id)"
    )
    op.execute(
        "INSERT INTO register_kinds "
        "SELECT DISTINCT market, source, kind FROM readings WHERE kind = 'register'"
    )
    # The last submission stands for the time of all before it.
    slots = "FROM energy_blocks WHERE market = submissions.market"
    op.execute(
        f"UPDATE submissions SET starts_at = (SELECT min(slot_start) {slots}), "
        f"ends_at = (SELECT max(slot_start) + 1 {slots}) "
        "WHERE sequence = (SELECT accepted_through FROM markets WHERE id = submissions.market)"
    )
