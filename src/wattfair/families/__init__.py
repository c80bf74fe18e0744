"""The registry. A mechanism named here works everywhere that one can be chosen."""

from wattfair.families.auctions import huang, k_double, pay_as_bid, uniform, vcg, vcg_two_price
from wattfair.families.bundles import auction as combinatorial
from wattfair.families.family import Mechanism
from wattfair.families.negotiated import cadmm
from wattfair.families.sharing import pool as sharing
from wattfair.families.units import auctions as reliable
from wattfair.market.errors import InputError

MECHANISMS: dict[str, Mechanism] = {
    "grid-only": sharing.rule(sharing.no_trade, "Nobody trades locally."),
    "mid-market": sharing.rule(sharing.mid_market, "The price is halfway between retail and feed-in."),
    "sdr": sharing.rule(
        sharing.supply_demand_ratio, "The price falls from retail to feed-in as surplus grows."
    ),
    "equilibrium": sharing.rule(
        sharing.equilibrium, "The price is retail in a shortage, and feed-in in a glut."
    ),
    "bill-sharing": sharing.rule(sharing.free, "Local energy is free, and the grid's bill is shared."),
    "uniform": Mechanism(uniform.clear, "Members bid, and all trade where demand meets supply."),
    "k-double": Mechanism(
        k_double.clear, "Members bid, and all trade between the last accepted bid and ask."
    ),
    "pay-as-bid": Mechanism(
        pay_as_bid.clear, "Members trade at their own bids. The operator keeps the rest."
    ),
    "vcg": Mechanism(vcg.clear, "Members bid, and each pays what it costs the others."),
    "vcg-two-price": Mechanism(
        vcg_two_price.clear, "Members bid, and each side gets the other's last price."
    ),
    "huang": Mechanism(
        huang.clear,
        "Members bid. The last buyer and seller set the prices and stay out.",
        plain_orders_only=True,
    ),
    "cadmm": Mechanism(
        cadmm.clear, "Homes' agents negotiate the next day, and keep their data.", negotiates=True
    ),
    "reliable-vcg": Mechanism(
        reliable.clear_vcg,
        "The surest surplus goes to the surest need. The buyer carries the risk that it does not come.",
        book_kind="units",
        buyer_carries_risk=True,
    ),
    "reliable-average": Mechanism(
        reliable.clear_average,
        "Likely surplus and need trade at one price. The seller carries the risk that it does not come.",
        book_kind="units",
    ),
    "combinatorial": Mechanism(
        combinatorial.clear,
        "Providers publish prices and emissions, and members bid for whole bundles.",
        book_kind="bundles",
    ),
}


def find_mechanism(name: str) -> Mechanism:
    if name not in MECHANISMS:
        raise InputError(f"unknown mechanism {name!r}; choose from {', '.join(MECHANISMS)}")
    return MECHANISMS[name]
