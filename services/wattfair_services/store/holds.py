"""Watched meters with their histories, the values that are held, and the operator's decisions on those."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, Table, and_, func, select

from wattfair.market.arrays import Ints
from wattfair.market.blocks import pack, unpack
from wattfair.market.errors import InputError
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import moment
from wattfair.metering.verdicts import History, Value
from wattfair.metering.wiring import Wiring
from wattfair_schemas.meter_api import HeldReading
from wattfair_services.store.database import in_chunks, insert_many, upsert
from wattfair_services.store.lookups import for_each
from wattfair_services.store.tables import decisions, held_readings, watched_meters

_VALUE = ("meter", "direction", "starts_at", "ends_at", "micro_kwh")
_ID = re.compile(r"(\d{1,9})_([01])_(\d{1,11})_(\d{1,11})_(-?\d{1,16})", re.ASCII)


class Held(NamedTuple):
    value: Value
    day: int
    member: int
    reason: str


def watched_in(connection: Connection, markets: Iterable[str]) -> dict[str, list[int]]:
    w, found = watched_meters.c, dict[str, list[int]]()
    query = select(w.market, w.meter)
    for market, meter in for_each(
        connection, watched_meters, lambda name: query.where(w.market == name), markets
    ):
        found.setdefault(market, []).append(meter)
    return found


def _of_meters(connection: Connection, table: Table, market: str, meters: Ints) -> Sequence[Any]:
    query = select(table).where(table.c.market == market)
    return for_each(connection, table, lambda meter: query.where(table.c.meter == meter), meters.tolist())


def histories_of(connection: Connection, market: str, meters: Ints) -> dict[int, History]:
    rows = _of_meters(connection, watched_meters, market, meters)
    return {row.meter: History(*unpack(row.history, len(History._fields))) for row in rows}


def keep_histories(connection: Connection, market: str, histories: Mapping[int, History]) -> None:
    insert = upsert(connection, watched_meters)
    insert_many(
        connection,
        insert.on_conflict_do_update(
            index_elements=["market", "meter"], set_={"history": insert.excluded.history}
        ),
        (
            {"market": market, "meter": meter, "history": pack(np.array(own), 2)}
            for meter, own in histories.items()
        ),
    )


def replace_held(
    connection: Connection, market: str, meters: Ints, days: range, held: Iterable[Held]
) -> None:
    h = held_readings.c
    for chunk in in_chunks(meters.tolist(), 200):
        connection.execute(
            held_readings.delete().where(
                h.market == market, h.meter.in_(chunk), h.day >= days.start, h.day < days.stop
            )
        )
    insert_many(
        connection,
        held_readings.insert(),
        (
            {
                "market": market,
                **dict(zip(_VALUE, value, strict=True)),
                "day": day,
                "member": member,
                "reason": reason,
            }
            for value, day, member, reason in held
        ),
    )


def decisions_on(connection: Connection, market: str, meters: Ints) -> dict[Value, bool]:
    return {_value_in(row): row.accepted for row in _of_meters(connection, decisions, market, meters)}


def _value_in(row: Any) -> Value:
    return Value(*(getattr(row, name) for name in _VALUE))


def _is(table: Table, market: str, value: Iterable[Any]) -> ColumnElement[bool]:
    return and_(
        table.c.market == market, *(table.c[name] == own for name, own in zip(_VALUE, value, strict=True))
    )


def value_named(name: str) -> Value:
    if not (parts := _ID.fullmatch(name)):
        raise InputError(f"ids: {name} is no id of a held reading")
    return Value(*map(int, parts.groups()))


def _view(row: Any, wiring: Wiring) -> HeldReading:
    value = _value_in(row)
    return HeldReading(
        id="_".join(map(str, value)),
        meter=wiring.name_of(value.meter),
        participant=wiring.roster.names[row.member],
        direction="export" if value.direction else "import",
        start=moment(value.start),
        end=moment(value.end),
        kwh=value.micro_kwh / MILLION,
        reason=row.reason,
    )


def waiting(
    connection: Connection, market: str, wiring: Wiring, limit: int, *conditions: ColumnElement[bool]
) -> tuple[list[HeldReading], int]:
    """The oldest of those that wait for a decision, and how many more there are."""
    h, key = held_readings.c, [held_readings.c[name] for name in _VALUE]
    decided = select(decisions.c.accepted).where(_is(decisions, market, key)).scalar_subquery()
    query = (
        select(*key, func.min(h.member).label("member"), func.min(h.reason).label("reason"))
        .where(h.market == market, decided.is_(None), *conditions)
        .group_by(*key)
    )
    rows = connection.execute(query.order_by(h.starts_at, *key).limit(limit)).all()
    count = (
        connection.scalar(select(func.count()).select_from(query.subquery())) if len(rows) == limit else None
    )
    return [_view(row, wiring) for row in rows], (count or len(rows)) - len(rows)


def waiting_of_member(
    connection: Connection, market: str, wiring: Wiring, member: str, period: range, limit: int
) -> list[HeldReading]:
    h, number = held_readings.c, wiring.roster.number_of[member]
    meters = wiring.with_their_groups(wiring.own_meters(np.array([number]))).tolist()
    own = h.meter.in_(meters), h.member == number, h.starts_at < period.stop, h.ends_at > period.start
    return waiting(connection, market, wiring, limit, *own)[0]


def latest_decided(connection: Connection, market: str, limit: int) -> list[HeldReading]:
    d = decisions.c
    rows = connection.execute(
        select(d.held, d.accepted).where(d.market == market).order_by(d.change.desc()).limit(limit)
    )
    return [
        HeldReading.model_validate_json(held).model_copy(
            update={"decision": "accept" if accepted else "reject"}
        )
        for held, accepted in rows
    ]


def find(connection: Connection, market: str, wiring: Wiring, value: Value) -> HeldReading | None:
    """One that is held, or was until a decision."""
    if known := connection.scalar(select(decisions.c.held).where(_is(decisions, market, value))):
        return HeldReading.model_validate_json(known)
    row = connection.execute(select(held_readings).where(_is(held_readings, market, value))).first()
    return None if row is None else _view(row, wiring)


def decide(
    connection: Connection, market: str, held: HeldReading, accepted: bool | None, change: int
) -> None:
    """None takes a decision back."""
    value = value_named(held.id)
    connection.execute(decisions.delete().where(_is(decisions, market, value)))
    if accepted is not None:
        decision = {"accepted": accepted, "change": change, "held": held.model_dump_json()}
        connection.execute(
            decisions.insert(), {"market": market, **dict(zip(_VALUE, value, strict=True)), **decision}
        )
