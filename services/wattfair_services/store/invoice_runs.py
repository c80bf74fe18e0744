"""Invoice runs. Each covers all that was booked since the one before it, and never changes."""

from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import ColumnElement, Connection, Table, and_, func, select

from wattfair.market.schedule import moment
from wattfair_services.store.registry import Market
from wattfair_services.store.tables import invoice_runs, unrendered_invoices


class Run(NamedTuple):
    market: str
    ends_at: int
    starts_at: int
    issued_at: int
    issued_by: str
    issuer: str
    """As it was then, in JSON."""
    first_serial: int
    documents: int
    net_micros: int
    vat_micros: int

    @property
    def time(self) -> range:
        return range(self.starts_at, self.ends_at)

    @property
    def serials(self) -> range:
        return range(self.first_serial, self.first_serial + self.documents)

    def holds(self, table: Table) -> ColumnElement[bool]:
        """Its documents' rows, in a table whose key is the market and the serial."""
        c = table.c
        return and_(c.market == self.market, c.serial >= self.serials.start, c.serial < self.serials.stop)


def local_date(market: Market, time: int) -> date:
    return moment(time).astimezone(ZoneInfo(market.rules.timezone)).date()


def run_id(market: Market, ends_at: int) -> str:
    """A run is named by its last day."""
    return local_date(market, ends_at - 1).isoformat()


def runs_of(connection: Connection, market: str) -> list[Run]:
    """Oldest first."""
    query = select(*(invoice_runs.c[name] for name in Run._fields)).where(invoice_runs.c.market == market)
    return sorted(Run(*row) for row in connection.execute(query))


def find_run(connection: Connection, market: str, ends_at: int) -> Run | None:
    r = invoice_runs.c
    query = select(*(r[name] for name in Run._fields)).where(r.market == market, r.ends_at == ends_at)
    row = connection.execute(query).first()
    return Run(*row) if row else None


def count_rendered(connection: Connection, run: Run) -> int:
    return run.documents - (
        connection.scalar(select(func.count()).where(run.holds(unrendered_invoices))) or 0
    )
