"""The mechanisms that take bids, slot by slot, as a live market would run them."""

from collections.abc import Mapping

import numpy as np

from wattfair.billing.money import MILLION
from wattfair.community.community import Community
from wattfair.comparison.results import Contender
from wattfair.comparison.tally import Flows, Tally
from wattfair.families import MECHANISMS
from wattfair.families.units.book import book_of_units
from wattfair.market.arrays import Floats, Mask
from wattfair.market.book import book_of_columns
from wattfair.market.outcome import Outcome
from wattfair.rounds.book_input import AnyBook, BookKind
from wattfair.rounds.clearing import clear
from wattfair.rounds.results import shortfalls
from wattfair_schemas.base import round_id


def hold_auctions(
    auctions: Mapping[str, Contender],
    tallies: Mapping[str, Tally],
    community: Community,
    k: float,
    slots: range,
    net: Floats,
    unread: Mask,
) -> None:
    """`net` and `unread` have a row for each member and a column for each of the slots."""
    names = np.array(community.meters.participants)
    by_name = np.argsort(names)
    mechanisms = {name: MECHANISMS[each.mechanism] for name, each in auctions.items()}
    kinds, solver = {each.book_kind for each in mechanisms.values()}, community.bidding.solver.model_dump()
    results = {name: np.zeros((2, *net.shape)) for name in auctions}
    for column, slot in enumerate(slots):
        books = {kind: _book(kind, community, slot) for kind in kinds}
        round_name = round_id(community.meters.starts[slot])
        for name, each in auctions.items():
            if (book := books[mechanisms[name].book_kind]) is None:
                continue
            rules = solver if mechanisms[name].book_kind == "bundles" else {}
            outcome = clear(
                book, each.mechanism, compensation=each.compensation, k=k, round=round_name, **rules
            )
            members = by_name[names.searchsorted(outcome.participants, sorter=by_name)]
            kwh = outcome.kwh
            if mechanisms[name].buyer_carries_risk:
                kwh = kwh - _missing_kwh(outcome, net[members, column], unread[members, column])
            results[name][:, members, column] = (
                np.where(outcome.is_buyer, kwh, -kwh),
                outcome.payment + outcome.compensation,
            )
            if outcome.kg_co2 is not None and outcome.deliveries and outcome.proof:
                sold = outcome.deliveries
                tallies[name].change_in_kg_co2[members] += outcome.kg_co2 * outcome.is_buyer
                tallies[name].proofs.append(outcome.proof)
                tallies[name].loss_kwh += community.bundle_agents.loss_kwh(
                    members[sold.buyer], members[sold.seller], sold.kwh
                )

    indexes = np.array(slots)
    for name, (bought, paid) in results.items():
        own_net, alone = net, None
        if mechanisms[name].book_kind == "bundles" and community.providers:
            own_net, alone = np.nan_to_num(community.with_offers.take(slots).net_kwh.T).round(6), net
        tallies[name].add(
            Flows(indexes, community.prices.take(indexes), own_net, bought, unread, alone), paid
        )


def _book(kind: BookKind, community: Community, slot: int) -> AnyBook | None:
    """None where one side is empty."""
    if kind == "bundles":
        bundles = community.bundle_agents.book(slot)
        return bundles if bundles.bundles else None
    tariff = community.prices.tariff(slot)
    if kind == "units":
        claims = community.unit_agents.claims(slot)
        has_both = len({buys for buys, _ in claims.values()}) == 2
        return book_of_units(claims, community.unit_agents.unit_kwh, tariff) if has_both else None
    bids = community.agents.bids(slot, tariff)
    if bids.buys.all() or not bids.buys.any():
        return None
    names = np.array(community.meters.participants)[bids.members]
    return book_of_columns(names, bids.buys, bids.kwh, bids.price, bids.flexibility, None, tariff)


def _missing_kwh(outcome: Outcome, net_kwh: Floats, unread: Mask) -> Floats:
    units = outcome.deliveries
    assert units is not None
    assert units.reliability is not None
    names, surest_first = outcome.participants, np.argsort(-units.reliability, kind="stable")
    metered = dict(
        zip(names[~unread].tolist(), np.rint(net_kwh[~unread] * MILLION).astype(int).tolist(), strict=True)
    )
    sizes = np.rint(units.kwh * MILLION).astype(int).tolist()
    short = shortfalls(zip(names[units.seller[surest_first]].tolist(), sizes, strict=True), metered)
    sides = (np.bincount(side[surest_first], short, len(names)) for side in (units.seller, units.buyer))
    return np.asarray(sum(sides) / MILLION)
