"""Each market's chain of rounds, in the order of their slots."""

import secrets
from collections.abc import Iterable, Sequence
from itertools import repeat, takewhile
from typing import NamedTuple

from sqlalchemy import Connection, select

from wattfair.market.chain import BEFORE_THE_FIRST
from wattfair_schemas.base import slot_start
from wattfair_schemas.member_api import ChainLink
from wattfair_services.store.database import insert_many, upsert
from wattfair_services.store.lookups import by_market, for_keys, highest
from wattfair_services.store.registry import Market, recall, remember
from wattfair_services.store.rounds import ALL_TIME, RoundKey, rows_of
from wattfair_services.store.tables import chain, results

LINKS_AT_ONCE = 200


def own_secret(connection: Connection) -> str:
    """Behind the salts of receipts and the ids of automatic bids. It never leaves the services."""
    return recall(connection, "secret") or remember(connection, "secret", secrets.token_hex(32))


def stored_link(connection: Connection, key: RoundKey) -> ChainLink | None:
    row = connection.execute(select(chain).where(key.selects(chain))).first()
    return ChainLink(round=key.round, **row._asdict()) if row else None


class Unlinked(NamedTuple):
    """A market's next rounds that have a result, and the hash that the first of them follows."""

    market: str
    previous: str
    slots: list[int]


def unlinked(connection: Connection, markets: Sequence[Market]) -> list[Unlinked]:
    ids, c = [market.id for market in markets], chain.c
    heads = by_market(connection, lambda market: highest(c.slot_start, c.market == market), ids)
    hashes = {
        row.market: row.hash
        for row in rows_of(
            connection, chain, [RoundKey(m, slot) for m, slot in heads.items() if slot is not None]
        )
    }
    wanted = {}
    for market in markets:
        step, head = market.schedule.slot_seconds, heads[market.id]
        wanted[market.id] = ALL_TIME[market.schedule.first_slot if head is None else head + step :: step][
            :LINKS_AT_ONCE
        ]
    r = results.c
    cleared = set(
        for_keys(
            connection,
            results,
            lambda market, start, stop: select(r.market, r.slot_start).where(
                r.market == market, r.slot_start >= start, r.slot_start < stop
            ),
            [(market, slots.start, slots.stop) for market, slots in wanted.items()],
        )
    )
    return [
        Unlinked(market, hashes.get(market, BEFORE_THE_FIRST), ready)
        for market, slots in wanted.items()
        if (ready := [key[1] for key in takewhile(cleared.__contains__, zip(repeat(market), slots))])
    ]


def add_links(connection: Connection, links: Iterable[ChainLink]) -> None:
    """Whoever works a link out gets the same one, so a repeat changes nothing."""
    rows = ({"slot_start": slot_start(link.round), **link.model_dump(exclude={"round"})} for link in links)
    insert_many(connection, upsert(connection, chain).on_conflict_do_nothing(), rows)
