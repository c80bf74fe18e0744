"""The registry. A mechanism named here works everywhere that one can be chosen."""

from wattfair.errors import InputError
from wattfair.mechanisms import huang, k_double, pay_as_bid, uniform, vcg, vcg_two_price
from wattfair.mechanisms.rules import Mechanism

MECHANISMS: dict[str, Mechanism] = {
    "uniform": Mechanism(uniform.clear),
    "k-double": Mechanism(k_double.clear),
    "pay-as-bid": Mechanism(pay_as_bid.clear),
    "vcg": Mechanism(vcg.clear),
    "vcg-two-price": Mechanism(vcg_two_price.clear),
    "huang": Mechanism(huang.clear, plain_orders_only=True),
}


def find_mechanism(name: str) -> Mechanism:
    if name not in MECHANISMS:
        raise InputError(f"unknown mechanism {name!r}; choose from {', '.join(MECHANISMS)}")
    return MECHANISMS[name]
