"""A live round on a network: its book from what was sealed, and its result in whole millionths."""

import numpy as np

from wattfair.assets.radial import Radial
from wattfair.billing.bus_prices import at_bus_prices
from wattfair.families.nodal.book import NodalBook, nodal_book
from wattfair.families.nodal.outcome import NodalOutcome
from wattfair.market.arrays import Floats
from wattfair.market.book import Book
from wattfair.market.errors import InputError
from wattfair.market.millionths import millionths
from wattfair.market.prices import Tariffs
from wattfair.market.results import trades_of
from wattfair_schemas.messages import BookSealed, RoundCleared
from wattfair_schemas.network_rounds import AtBus, IdleMember, NetworkResult


def book_on_wires(orders: Book, sealed: BookSealed) -> NodalBook:
    if (wires := sealed.wires) is None:
        raise InputError("wires: a book under this mechanism needs them")
    radial, hours = Radial(wires.network), sealed.terms.slot_seconds / 3600
    idle_kw = {name: kwh / hours for name, kwh in wires.idle_kwh.items()}
    return nodal_book(orders, radial, hours, *radial.kw_and_kvar(wires.background), idle_kw)


def nothing_cleared(sealed: BookSealed) -> RoundCleared:
    return RoundCleared(
        market=sealed.market,
        round=sealed.round,
        book_hash=sealed.book_hash,
        buy_price=None,
        sell_price=None,
        traded_micro_kwh=0,
        welfare_micros=0,
        imbalance_micros=0,
        trades=[],
    )


def result_in_millionths(outcome: NodalOutcome, sealed: BookSealed) -> RoundCleared:
    tables = np.array([outcome.net_kwh, outcome.bus_price, outcome.compensation])[:, None]
    whole = at_bus_prices(tables[0], tables[1], tables[2], Tariffs.of([sealed.terms.tariff]))
    assert whole.at_buses
    [energy], [payment] = whole.local_micro_kwh, whole.payment_micros
    return RoundCleared(
        market=sealed.market,
        round=sealed.round,
        book_hash=sealed.book_hash,
        buy_price=outcome.buy_price,
        sell_price=outcome.sell_price,
        traded_micro_kwh=int(min(energy.clip(0).sum(), (-energy).clip(0).sum())),
        welfare_micros=millionths(outcome.welfare),
        imbalance_micros=int(payment.sum()),
        trades=trades_of(outcome.participants.tolist(), outcome.is_buyer, whole, at_buses=_at_buses(outcome)),
        network=NetworkResult(
            root_price=_root_price(outcome),
            prices=outcome.prices,
            grid_micro_kwh=int(energy.sum()),
            grid_bill_micros=int(whole.at_buses.grid_bill_micros[0]),
            binding=outcome.binding,
            overloads=outcome.overloads,
            idle=[
                IdleMember(participant=name, **outcome.envelopes[name]._asdict())
                for name in outcome.book.unbid_kw
            ],
        ),
    )


def _root_price(outcome: NodalOutcome) -> float:
    return outcome.prices[outcome.book.radial.network.root]


def _at_buses(outcome: NodalOutcome) -> list[AtBus]:
    buses = outcome.book.radial.network.members
    return [
        AtBus(
            bus=buses[name],
            price=outcome.prices[buses[name]],
            curtailed_micro_kwh=millionths(curtailed),
            **outcome.envelopes[name]._asdict(),
        )
        for name, curtailed in zip(
            outcome.participants.tolist(), _curtailed_kwh(outcome).tolist(), strict=True
        )
    ]


def _curtailed_kwh(outcome: NodalOutcome) -> Floats:
    """What the root's price would have accepted of each participant's orders, less what was accepted."""
    book, orders, root = outcome.book, outcome.book.orders, _root_price(outcome)
    buys = orders.is_buyer[orders.owner]
    # At the grid's own price there is no bound, so even an order at just that price would have cleared.
    is_unbounded = np.where(buys, root == book.retail, root == book.feed_in)
    wins = np.where(buys, orders.price > root, orders.price < root) | ((orders.price == root) & is_unbounded)
    wanted_wh = np.where(wins, orders.wh, 0 if orders.min_wh is None else orders.min_wh)
    return (np.bincount(orders.owner, wanted_wh, len(outcome.kwh)) / 1000 - outcome.kwh).clip(0)
