"""How each mechanism came to a member's price, or why the member did not trade."""

from wattfair.families import find_mechanism
from wattfair.families.facts import Facts, figure, kwh


def how_the_price_was_set(facts: Facts) -> str:
    terms, buys = facts.terms, facts.buys
    ceiling, floor = terms.tariff.retail - terms.tariff.fee, terms.tariff.feed_in
    grid_prices = (
        f"retail{' less the fee' * bool(terms.tariff.fee)} ({figure(ceiling)}) and feed-in ({figure(floor)})"
    )
    place = "halfway" if terms.k == 0.5 else f"{terms.k:.0%} of the way up"
    match terms.mechanism:
        case "mid-market":
            return f"That is halfway between {grid_prices}."
        case "sdr":
            ratio = (ceiling - (facts.price or 0)) / (ceiling - floor) if ceiling > floor else 1
            covered = "all" if ratio > 0.99995 else f"{ratio:.1%}"
            return (
                f"The neighbours' surplus covered {covered} of their need, and the price falls by that "
                f"share of the gap between {grid_prices}."
            )
        case "equilibrium":
            state = (
                "more need than surplus"
                if facts.price == round(ceiling, 9)
                else "more surplus than need"
                if facts.price == round(floor, 9)
                else "as much surplus as need"
            )
            return (
                f"There was {state}. The price is at the top of the range between {grid_prices} in a "
                "shortage, at the bottom in a glut, and else halfway."
            )
        case "bill-sharing":
            return (
                "Local energy is free under this rule, so each side shares what the grid "
                "charges or pays for the rest."
            )
        case "uniform":
            return (
                "Everyone trades at the price where demand meets supply. Where a range of prices would "
                f"do, it lies {place} in that range."
            )
        case "k-double":
            return (
                f"Everyone trades at one price, {place} between the last accepted ask "
                "and the last accepted bid."
            )
        case "pay-as-bid":
            return "Everyone trades at their own bid, kept between the grid's prices."
        case "vcg":
            if buys:
                return (
                    "You pay what the others lost because you took this energy: its value to other "
                    "buyers, or its cost to the sellers."
                )
            return (
                "You get what the others gained because you offered this energy: what they "
                "would have paid or gone without."
            )
        case "vcg-two-price":
            if buys:
                return (
                    "All buyers pay the higher of the dearest accepted ask and the best bid that got nothing."
                )
            return (
                "All sellers get the lower of the cheapest accepted bid and the best ask that sold nothing."
            )
        case "huang":
            return (
                f"The last {'buyer' if buys else 'seller'} who could have traded sets this price and "
                "stands aside, so your own bid did not move it."
            )
        case "cadmm":
            return f"The homes' agents negotiated it a day ahead, between {grid_prices}.{_ending(facts)}"
        case "reliable-average":
            return (
                "Everyone trades halfway between the last accepted ask and bid, which follow "
                "from how sure each unit is."
            )
        case "reliable-vcg":
            rest = (
                "what your units cost the other buyers"
                if buys
                else "a share of what its buyer costs the other buyers"
            )
            return (
                f"A unit costs what its seller could expect from the grid, plus {rest}. {_deliveries(facts)}"
            )
        case "combinatorial":
            return f"Bundles are bought at the prices that were offered. {_deliveries(facts)}"
    return find_mechanism(terms.mechanism).summary


def _ending(facts: Facts) -> str:
    record = facts.result.negotiation
    if record is None:
        return ""
    return (
        f" They {'agreed after' if record.converged else 'were stopped after'} "
        f"{record.iterations} iterations."
    )


def _deliveries(facts: Facts) -> str:
    """Added up by what is public: a provider must not see single bundles."""
    totals: dict[tuple[str, float], int] = {}
    for each in facts.result.deliveries or ():
        if facts.participant in (each.buyer, each.seller):
            source = f" of {each.resource}" + f" from {each.seller}" * facts.buys if each.resource else ""
            totals[source, each.price] = totals.get((source, each.price), 0) + each.energy_micro_kwh
    parts = [f"{kwh(energy)}{source} at {figure(price)}" for (source, price), energy in totals.items()]
    return f"Yours: {'; '.join(parts[:10])}{'; and more' * (len(parts) > 10)}."


def why_no_trade(facts: Facts) -> str:
    mechanism, bid, result = find_mechanism(facts.terms.mechanism), facts.bid, facts.result
    if facts.terms.paused:
        return "The market was paused, so nobody traded locally."
    if not mechanism.takes_bids:
        if mechanism.local_price and facts.after.missing_readings:
            return "Without a reading you are left out of the sharing for now."
        return (
            "You had nothing to share or to cover." if result.traded_micro_kwh else "Nothing traded locally."
        )
    if bid is None or not (bid.orders or bid.units or bid.offers or bid.bundles):
        return "You had no bid in this round, so you traded with the grid alone."
    if not result.traded_micro_kwh:
        return "Nothing traded locally in this round."
    if bid.units:
        return "Your units were less sure than those that traded, by your claim or by your meter history."
    if bid.offers or bid.bundles:
        return (
            "No winning bundle used your offers."
            if bid.offers
            else "Other bundles made better use of the offers."
        )
    price = result.buy_price if facts.buys else result.sell_price
    beaten = f"{'Buyers who bid more' if facts.buys else 'Sellers who asked less'} came first"
    return beaten + ("." if price is None else f", at {facts.rate(price)}.")
