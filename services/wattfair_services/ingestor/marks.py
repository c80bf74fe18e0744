"""Check the clock's marks against the rules in force, and store where they lie in the log."""

from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import Connection

from wattfair.rounds.terms import terms_fault
from wattfair_schemas.messages import GateClosed, OffersClosed, RoundOpened
from wattfair_services.bus.interface import Record
from wattfair_services.ingestor.entries import Mark
from wattfair_services.store import rounds as round_store
from wattfair_services.store.mechanisms import lock_mechanisms
from wattfair_services.store.registry import Market, up_to_date
from wattfair_services.store.rounds import Opened, Round, RoundKey

Marks = list[tuple[Record, RoundKey, Mark]]


class Recorded(NamedTuple):
    marks: Marks
    """The valid ones."""
    rounds: dict[RoundKey, Round]
    markets: dict[str, Market]
    """With the rules that hold for those rounds."""
    refused: list[tuple[Record, str]]


def record_marks(connection: Connection, marks: Marks, known: Mapping[str, Market]) -> Recorded:
    """A change of mechanism either comes first and refuses an outdated mark, or finds the round open."""
    lock_mechanisms(connection, {key.market for _, key, mark in marks if isinstance(mark, RoundOpened)})
    markets = up_to_date(connection, known)
    valid: Marks = []
    refused = []
    for record, key, mark in marks:
        if fault := _fault_in(mark, key.slot_start, markets.get(key.market)):
            refused.append((record, fault))
        else:
            valid.append((record, key, mark))
    return Recorded(valid, _store(connection, valid) if valid else {}, markets, refused)


def _fault_in(mark: Mark, slot: int, market: Market | None) -> str | None:
    if market is None or not market.schedule.has_slot(slot):
        return f"there is no round {mark.round} in market {mark.market}"
    if isinstance(mark, RoundOpened):
        return terms_fault(mark.terms, market.rules_at(slot), market.schedule, slot)
    if isinstance(mark, OffersClosed) and market.schedule.offers_close_at(slot) is None:
        return f"market {mark.market} takes no offers"
    return None


def _store(connection: Connection, marks: Marks) -> dict[RoundKey, Round]:
    opens = [
        Opened(key, mark.terms, *record[:2]) for record, key, mark in marks if isinstance(mark, RoundOpened)
    ]
    round_store.mark_opened(connection, opens)
    others = (each for each in marks if not isinstance(each[2], RoundOpened))
    for are_offers, run in groupby(others, lambda each: isinstance(each[2], OffersClosed)):
        if are_offers:
            for record, key, _ in run:
                round_store.mark_offers_closed(connection, key, record.position)
        else:
            round_store.mark_closed(
                connection,
                [
                    (key, record.position, isinstance(mark, GateClosed) and bool(mark.paused))
                    for record, key, mark in run
                ],
            )
    return round_store.find_rounds(connection, {key for _, key, _ in marks})
