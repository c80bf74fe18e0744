"""The rounds of a market that starts in the past. They need no gate, so they begin with an empty result."""

from sqlalchemy import Connection

from wattfair.market.blocks import compress
from wattfair.market.results import seal
from wattfair.rounds.results import clear_round
from wattfair.rounds.terms import round_terms
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import RoundStatus
from wattfair_schemas.messages import RoundCleared
from wattfair_schemas.tariffs import TariffPlan
from wattfair_services.bus.post import encode
from wattfair_services.store.database import in_chunks, insert_many
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import NO_PARTITION
from wattfair_services.store.tables import books, markets, results, rounds

_NO_MARKS = {"log_partition": NO_PARTITION, "opened_position": -2, "closed_position": -1}


def add_past_rounds(connection: Connection, market: Market, plan: TariffPlan) -> None:
    connection.execute(markets.update().where(markets.c.id == market.id).values(live_from=market.live_from))
    empty: RoundCleared | None = None
    for slots in in_chunks(market.schedule.slots(market.schedule.first_slot, market.live_from)):
        rows: dict[str, list[dict[str, object]]] = {"rounds": [], "books": [], "results": []}
        for slot in slots:
            book = seal(market.id, round_id(slot), round_terms(market.rules, market.schedule, plan, slot), [])
            # Nothing trades in an empty book, whatever its tariff.
            empty = empty or clear_round(book)
            result = empty.model_copy(update={"round": book.round, "book_hash": book.book_hash})
            key = {"market": market.id, "slot_start": slot}
            state = {"status": RoundStatus.CLEARED.value, "provisional": False, "book_hash": book.book_hash}
            rows["rounds"].append({**key, **state, **_NO_MARKS, "terms": book.terms.model_dump_json()})
            rows["books"].append({**key, "message": compress(encode(book))})
            rows["results"].append({**key, "message": compress(encode(result))})
        for table in (rounds, books, results):
            insert_many(connection, table.insert(), rows[table.name])
