"""Transactions off the event loop, and the few things that SQLite and PostgreSQL do differently."""

import asyncio
import hashlib
import re
import sqlite3
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import psycopg
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import (
    URL,
    Connection,
    Engine,
    Insert,
    LargeBinary,
    Table,
    cast,
    create_engine,
    event,
    func,
    inspect,
    literal_column,
    make_url,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.pool import ConnectionPoolEntry
from sqlalchemy.schema import CreateSchema, DropSchema

from wattfair.market.errors import InputError
from wattfair_services.process.outages import OutageError, brief
from wattfair_services.process.settings import Settings

P = ParamSpec("P")
T = TypeVar("T")

THREADS = 4
BUSY_SECONDS = 30
# Alembic keeps its state in module globals.
_one_migration_at_a_time = threading.Lock()


class Database:
    """A namespace is a schema on PostgreSQL, and a file on SQLite."""

    def __init__(self, settings: Settings) -> None:
        self._schema = settings.namespace if settings.database else None
        self._readers = ThreadPoolExecutor(THREADS, "database-read")
        # SQLite has one writer at a time, and a queue is quicker than its sleep and retry.
        self._writers = ThreadPoolExecutor(THREADS if settings.database else 1, "database-write")
        if settings.database:
            self._engine = _postgresql(settings.database.get_secret_value(), settings.namespace)
            self._snapshots = self._engine.execution_options(isolation_level="REPEATABLE READ")
        else:
            self._engine = _sqlite(sqlite_path(settings))
            self._snapshots = self._engine.execution_options(read_only=True)

    async def read(
        self, work: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run `work` on one consistent snapshot."""
        job = partial(_in_transaction, self._snapshots, lambda connection: work(connection, *args, **kwargs))
        return await asyncio.get_running_loop().run_in_executor(self._readers, job)

    async def write(
        self, work: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run `work` in one transaction, which is durable on return."""
        job = partial(_in_transaction, self._engine, lambda connection: work(connection, *args, **kwargs))
        return await asyncio.get_running_loop().run_in_executor(self._writers, job)

    async def ping(self) -> None:
        await self.read(lambda connection: connection.scalar(select(1)))

    async def migrate(self) -> None:
        await self.write(_migrate, self._schema)

    async def drop_old_copies(self) -> None:
        """Of rows that were deleted, from SQLite's log. PostgreSQL does so in its own time."""

        def empty_the_log() -> None:
            with closing(self._engine.raw_connection()) as connection:
                connection.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)")

        if not self._schema:
            await asyncio.get_running_loop().run_in_executor(self._writers, empty_the_log)

    async def drop(self) -> None:
        if schema := self._schema:
            await self.write(lambda connection: connection.execute(DropSchema(schema, cascade=True)))

    async def close(self) -> None:
        for threads in (self._readers, self._writers):
            await asyncio.to_thread(threads.shutdown, cancel_futures=True)
        self._engine.dispose()


@asynccontextmanager
async def open_existing(settings: Settings) -> AsyncIterator[Database]:
    """For tools that need no bus. They must not make a new store of a mistyped name."""
    place = f"namespace {settings.namespace}" if settings.database else str(settings.data)
    missing = InputError(f"{place}: it holds no Wattfair data")
    if not (settings.database or sqlite_path(settings).is_file()):
        raise missing
    database = Database(settings)
    try:
        if not await database.read(lambda connection: inspect(connection).has_table("alembic_version")):
            raise missing
        await database.migrate()
        yield database
    except DBAPIError as error:
        raise OutageError(f"cannot use the database: {brief(error)}") from error
    finally:
        await database.close()


@contextmanager
def sqlite_file(path: Path) -> Iterator[Connection]:
    """One transaction on a store in a file of its own, which is made or migrated first."""
    engine = _sqlite(path)
    try:
        with engine.begin() as connection:
            _migrate(connection, None)
            yield connection
    finally:
        engine.dispose()


def sqlite_path(settings: Settings) -> Path:
    return settings.data / f"{settings.namespace}.sqlite"


def _in_transaction(engine: Engine, work: Callable[[Connection], T]) -> T:
    with engine.begin() as connection:
        return work(connection)


def _postgresql(address: str, schema: str) -> Engine:
    try:
        url = make_url(address).set(drivername="postgresql+psycopg")
    except (ArgumentError, ValueError):
        raise InputError("settings: database: this is not a valid URL") from None
    settings, at_startup = _split_options(" ".join(url.normalized_query.get("options", ())))
    settings |= {
        "search_path": schema,
        # A frozen worker must not hold its locks for ever.
        "idle_in_transaction_session_timeout": f"{2 * BUSY_SECONDS}s",
        # Every query names its index (see `lookups`), and old statistics must not talk the planner out of it.
        "enable_seqscan": "off",
        "enable_bitmapscan": "off",
        # Reading a whole table now looks so costly that it would be compiled first.
        "jit": "off",
    }
    engine = create_engine(
        url,
        pool_size=2 * THREADS,
        pool_pre_ping=True,
        hide_parameters=True,
        use_native_hstore=False,
        connect_args={
            "options": at_startup,
            "connect_timeout": 5,
            "tcp_user_timeout": BUSY_SECONDS * 1000,
            # Behind a pooler, a prepared statement would stay on a session that another client gets next.
            "prepare_threshold": None,
        },
    )
    set_all = "SELECT " + ", ".join(["set_config(%s, %s, true)"] * len(settings))
    names_and_values = tuple(each for pair in settings.items() for each in pair)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # For this transaction alone: a pooler refuses startup options, and shares its sessions.
        connection.exec_driver_sql(set_all, names_and_values)

    @event.listens_for(engine, "connect")
    def notice_a_pooler(connection: psycopg.Connection, entry: ConnectionPoolEntry) -> None:
        # A pooler greets its clients with a process id of its own making.
        greeted_by = (connection.info.backend_pid,)
        entry.info["pooler"] = connection.execute("SELECT pg_backend_pid()").fetchone() != greeted_by
        connection.rollback()

    @event.listens_for(engine, "checkin")
    def leave_pooling_to_the_pooler(_: Any, entry: ConnectionPoolEntry) -> None:
        # In session pooling an idle client keeps its session, and the services would soon hold them all.
        if entry.info.get("pooler"):
            entry.close()

    return engine


def _split_options(options: str) -> tuple[dict[str, str], str]:
    """The settings in libpq's `options`, and the rest, such as the name that a host routes by."""
    setting = re.compile(r"(?<!\S)(?:-c\s*|--)([\w.-]+)=((?:\\.|\S)*)")
    found = {
        name.lower().replace("-", "_"): re.sub(r"\\(.)", r"\1", value)
        for name, value in setting.findall(options)
    }
    return found, setting.sub("", options).strip()


def _sqlite(path: Path) -> Engine:
    engine = create_engine(
        URL.create("sqlite", database=str(path)),
        pool_size=THREADS + 1,
        hide_parameters=True,
        connect_args={"timeout": BUSY_SECONDS, "isolation_level": None},
    )

    @event.listens_for(engine, "connect")
    def make_durable(connection: sqlite3.Connection, _: Any) -> None:
        _use_write_ahead_log(connection)
        connection.execute("PRAGMA synchronous = FULL")
        # Erased details must not stay in the file's free space.
        connection.execute("PRAGMA secure_delete = ON")
        # Or the log would keep the size of the largest transaction.
        connection.execute(f"PRAGMA journal_size_limit = {2**22}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A writer locks at once: one that read first could not wait its turn, only fail.
        read_only = connection.get_execution_options().get("read_only")
        connection.exec_driver_sql("BEGIN" if read_only else "BEGIN IMMEDIATE")

    return engine


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    # This switch ignores the busy timeout, so processes that create the file together take turns here.
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _migrate(connection: Connection, schema: str | None) -> None:
    lock(connection, "migration")
    if schema and not connection.dialect.has_schema(connection, schema):
        connection.execute(CreateSchema(schema))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    with _one_migration_at_a_time:
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        stored = MigrationContext.configure(connection).get_current_revision()
        if stored is not None and stored not in known:
            raise InputError(f"the database has format {stored}, from a later release; upgrade Wattfair")
        command.upgrade(config, "head")


def lock(connection: Connection, *names: str) -> None:
    """Hold these names until the transaction ends. On SQLite a writer already has the whole file."""
    if connection.dialect.name == "postgresql" and names:
        digests = (hashlib.sha256(name.encode()).digest()[:8] for name in sorted(set(names)))
        numbers = [int.from_bytes(digest, signed=True) for digest in digests]
        connection.exec_driver_sql(
            "SELECT pg_advisory_xact_lock(n) FROM unnest(%s::bigint[]) AS n", (numbers,)
        )


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An insert that can be told what to do on a conflict."""
    return postgresql.insert(table) if connection.dialect.name == "postgresql" else sqlite.insert(table)


def insert_new(connection: Connection, table: Table, **values: Any) -> bool:
    """Insert a row unless its key is taken, and say whether it was inserted."""
    statement = upsert(connection, table).on_conflict_do_nothing().returning(*table.primary_key)
    return connection.execute(statement, values).first() is not None


def insert_many(connection: Connection, statement: Insert, rows: Iterable[Mapping[str, Any]]) -> None:
    """Rows with the same columns. Those of an upsert must differ in their keys."""
    table = statement.table
    has_bytes = any(isinstance(column.type, LargeBinary) for column in table.c)
    for chunk in in_chunks(rows, 5000):
        if connection.dialect.name != "postgresql" or has_bytes:
            connection.execute(statement, chunk)
            continue
        # Nothing is prepared, so PostgreSQL would plan the statement anew for every row.
        names, shape = list(chunk[0]), literal_column(f"NULL::{table.description}", postgresql.JSON)
        given = func.json_populate_recordset(shape, cast(chunk, postgresql.JSON)).table_valued(*names)
        connection.execute(statement.from_select(names, select(given)))


def in_runs(items: Iterable[T], size_of: Callable[[T], int], most: int) -> Iterator[list[T]]:
    """Lists whose sizes add up to no more than `most`, unless one item is larger by itself."""
    run: list[T] = []
    size = 0
    for item in items:
        size += (own := size_of(item))
        if run and size > most:
            yield run
            run, size = [], own
        run.append(item)
    if run:
        yield run


def in_chunks(items: Iterable[T], size: int = 2000) -> Iterator[list[T]]:
    """Lists short enough to be the parameters of one statement, or the rows of one request."""
    remaining = iter(items)
    while chunk := list(islice(remaining, size)):
        yield chunk
