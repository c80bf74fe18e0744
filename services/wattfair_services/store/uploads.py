"""Meter files that were uploaded, and their withdrawal."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from wattfair.market.blocks import unpack
from wattfair.market.schedule import moment
from wattfair.metering.submissions import Readings
from wattfair_schemas.meter_api import UploadView
from wattfair_services.store import changes, corrections
from wattfair_services.store.changes import Author
from wattfair_services.store.database import insert_new
from wattfair_services.store.lookups import by_index, for_keys
from wattfair_services.store.readings import BLOCK_COLUMNS, WITHDRAWN
from wattfair_services.store.setups import setup_of
from wattfair_services.store.tables import reading_blocks, readings, submissions, uploads

_u = uploads.c


def record(
    connection: Connection,
    market: str,
    upload: str,
    author: Author,
    name: str | None,
    meters: int,
    time: range,
) -> None:
    what = {"name": name, "meters": meters, "starts_at": time.start, "ends_at": time.stop}
    insert_new(connection, uploads, market=market, id=upload, made_at=author.now, made_by=author.name, **what)


def withdrawn_among(connection: Connection, ids: Iterable[tuple[str, str]]) -> set[tuple[str, str]]:
    """By market and id."""
    query = select(_u.market, _u.id).where(_u.withdrawn_at.is_not(None))
    rows = for_keys(
        connection, uploads, lambda market, name: query.where(_u.market == market, _u.id == name), ids
    )
    return {(market, name) for market, name in rows}


def _view(row: Any) -> UploadView:
    return UploadView(
        id=row.id,
        name=row.name,
        uploaded_at=moment(row.made_at),
        by=row.made_by,
        meters=row.meters,
        start=moment(row.starts_at),
        end=moment(row.ends_at),
        withdrawn_at=None if row.withdrawn_at is None else moment(row.withdrawn_at),
    )


def latest(connection: Connection, market: str, limit: int) -> list[UploadView]:
    query = select(uploads).where(_u.market == market).order_by(_u.made_at.desc(), _u.starts_at.desc(), _u.id)
    return list(map(_view, connection.execute(query.limit(limit))))


def withdraw(connection: Connection, market: str, upload: str, author: Author) -> UploadView | None:
    """Its readings stay stored and count no more. Parts that are still on the bus arrive as withdrawn."""
    changes.lock_for_change(connection, market)
    own = (_u.market == market) & (_u.id == upload)
    if connection.execute(
        uploads.update().where(own, _u.withdrawn_at.is_(None)).values(withdrawn_at=author.now)
    ).rowcount:
        changes.record(
            connection, market, author, "upload-withdrawn", "An upload was withdrawn.", upload=upload
        )
        _withdraw_readings(connection, market, upload)
    return next(map(_view, connection.execute(select(uploads).where(own))), None)


def _withdraw_readings(connection: Connection, market: str, upload: str) -> None:
    s, b, r = submissions.c, reading_blocks.c, readings.c
    wiring, meters, has_registers = setup_of(connection, market).wiring, set[int](), False
    parts = connection.execute(select(submissions).where(s.market == market, s.upload == upload)).all()
    for part in parts:
        in_blocks = by_index(reading_blocks, market) & (b.sequence == part.sequence)
        for block in connection.scalars(select(b.block).where(in_blocks)):
            meters.update(np.unique(Readings(*unpack(block, BLOCK_COLUMNS)[1:]).meter).tolist())
        in_rows = (r.market == market) & (r.sequence == part.sequence)
        for name, kind in connection.execute(select(r.participant, r.kind).where(in_rows).distinct()):
            meters.add(wiring.number_of(name))
            has_registers |= kind.startswith("register")
        connection.execute(reading_blocks.update().where(in_blocks).values(source=WITHDRAWN))
        connection.execute(readings.update().where(in_rows).values(source=WITHDRAWN))
    if parts:
        # Registers that came later may pair with these, however far away they are.
        time = range(min(each.starts_at for each in parts), max(each.ends_at for each in parts))
        corrections.ask_for(connection, market, corrections.ALWAYS if has_registers else time, meters)
