"""Section 3 of Gerwin, Mieth and Dvorkin, "Compensation Mechanisms for Double Auctions in Peer-to-Peer Local
Energy Markets".
"""

from itertools import product
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from wattfair import book_from_arrays, clear
from wattfair.studies import Chart, Day, Inputs, Report, Several, Share, StudyParameters, Table

Floats = NDArray[np.float64]
Price = Annotated[float, Field(ge=0, le=1000)]

PRICINGS = ("uniform", "vcg-two-price", "pay-as-bid")
RULES = ("none", *map("/".join, product(("eds", "cds"), ("simple", "amount", "welfare", "fairness"))))


class Parameters(StudyParameters):
    peers: int = Field(58, ge=2, le=10_000, description="In the market.")
    days: int = Field(7, ge=1, le=366, description="Of hourly rounds.")
    retail: Price = Field(0.30, description="Per kWh from the grid.")
    feed_in: Price = Field(0.12, description="Per kWh to the grid.")
    flexibilities: Several[Annotated[float, Field(ge=0.001, le=1000)]] = Field(
        (1, 2, 3), description="A buyer draws one in each hour."
    )
    lowest_cost: Price = Field(0.151, description="A seller's cost is drawn once, from this up.")
    highest_cost: Price = Field(0.242, description="And up to this.")
    first_day: Day = Field("09-23", description="Ours: the paper says early autumn.")
    solar_share: Share = Field(0.5, description="Ours: the share of peers with panels.")
    peak_kw: float = Field(5, gt=0, le=1000, description="Ours: of each roof.")


def week(
    p: Parameters, inputs: Inputs, net: Floats, cost: Floats, demand: str
) -> dict[tuple[str, str], Floats]:
    """By pricing and rule: each peer's kWh, payment, compensation and gain, as a buyer and as a seller."""
    totals = {case: np.zeros((2, 4, p.peers)) for case in product(PRICINGS, RULES)}
    alpha = np.random.default_rng([p.seed, 1]).choice(p.flexibilities, net.shape)
    for hour in inputs.steps(f"Hours of {demand} demand", np.flatnonzero((net < 0).any(axis=1))):
        buys, flexible = net[hour] > 0, demand == "flexible"
        book = book_from_arrays(
            np.arange(p.peers),
            buys,
            np.abs(net[hour]),
            np.where(buys, np.nan if flexible else p.retail, cost),
            flexibility=alpha[hour] * buys * flexible,
            tariff={"retail": p.retail, "feed_in": p.feed_in},
        )
        for (pricing, rule), total in totals.items():
            got = clear(book, pricing, compensation=None if rule == "none" else rule)
            total += np.array([buys, ~buys])[:, None] * [got.kwh, got.payment, got.compensation, got.gain]
    return totals


def run(p: Parameters, inputs: Inputs) -> Report:
    homes = inputs.homes(p.peers, p.first_day, p.days)
    has_solar = np.arange(p.peers) < round(p.peers * p.solar_share)
    net = homes.load_kwh - np.outer(homes.sun_kwh_per_kwp, has_solar * p.peak_kw)
    cost = p.lowest_cost + (p.highest_cost - p.lowest_cost) * np.random.default_rng(p.seed).random(p.peers)
    pricings = Table("pricings", "Local payments before compensation")
    rules, peers = Table("rules", "With compensation"), Table("peers", "Each peer")
    exports = -net[net < 0].sum() * p.feed_in
    for demand in ("flexible", "fixed"):
        for (pricing, rule), (buying, selling) in week(p, inputs, net, cost, demand).items():
            case, kwh = {"demand": demand, "pricing": pricing}, buying[0].sum()
            paid, received = buying[1:3].sum(), -selling[1:3].sum()
            figures = {"buyers_pay": paid, "sellers_get": received, "imbalance": paid - received}
            if rule == "none":
                pricings.add(
                    **case,
                    traded_kwh=kwh,
                    **figures,
                    buyers_saving_on_retail=1 - paid / (kwh * p.retail or np.nan),
                    sellers_gain_on_feed_in=(received - kwh * p.feed_in) / (exports or np.nan),
                )
            own = buying + selling
            rules.add(**case, rule=rule, **figures, peers_worse_off=(own[3] < -0.005).sum())
            for peer in range(p.peers):
                peers.add(
                    **case,
                    rule=rule,
                    peer=peer + 1,
                    solar_cost=cost[peer] if has_solar[peer] else np.nan,
                    bought_kwh=buying[0, peer],
                    sold_kwh=selling[0, peer],
                    **dict(zip(("payment", "compensation", "gain"), own[1:, peer], strict=True)),
                )
    flexible = {"demand": "flexible"}
    charts = [
        Chart("The operator's surplus or deficit", pricings, "pricing", "imbalance", "demand", "bar"),
        Chart("What flexible buyers pay in the end", rules, "rule", "buyers_pay", "pricing", "bar", flexible),
        Chart(
            "Each peer's gain under eds/simple",
            peers,
            "peer",
            "gain",
            "pricing",
            where=flexible | {"rule": "eds/simple"},
        ),
    ]
    source = (
        'Gerwin, Mieth and Dvorkin, "Compensation Mechanisms for Double Auctions in Peer-to-Peer Local '
        'Energy Markets". Its SMP is called uniform, and its VCG vcg-two-price.'
    )
    return Report("Who pays for an auction's imbalance", source, [pricings, rules, peers], charts)
