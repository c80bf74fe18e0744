"""Stored books and results, indexed by participant. They never change, so the latest few are kept."""

import asyncio
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from sqlalchemy import Connection

from wattfair.billing.ledger import MEMBER_PREFIX
from wattfair.families import MECHANISMS
from wattfair.market.chain import BidTree
from wattfair.rounds.explanation import Curves
from wattfair.rounds.keyed import result_under_key
from wattfair.rounds.settling import terms_as_billed
from wattfair_schemas.messages import BookSealed, RoundCleared, StandingBid, Trade
from wattfair_services.store import documents, ledger
from wattfair_services.store.chain import own_secret
from wattfair_services.store.database import Database
from wattfair_services.store.rounds import Round, RoundKey
from wattfair_services.store.setups import setup_of

T = TypeVar("T")
KEPT = 8


class IndexedResult(NamedTuple):
    result: RoundCleared
    trades: dict[str, Trade]


def _indexed(result: RoundCleared) -> IndexedResult:
    return IndexedResult(result, {trade.participant: trade for trade in result.trades})


def _load_result(connection: Connection, key: RoundKey) -> IndexedResult:
    return _indexed(documents.load_result(connection, key))


def result_by_meters(
    connection: Connection, cleared: RoundCleared, settled: Round, revision: int | None = None
) -> IndexedResult:
    """The result for the readings that the ledger stands on. A correction changes it."""
    balances = {
        account.removeprefix(MEMBER_PREFIX): balance
        for account, balance in ledger.round_balances(connection, settled.key, revision).items()
        if account.startswith(MEMBER_PREFIX) and not balance.missing_readings
    }
    prices, slot = setup_of(connection, settled.key.market).prices, settled.key.slot_start
    if prices.market or prices.keys:
        postings = ledger.postings_of(connection, [settled.key]).get(settled.key, [])
        counted = (each for each in postings if revision is None or each.revision <= revision)
        prices = prices.as_of(max((each.price_change or 0 for each in counted), default=0))
    terms, family = terms_as_billed(settled.terms, slot, prices), MECHANISMS[settled.terms.mechanism]
    if terms.paused:
        return _indexed(cleared)
    if family.needs_key and (dated := prices.key_at(slot)):
        return _indexed(result_under_key(cleared, dated.key, balances))
    metered = {name: balance.metered_micro_kwh for name, balance in balances.items()}
    return _indexed(family.result_by_meters(cleared, terms, metered))


def _load_book(connection: Connection, key: RoundKey) -> BookSealed:
    return BookSealed.model_validate_json(documents.stored_book(connection, key))


def _load_bids(connection: Connection, key: RoundKey) -> dict[str, StandingBid]:
    return {bid.participant: bid for bid in _load_book(connection, key).bids}


def _load_curves(connection: Connection, key: RoundKey) -> Curves | None:
    sealed = _load_book(connection, key)
    return MECHANISMS[sealed.terms.mechanism].public_curves(sealed)


def _load_tree(connection: Connection, key: RoundKey) -> BidTree:
    return BidTree(documents.stored_book(connection, key), own_secret(connection))


class _Recent(Generic[T]):
    def __init__(self, database: Database, load: Callable[[Connection, RoundKey], T]) -> None:
        self._database = database
        self._load = load
        self._kept: dict[RoundKey, T] = {}
        # Every member asks for a round as soon as it clears, and it is parsed once for all of them.
        self._loading = asyncio.Lock()

    async def of(self, key: RoundKey) -> T:
        if key not in self._kept:
            async with self._loading:
                if key not in self._kept:
                    self._kept[key] = await self._database.read(self._load, key)
                    if len(self._kept) > KEPT:
                        del self._kept[next(iter(self._kept))]
        return self._kept[key]


class Documents:
    def __init__(self, database: Database) -> None:
        self.results = _Recent(database, _load_result)
        self.bids = _Recent(database, _load_bids)
        self.curves = _Recent(database, _load_curves)
        self.trees = _Recent(database, _load_tree)
