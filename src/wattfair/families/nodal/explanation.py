"""What a member is told of a round on a network: its own bus, the limits that bear on it, and totals."""

from collections.abc import Iterator

from wattfair.families.facts import Facts, figure, kwh
from wattfair.market.millionths import MILLION, millionths
from wattfair_schemas.messages import RoundCleared
from wattfair_schemas.network_api import RoundNetwork
from wattfair_schemas.networks import Network

STATEMENT_NOTES = (
    "Where you bid within the network's limits, your trade is all the energy that was cleared for you, with "
    "neighbours or the grid, at the price of your bus. Compensation is your refund of the congestion rent.",
    "Behind a full line, that price can be above retail, even for energy that must flow.",
)
UNSOLVED = (
    "The solver could not clear this round on the network. Nobody traded locally, no limits were set, and "
    "all energy is billed at the tariff."
)
_VOLTAGES = {
    "high": "the voltage on your feeder is at its highest",
    "low": "the voltage on your feeder is at its lowest",
}


def view_of(result: RoundCleared, network: Network, member: str | None) -> RoundNetwork | None:
    if (cleared := result.network) is None:
        return None
    curtailed = sum(trade.at_bus.curtailed_micro_kwh for trade in result.trades if trade.at_bus)
    whole = RoundNetwork(
        root_price=cleared.root_price,
        prices=cleared.prices,
        grid_kwh=cleared.grid_micro_kwh / MILLION,
        congestion_rent=_rent_micros(result) / MILLION,
        curtailed_kwh=curtailed / MILLION,
        binding=cleared.binding,
        overloads=cleared.overloads,
    )
    if member is None:
        return whole
    own, names = (
        network.members.get(member),
        _names_for(member, network, [*cleared.binding, *cleared.overloads]),
    )
    worst_last = sorted(cleared.overloads.items(), key=lambda each: each[1])
    return whole.model_copy(
        update={
            "prices": {bus: cleared.prices[bus] for bus in (network.root, own) if bus},
            "binding": sorted({names[limit] for limit in cleared.binding if limit in names}),
            "overloads": {names[limit]: excess for limit, excess in worst_last if limit in names},
        }
    )


def _rent_micros(result: RoundCleared) -> int:
    return result.imbalance_micros - result.network.grid_bill_micros if result.network else 0


def _names_for(member: str, network: Network, limits: list[str]) -> dict[str, str]:
    """The limits that a member's own energy loads, under the names that it may see.

    A full line elsewhere, or the bus of a voltage, would show what the few homes there are doing.
    """
    if member not in network.members or not limits:
        return {}
    above = {bus: feeding for bus, (feeding, _) in network.feeding_lines().items()}

    def way_up(bus: str) -> list[str]:
        way = []
        while bus in above:
            way.append(bus)
            bus = above[bus]
        return way

    own_way, names = way_up(network.members[member]), {}
    own_lines = {f"line {above[bus]}>{bus}" for bus in own_way}
    for limit in limits:
        place, _, kind = limit.rpartition(" ")
        if kind in _VOLTAGES and own_way[-1] in way_up(place.removeprefix("bus ")):
            names[limit] = f"voltage {kind}"
        elif place in own_lines:
            names[limit] = limit
    return names


def _in_words(limit: str) -> str:
    place, _, kind = limit.rpartition(" ")
    return _VOLTAGES.get(kind) or f"{place} is full of {kind}"


def _own_view(facts: Facts) -> RoundNetwork | None:
    return view_of(facts.result, facts.network, facts.participant) if facts.network else None


def payment_reason(facts: Facts) -> str | None:
    trade, view = facts.trade, _own_view(facts)
    if trade is None or trade.at_bus is None or view is None:
        return None
    price, energy = trade.at_bus.price, trade.energy_micro_kwh
    at = f"at the price of your bus, {trade.at_bus.bus}, which was {facts.rate(price)}"
    verb, due = "bought" if facts.buys else "sold", facts.due(facts.after.payment_micros)
    what = f"You {verb} {kwh(energy)} {at}, so {due}." if energy else f"None of your bid was accepted {at}."
    text = f"{what} {_price_reason(price, view)}"
    if facts.buys and energy and price > max(view.root_price, facts.terms.tariff.retail):
        text += " That is above retail, and energy that must flow pays it too."
    return text


def _price_reason(price: float, view: RoundNetwork) -> str:
    verb, way = ("bought", "from") if view.grid_kwh > 0 else ("sold", "to")
    cause = (
        f"since the members together {verb} {kwh(millionths(view.grid_kwh))} {way} the grid"
        if view.grid_kwh
        else "at which the members' buying and selling balanced"
    )
    if price == view.root_price:
        return f"At the connection to the grid the price was the same, {cause}."
    limits = " and ".join(map(_in_words, view.binding)) or "a limit of the network is reached"
    return (
        f"At the connection to the grid the price was {figure(view.root_price)}, {cause}. "
        f"Yours is {'higher' if price > view.root_price else 'lower'} because {limits}."
    )


def refund_reason(facts: Facts) -> str:
    rent, due = facts.money(_rent_micros(facts.result)), facts.due(facts.after.compensation_micros)
    return (
        f"The differences between bus prices left a congestion rent of {rent}. "
        f"It goes back to those whom they cost money, in proportion, so {due}."
    )


def round_notes(facts: Facts) -> Iterator[str]:
    if (view := _own_view(facts)) is None:
        return
    if own := facts.trade and facts.trade.at_bus:
        if own.curtailed_micro_kwh:
            side = "buy" if facts.buys else "sell"
            yield f"The network's limits curtailed {kwh(own.curtailed_micro_kwh)} of what you bid to {side}."
        imports, exports = max(0.0, own.max_kw), max(0.0, -own.min_kw)
        yield f"Your limits were {imports:,.3f} kW of import and {exports:,.3f} kW of export."
    if broken := ", ".join(view.overloads):
        yield f"More had to flow than the network allows, so this stayed over its limit: {broken}."
    if (rent := _rent_micros(facts.result)) < 0:
        yield f"Relieving the network cost {facts.money(-rent)}, which the operator bears."
