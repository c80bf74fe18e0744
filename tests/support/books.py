"""Random order books, made to hit ties, empty orders and the tariff's limits often."""

import json
from itertools import groupby

import numpy as np
import pytest
from hypothesis import strategies as st

from tests.support.shared import shared_cases
from wattfair.billing.ledger import HOUSE_ACCOUNTS, Entry
from wattfair.billing.price_changes import PriceChanges
from wattfair.families import MECHANISMS
from wattfair.families.auctions.family import Auction
from wattfair.families.sharing.family import SharingRule
from wattfair.market.columns import Metered
from wattfair.market.results import seal
from wattfair.market.roster import Roster
from wattfair.rounds.settling import Read, settle_rounds
from wattfair_schemas import RoundCleared, RoundTerms
from wattfair_schemas.messages import StandingBid

AUCTIONS = [name for name, mechanism in MECHANISMS.items() if isinstance(mechanism, Auction)]
SHARING_RULES = [name for name, mechanism in MECHANISMS.items() if isinstance(mechanism, SharingRule)]

prices = st.integers(-2, 12).map(lambda step: round(0.03 * step, 2)) | st.integers(-50, 400).map(
    lambda n: n / 1000
)
quantities = st.sampled_from([0, 0.1, 0.2, 0.3, 0.5, 1, 2]) | st.integers(1, 3000).map(lambda wh: wh / 1000)
tariffs = st.fixed_dictionaries(
    {
        "retail": st.sampled_from([0.3, 0.3, 0.21, 0.0, -0.03]),
        "feed_in": st.sampled_from([0.12, 0.06, 0.0, -0.06]),
        "fee": st.sampled_from([0.0, 0.0, 0.03, 0.1]),
    }
)


@st.composite
def books(draw, plain=False, flexible=True):
    """A book as users write it. A plain one has one order each, with a price and no minimum."""
    tariff = draw(st.none() | tariffs)
    orders = []
    for side in ("buy", "sell"):
        for number in range(draw(st.sampled_from([3, 2, 4, 5, 1, 0]))):
            for _ in range(1 if plain else draw(st.integers(1, 3))):
                order = {"participant": f"{side[0]}{number}", "side": side, "kwh": draw(quantities)}
                if flexible and not plain and side == "buy" and draw(st.integers(0, 2)) == 2:
                    order["flexibility"] = draw(st.sampled_from([0.05, 0.2, 1, 2, 3]))
                else:
                    order["price"] = draw(prices)
                if tariff and not plain and draw(st.integers(0, 4)) == 4:
                    order["min_kwh"] = min(order["kwh"], draw(quantities))
                orders.append(order)
    return {"tariff": tariff, "orders": orders}


def sealed(book, tariff, **terms):
    bids = [
        StandingBid(
            participant=name, bid_id=name, orders=[{k: o[k] for k in o if k != "participant"} for o in orders]
        )
        for name, orders in groupby(book["orders"], key=lambda order: order["participant"])
    ]
    terms = RoundTerms(**{"mechanism": "uniform", "k": 0.5, "slot_seconds": 900, "tariff": tariff} | terms)
    return seal("street", "2026-06-01T12:00:00Z", terms, bids)


def by_account(fields, names):
    """One slot's entries, from a row for each field and a column for each account."""
    accounts = [*HOUSE_ACCOUNTS, *(f"member:{name}" for name in names)]
    return dict(zip(accounts, map(Entry._make, fields.T.tolist()), strict=True))


def settled(trades, metered, tariff):
    """What each account owes for an auction's trades. Members are numbered against the order of names."""
    names = sorted({*metered, *(trade.participant for trade in trades)}, reverse=True)
    is_member = np.array([[name in metered for name in names]], bool)
    owed, is_billed = settle_rounds(
        [RoundCleared.model_construct(trades=trades)],
        [RoundTerms(mechanism="uniform", k=0.5, slot_seconds=900, tariff=tariff)],
        Roster.of(names),
        Read(np.zeros(1, int), Metered.of(map(metered.get, names)), np.zeros_like(is_member), is_member),
        PriceChanges(),
    )
    assert is_billed.all()
    return by_account(owed[:, 0], names)


def worked_cases(mechanisms):
    def parse(text):
        cases = [case for case in map(json.loads, text.splitlines()) if case["mechanism"] in mechanisms]
        return [pytest.param(c, id=f"{c['mechanism']} {c['compensation'] or c['note']}") for c in cases]

    return shared_cases("cases/books.jsonl", parse)
