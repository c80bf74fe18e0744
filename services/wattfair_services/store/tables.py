"""The tables as they are today. Every change needs a migration. Times are seconds since 1970."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
    text,
)

metadata = MetaData()

# They compare alike, but PostgreSQL uses an index only for its own collation. `lookups` says why that helps.
INDEX_COLLATION, PARTIAL_INDEX_COLLATION = 'COLLATE "C"', 'COLLATE "POSIX"'
# An interval up to this long is found by its end, and a longer one through an index of its own.
SHORT_SECONDS = 3600
IS_PROVISIONAL = "provisional"
IS_LONG = f"ends_at - starts_at > {SHORT_SECONDS}"


def _key(name: str, kind: Any = Text) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any = BigInteger) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _index(name: str, *columns: str, unique: bool = False) -> Index:
    return Index(name, "market", *columns, unique=unique, postgresql_ops={"market": INDEX_COLLATION})


def _partial_index(name: str, *columns: str, where: str) -> Index:
    return Index(
        name,
        "market",
        *columns,
        postgresql_ops={"market": PARTIAL_INDEX_COLLATION},
        postgresql_where=text(where),
        sqlite_where=text(where),
    )


facts = Table("facts", metadata, _key("name"), _required("value", Text))

markets = Table("markets", metadata, _key("id"), _required("rules", Text))

# A market is paused while it has a row here.
pauses = Table("pauses", metadata, _key("market"))

auto_bids = Table("auto_bids", metadata, _key("market"), _key("participant"), _required("wishes", Text))

# A closed period runs from the end of the one before it.
periods = Table("periods", metadata, _key("market"), _key("ends_at", BigInteger))

tariffs = Table(
    "tariffs",
    metadata,
    _key("market"),
    _key("revision", Integer),
    _required("effective_from"),
    _required("plan", Text),
)

participants = Table(
    "participants",
    metadata,
    _key("market"),
    _key("id"),
    _required("token_hash", Text),
    _required("joined_at"),
    Index("participants_by_token", "token_hash", unique=True),
)

# The last bid refused because its sender was no member. It stays refused if the sender joins later.
strangers = Table("strangers", metadata, _key("market"), _key("id"), _required("last_position"))

rounds = Table(
    "rounds",
    metadata,
    _key("market"),
    _key("slot_start", BigInteger),
    _required("status", Text),
    _required("terms", Text),
    _required("log_partition", Integer),
    _required("opened_position"),
    Column("offers_position", BigInteger),
    Column("closed_position", BigInteger),
    Column("book_hash", Text),
    _required("provisional", Boolean),
    Column("bids_lost", Boolean, nullable=False, server_default=false()),
    _index("rounds_by_status", "status", "slot_start"),
    _partial_index("rounds_provisional", "slot_start", where=IS_PROVISIONAL),
    Index("rounds_by_book", "book_hash", "log_partition"),
)

# Each holds the message as it went on the bus, compressed with zlib.
books = Table(
    "books", metadata, _key("market"), _key("slot_start", BigInteger), _required("message", LargeBinary)
)
results = Table(
    "results", metadata, _key("market"), _key("slot_start", BigInteger), _required("message", LargeBinary)
)
# The providers' standing bids at a round's offers mark, as a JSON list compressed with zlib.
offers = Table(
    "offers", metadata, _key("market"), _key("slot_start", BigInteger), _required("message", LargeBinary)
)

chain = Table(
    "chain",
    metadata,
    _key("market"),
    _key("slot_start", BigInteger),
    *(_required(name, Text) for name in ("previous", "book_hash", "bids_root", "result_hash", "hash")),
)

submissions = Table(
    "submissions",
    metadata,
    _key("market"),
    _key("sequence", BigInteger),
    _required("id", Text),
    _index("submissions_by_id", "id", unique=True),
)

readings = Table(
    "readings",
    metadata,
    _key("market"),
    _key("sequence", BigInteger),
    _key("line", Integer),
    _required("participant", Text),
    _required("kind", Text),
    _required("starts_at"),
    _required("ends_at"),
    _required("in_micro_kwh"),
    _required("out_micro_kwh"),
    Column("source", Text, nullable=False, server_default="operator"),
    _index("readings_by_time", "participant", "source", "kind", "ends_at"),
    _partial_index("readings_long", "participant", "ends_at", where=IS_LONG),
)

energy = Table(
    "energy",
    metadata,
    _key("market"),
    _key("slot_start", BigInteger),
    _key("participant"),
    Column("net_micro_kwh", BigInteger),
    _required("revision"),
)

deadlines = Table("deadlines", metadata, _key("market"), _required("due_through"))

# Triggers refuse every update and delete. Revision 0 settles a round and later ones correct it.
ledger = Table(
    "ledger",
    metadata,
    _key("market"),
    _key("slot_start", BigInteger),
    _key("revision", Integer),
    _key("account"),
    _required("amount_micros"),
    _required("payment_micros"),
    _required("compensation_micros"),
    _required("fee_micros"),
    _required("grid_micros"),
    _required("local_micro_kwh"),
    _required("metered_micro_kwh"),
    _required("missing_readings", Integer),
    Column("local_co2_milligrams", BigInteger, nullable=False, server_default="0"),
    Column("grid_co2_milligrams", BigInteger, nullable=False, server_default="0"),
    # Set where the slot's own period was closed: the start of the first open one.
    Column("booked_at", BigInteger),
    _index("ledger_by_account", "account", "slot_start"),
    _partial_index("ledger_booked_late", "booked_at", "slot_start", where="booked_at IS NOT NULL"),
)

# One for each day, under its first slot. `opened_at` is real time, and `last_call` is zlib of the message.
negotiations = Table(
    "negotiations",
    metadata,
    _key("market"),
    _key("slot_start", BigInteger),
    _required("slots", Integer),
    _required("members", Text),
    _required("opened_position"),
    _required("opened_at", Double),
    Column("ended", Text),
    Column("last_call", LargeBinary),
    Index("negotiations_by_ending", "ended"),
)

# Stretches of a log that expired while they were still needed. `bus` tells a restored store's apart.
losses = Table(
    "losses",
    metadata,
    _key("bus"),
    _key("topic"),
    _key("log_partition", Integer),
    _key("first_position", BigInteger),
    _required("next_position"),
    _required("noticed_at", Double),
)
